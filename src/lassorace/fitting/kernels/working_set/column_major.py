"""Reading dense X where it lies, column by column. The kernels are given X^T."""

from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import ByColumns
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    doubles,
    load,
    prefetch,
    prefetch_two,
    sizes,
    store,
    store_until,
    total,
    zeros,
)
from lassorace.fitting.kernels.language.structs import Indices
from lassorace.fitting.kernels.working_set.screening import SMALL_SQUARE
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    ColumnSums,
    Constants,
    Members,
    MemberSums,
    Rows,
    Support,
)
from lassorace.fitting.kernels.working_set.weights import around_idle, weights_from

# The stretch of z that stays in the nearest cache while every column is added to it.
_BAND = 2048
# Up to this length, the next columns are fetched while others are read.
_SHORT = 2048


@inlined
def four_from(listed: Indices, k: int, last: int) -> tuple[int, int, int, int]:
    """The last stands in for any beyond it."""
    return listed[min(k, last)], listed[min(k + 1, last)], listed[min(k + 2, last)], listed[min(k + 3, last)]


@inlined
def _columns_ahead(X: Any) -> int:
    return 4 if X.shape[1] * X.itemsize <= 8 * _SHORT else 0


@kernel
def describe(
    X: Any, problem: Constants, rows: Rows, columns: Columns, sums: ColumnSums, start: int, stop: int
) -> None:
    """Set the shifts, and sum each shifted column's squares, sizes, products with the residual and values.

    The sizes are needed only where the squares may have underflowed. Elsewhere the squares stand for them.
    """
    n, weights, residual, shifts = X.shape[1], rows.weights, rows.residual, columns.shifts
    heaviest, intercept = problem.heaviest, problem.intercept
    ahead = 2 * n if n <= _SHORT else 128
    plain = 0 if len(weights) else n - n % (2 * DOUBLES)  # The rows that a loop with no branches can take.
    for a in range(start, stop, 2):
        b = min(a + 1, stop - 1)
        first, second = X[a], X[b]
        # One of its own values is a shift that leaves a constant column exactly 0.
        shift_a = shifts[a] = first[heaviest] if intercept else 0.0
        shift_b = shifts[b] = second[heaviest] if intercept else 0.0
        square_a = square_b = product_a = product_b = value_a = value_b = zeros(shifts)
        for i in range(0, plain, 2 * DOUBLES):
            prefetch_two(first, i + ahead)
            prefetch_two(second, i + ahead)
            k = i + DOUBLES
            x_a, x_b = doubles(first, i, k) - shift_a, doubles(second, i, k) - shift_b
            y_a, y_b = doubles(first, k, k + DOUBLES) - shift_a, doubles(second, k, k + DOUBLES) - shift_b
            pull, later_pull = load(residual, i), load(residual, k)
            square_a, square_b = square_a + (x_a * x_a + y_a * y_a), square_b + (x_b * x_b + y_b * y_b)
            product_a += x_a * pull + y_a * later_pull
            product_b += x_b * pull + y_b * later_pull
            value_a, value_b = value_a + (x_a + y_a), value_b + (x_b + y_b)
        for i in range(plain, n, DOUBLES):
            prefetch(first, i + ahead)
            prefetch(second, i + ahead)
            weight, pull = weights_from(weights, i, n), doubles(residual, i, n)
            x_a, x_b = doubles(first, i, n) - shift_a, doubles(second, i, n) - shift_b
            square_a, square_b = square_a + x_a * weight * x_a, square_b + x_b * weight * x_b
            product_a, product_b = product_a + x_a * pull, product_b + x_b * pull
            value_a, value_b = value_a + x_a * weight, value_b + x_b * weight
        sums.squares[a], sums.products[a], sums.values[a] = total(square_a), total(product_a), total(value_a)
        sums.squares[b], sums.products[b], sums.values[b] = total(square_b), total(product_b), total(value_b)
        for j in range(a, b + 1):
            size = zeros(shifts)
            for i in range(0, n if sums.squares[j] <= SMALL_SQUARE else 0, DOUBLES):
                size += sizes(doubles(X[j], i, n) - shifts[j]) * weights_from(weights, i, n)
            sums.sizes[j] = total(size) if sums.squares[j] <= SMALL_SQUARE else sums.squares[j]


