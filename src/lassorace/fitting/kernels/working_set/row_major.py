"""Reading dense X where it lies, row by row."""

from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import ByRows
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    Lanes,
    doubles,
    down_column,
    ones,
    prefetch,
    prefetch_two,
    sizes,
    store,
    store_until,
    total,
    zeros,
)
from lassorace.fitting.kernels.working_set.memory import LINE
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    ColumnSums,
    Constants,
    Members,
    MemberSums,
    Rows,
    Support,
)
from lassorace.fitting.kernels.working_set.weights import weight_of, weights_from

# Sums stay in registers over this many rows: in the first pass, and while members are copied.
_BAND, _GATHERED = 8, 32
# Memory answers in the time that it takes to read this many values.
_FAR = 1024


class _Sums(NamedTuple):
    """What the first pass adds up for shifted columns, in the order of `ColumnSums`."""

    squares: Lanes
    sizes: Lanes
    products: Lanes
    values: Lanes


@inlined
def _add_values(sums: _Sums, x: Lanes, weight: Lanes, pull: Lanes) -> _Sums:
    weighed = x * weight
    return _Sums(
        sums.squares + weighed * x,
        sums.sizes + sizes(weighed),
        sums.products + x * pull,
        sums.values + weighed,
    )


@kernel
def transpose(X: Any, columns: Any, start: int) -> float:
    """Returns 0 if no value was rounded. A band of rows stays in the cache while its columns are written."""
    lost = doubles(X[0], 0, 0)
    for top in range(0, len(X), _GATHERED):
        bottom = min(top + _GATHERED, len(X))
        for j in range(len(columns)):
            target = columns[j][start:]
            for i in range(top, bottom, DOUBLES):
                values = down_column(X, i, bottom, j)
                store_until(values, target, i, bottom)
                if columns.itemsize < X.itemsize:
                    lost += sizes(values * ones(i, bottom) - doubles(target, i, bottom))
    return total(lost)


@kernel
def describe(
    X: Any, problem: Constants, rows: Rows, columns: Columns, sums: ColumnSums, top: int, bottom: int
) -> None:
    """As for column-major X, but with the sizes of every column."""
    p = X.shape[1]
    weights, residual, heaviest = rows.weights, rows.residual, X[problem.heaviest]
    shifts, ahead = columns.shifts, how_far_ahead(X, _BAND)
    for j in range(0, p, DOUBLES):
        store_until(doubles(heaviest, j, p) if problem.intercept else zeros(shifts), shifts, j, p)
    for band in range(top, bottom, _BAND):
        for a in range(0, p, 2 * DOUBLES):
            b = a + DOUBLES
            shift_a, shift_b = doubles(shifts, a, p), doubles(shifts, b, p)
            sums_a = sums_b = _Sums(zeros(shifts), zeros(shifts), zeros(shifts), zeros(shifts))
            for i in range(np.uintp(band), np.uintp(min(band + _BAND, bottom))):
                row, weight, pull = X[i], weight_of(weights, i), residual[i]
                prefetch_two(row, a + ahead)
                sums_a = _add_values(sums_a, doubles(row, a, p) - shift_a, weight, pull)
                sums_b = _add_values(sums_b, doubles(row, b, p) - shift_b, weight, pull)
            for m in range(len(sums)):
                row, kept = sums[m], p if band > top else 0
                store_until(doubles(row, a, kept) + sums_a[m], row, a, p)
                store_until(doubles(row, b, kept) + sums_b[m], row, b, p)


@kernel
def correlate_all(X: Any, rows: Rows, columns: Columns, products: Vector, top: int, bottom: int) -> None:
    p = X.shape[1]
    residual, shifts, last, ahead = rows.residual, columns.shifts, bottom - 1, how_far_ahead(X, 4)
    for a in range(top, bottom, 4):
        first, second, third, fourth = X[a], X[min(a + 1, last)], X[min(a + 2, last)], X[min(a + 3, last)]
        pull_a, pull_b = residual[a], residual[a + 1] if a + 1 <= last else 0.0
        pull_c, pull_d = residual[a + 2] if a + 2 <= last else 0.0, residual[a + 3] if a + 3 <= last else 0.0
        for j in range(0, p, DOUBLES):
            prefetch(first, j + ahead)
            prefetch(second, j + ahead)
            prefetch(third, j + ahead)
            prefetch(fourth, j + ahead)
            shift, product = doubles(shifts, j, p), doubles(products, j, p) if a > top else zeros(shifts)
            product += (doubles(first, j, p) - shift) * pull_a + (doubles(second, j, p) - shift) * pull_b
            product += (doubles(third, j, p) - shift) * pull_c + (doubles(fourth, j, p) - shift) * pull_d
            store_until(product, products, j, p)