@kernel
def correlate(X: Any, rows: Rows, columns: Columns, start: int, stop: int) -> None:
    """Four columns at a time, so that one load of the residual serves them all."""
    n, residual, last = X.shape[1], rows.residual, stop - 1
    listed, shifts, correlations = columns.listed, columns.shifts, columns.correlations
    for k in range(start, stop, 4):
        a, b, c, d = four_from(listed, k, last)
        shift_a, shift_b, shift_c, shift_d = shifts[a], shifts[b], shifts[c], shifts[d]
        sum_a = sum_b = sum_c = sum_d = zeros(residual)
        e, f, g, h = four_from(listed, k + _columns_ahead(X), last)
        for side in range(not rows.idle_start, 2):
            top, bottom = around_idle(rows, side, 0, n)
            for i in range(top, bottom, DOUBLES):
                prefetch(X[e], i)
                prefetch(X[f], i)
                prefetch(X[g], i)
                prefetch(X[h], i)
                pull = doubles(residual, i, bottom)
                sum_a += (doubles(X[a], i, bottom) - shift_a) * pull
                sum_b += (doubles(X[b], i, bottom) - shift_b) * pull
                sum_c += (doubles(X[c], i, bottom) - shift_c) * pull
                sum_d += (doubles(X[d], i, bottom) - shift_d) * pull
        correlations[a], correlations[b] = total(sum_a), total(sum_b)
        correlations[c], correlations[d] = total(sum_c), total(sum_d)


@kernel
def multiply(X: Any, rows: Rows, columns: Columns, support: Support, start: int, stop: int) -> None:
    for i in range(start, stop, DOUBLES):
        store_until(zeros(rows.product), rows.product, i, stop)
    for side in range(not rows.idle_start, 2):
        top, bottom = around_idle(rows, side, start, stop)
        _add_support(X, rows.product, columns.shifts, support, top, bottom)


@inlined
def _add_support(X: Any, z: Vector, shifts: Vector, support: Support, start: int, stop: int) -> None:
    chosen, coef, last = support.columns, support.coef, support.size - 1
    ahead = _columns_ahead(X)
    for band in range(start, stop, _BAND):
        end = min(band + _BAND, stop)
        for k in range(0, last + 1, 4):
            (a, b, c, d), (e, f, g, h) = four_from(chosen, k, last), four_from(chosen, k + ahead, last)
            shift_a, shift_b, shift_c, shift_d = shifts[a], shifts[b], shifts[c], shifts[d]
            first, second = coef[k], coef[k + 1] if k + 1 <= last else 0.0
            third, fourth = coef[k + 2] if k + 2 <= last else 0.0, coef[k + 3] if k + 3 <= last else 0.0
            for i in range(band, end, DOUBLES):
                prefetch(X[e], i)
                prefetch(X[f], i)
                prefetch(X[g], i)
                prefetch(X[h], i)
                added = (doubles(X[a], i, end) - shift_a) * first + (doubles(X[b], i, end) - shift_b) * second
                added += (doubles(X[c], i, end) - shift_c) * third + (
                    doubles(X[d], i, end) - shift_d
                ) * fourth
                store_until(doubles(z, i, end) + added, z, i, end)


@kernel
def gather(
    form: ByColumns,
    rows: Rows,
    columns: Columns,
    members: Members,
    block: Any,
    sums: MemberSums,
    first: int,
    last: int,
    start: int,
    stop: int,
) -> None:
    """Write these rows of these members, shifted, at unit norm and times `roots`, and then zeros.

    Unless `start` is 0, they lie on one side of the idle rows. Each member's squares and its products with
    `roots` are added to `sums`.
    """
    X, roots, chosen = form.values, rows.roots, members.columns
    idle_start, idle = rows.idle_start, rows.idle_stop - rows.idle_start if start < rows.idle_stop else 0
    for k in range(first, last):
        j, target, following = chosen[k], block[k], X[chosen[min(k + 1, last - 1)]]
        column, shift, scale = X[j], columns.shifts[j], 1 / columns.norms[j]
        square_a = along_a = square_b = along_b = zeros(roots)
        for place in range(0, len(target), 2 * DOUBLES):
            a = start + place + (idle if start + place >= idle_start else 0)
            prefetch_two(following if len(target) <= _SHORT else column, a)
            b = a + DOUBLES
            root_a, root_b = weights_from(roots, a, stop), weights_from(roots, b, stop)
            x_a = (doubles(column, a, stop) - shift) * root_a * scale
            x_b = (doubles(column, b, stop) - shift) * root_b * scale
            store(x_a, target, place)
            store(x_b, target, place + DOUBLES)
            square_a, along_a = square_a + x_a * x_a, along_a + x_a * root_a
            square_b, along_b = square_b + x_b * x_b, along_b + x_b * root_b
        sums.squares[k] += total(square_a + square_b)
        sums.along_roots[k] += total(along_a + along_b)