@inlined
def how_far_ahead(X: Any, rows: int) -> int:
    """How far to fetch ahead while this many rows are read: to a later such band, if rows are short."""
    band = rows * X.shape[1]
    return int(band * (1 + _FAR // band) if band <= 4096 else 128)


@kernel
def correlate_listed(X: Any, rows: Rows, columns: Columns, start: int, stop: int) -> None:
    n, residual = len(X), rows.residual
    listed, shifts, correlations = columns.listed, columns.shifts, columns.correlations
    for i in range(0, n, DOUBLES):
        pull = doubles(residual, i, n)
        for k in range(start, stop):
            j = listed[k]
            correlations[j] = total((down_column(X, i, n, j) - shifts[j]) * pull) + (
                correlations[j] if i else 0.0
            )


@kernel
def spread_support(columns: Columns, support: Support) -> None:
    coef = columns.scratch
    for j in range(0, len(coef), DOUBLES):
        store_until(zeros(coef), coef, j, len(coef))
    for k in range(support.size):
        coef[support.columns[k]] = support.coef[k]


@kernel
def multiply_all(X: Any, rows: Rows, columns: Columns, top: int, bottom: int) -> None:
    p, z, coef, shifts = X.shape[1], rows.product, columns.scratch, columns.shifts
    ahead = how_far_ahead(X, 4)
    for a in range(top, bottom, 4):
        b, c, d = min(a + 1, bottom - 1), min(a + 2, bottom - 1), min(a + 3, bottom - 1)
        sum_a = sum_b = sum_c = sum_d = zeros(z)
        for j in range(0, p, DOUBLES):
            prefetch(X[a], j + ahead)
            prefetch(X[b], j + ahead)
            prefetch(X[c], j + ahead)
            prefetch(X[d], j + ahead)
            shift, multiple = doubles(shifts, j, p), doubles(coef, j, p)
            sum_a += (doubles(X[a], j, p) - shift) * multiple
            sum_b += (doubles(X[b], j, p) - shift) * multiple
            sum_c += (doubles(X[c], j, p) - shift) * multiple
            sum_d += (doubles(X[d], j, p) - shift) * multiple
        z[a], z[b], z[c], z[d] = total(sum_a), total(sum_b), total(sum_c), total(sum_d)


@kernel
def multiply_support(X: Any, rows: Rows, columns: Columns, support: Support, top: int, bottom: int) -> None:
    z, shifts, chosen, coef = rows.product, columns.shifts, support.columns, support.coef
    for i in range(top, bottom, DOUBLES):
        summed = zeros(z)
        for k in range(support.size):
            summed += (down_column(X, i, bottom, chosen[k]) - shifts[chosen[k]]) * coef[k]
        store_until(summed, z, i, bottom)


@kernel
def gather(
    form: ByRows,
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
    """As for column-major X."""
    chosen, shifts, norms = members.columns, columns.shifts, columns.norms
    X, roots, end = form.values, rows.roots, start + block.shape[1]
    # Where most cache lines hold a member, the next band is fetched in order, a few lines at each turn.
    p, line = X.shape[1], LINE // X.itemsize
    lines = -(-p * DOUBLES // (line * max(last - first, 1)))
    for top in range(start, end, _GATHERED):
        ahead = (top + _GATHERED) * p
        for k in range(first, last):
            j, target = chosen[k], block[k]
            shift, scale, square, along = shifts[j], 1 / norms[j], zeros(roots), zeros(roots)
            for i in range(top, min(top + _GATHERED, end), DOUBLES):
                if lines <= DOUBLES:
                    for m in range(lines):
                        prefetch(X, ahead + m * line)
                    ahead += lines * line
                else:
                    prefetch(X, (i + _GATHERED + k % DOUBLES) * p + j)
                root = weights_from(roots, i, stop)
                x = (down_column(X, i, stop, j) - shift) * root * scale
                store(x, target, i - start)
                square, along = square + x * x, along + x * root
            sums.squares[k] += total(square)
            sums.along_roots[k] += total(along)
