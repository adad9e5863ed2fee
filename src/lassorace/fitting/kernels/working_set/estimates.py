"""Estimating correlations from a copy of dense X in 16-bit integers, which is a quarter as much to read.

Column j is its centre plus its unit times its integers, to within half a unit. A member's correlation is
always exact, and so is any that may pass lam. The others only steer the choice of members.
"""

from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    doubles,
    highest,
    larger,
    load,
    ones,
    prefetch,
    sizes,
    smaller,
    store_until,
    total,
    width,
    zeros,
)
from lassorace.fitting.kernels.language.structs import Indices, in_shorts, in_single
from lassorace.fitting.kernels.working_set.column_major import four_from
from lassorace.fitting.kernels.working_set.copies import LARGEST_SHORT
from lassorace.fitting.kernels.working_set.state import Columns, Estimates, Members, Path, Point, Rows, Solve
from lassorace.fitting.kernels.working_set.weights import around_idle, weight_of

# For a tighter tol, a new member's first slope would be too far off.
LEAST_TOL = 5e-6


@kernel
def shorten(X: Any, table: Vector, units: Vector, centres: Vector, start: int, stop: int) -> None:
    """Fill in these columns. It is given X^T."""
    n, shorts = X.shape[1], in_shorts(table)
    for j in range(start, stop):
        column = X[j]
        first, low, high = column[0], zeros(units), zeros(units)
        for i in range(0, n, DOUBLES):
            x = doubles(column, i, n) - ones(i, n) * first
            low, high = smaller(low, x), larger(high, x)
        below, above = highest(0.0 - low), highest(high)
        centre = centres[j] = first + 0.5 * (above - below)
        # A centre that is far from 0 has been rounded.
        reach = 0.5 * (above + below) + 1e-15 * abs(centre)
        unit = units[j] = max(reach / (LARGEST_SHORT - 1), 1e-290)
        for i in range(0, n, DOUBLES):
            store_until((doubles(column, i, n) - ones(i, n) * centre) * (1 / unit), shorts[j], i, n)


@kernel
def prepare(rows: Rows, columns: Columns, members: Members, path: Path, solve: Solve, point: Point) -> None:
    """Decide whether the pass over the listed columns is to estimate, and scale the residual for that."""
    estimates, residual = columns.estimates, rows.residual
    if not (
        len(estimates.units) and solve.threshold > 0 and path.tol >= LEAST_TOL and point.listed > members.size
    ):
        return
    n, scaled, summed, size = (
        len(residual),
        in_single(estimates.residual)[0],
        zeros(residual),
        zeros(residual),
    )
    for i in range(0, n, DOUBLES):
        summed, size = summed + doubles(residual, i, n), size + sizes(doubles(residual, i, n))
    estimates.scale, estimates.residual_sum = total(size), total(summed)
    if 1e-100 < estimates.scale < 1e100:
        for i in range(0, n, DOUBLES):
            store_until(doubles(residual, i, n) * (1 / estimates.scale), scaled, i, n)
        # Half a unit, and the rounding of sums in single precision, each of which has n / (2 DOUBLES) terms.
        rounding = (n / (2 * DOUBLES) + 16) * LARGEST_SHORT * 2.0**-24
        estimates.lam, estimates.error = solve.lam, (0.51 + rounding) * estimates.scale


@kernel
def estimate(rows: Rows, columns: Columns, start: int, stop: int) -> int:
    """Of these listed columns, those that have to be exact are moved to the front. Returns where they end."""
    estimates, listed, end = columns.estimates, columns.listed, start
    for k in range(start, stop):
        if columns.positions[listed[k]] >= 0:
            listed[k], listed[end], end = listed[end], listed[k], end + 1
    _multiply(rows, estimates, listed, columns.correlations, end, stop)
    for k in range(end, stop):
        j = listed[k]
        unit, off_centre = estimates.units[j], estimates.centres[j] - columns.shifts[j]
        value = columns.correlations[j] * estimates.scale * unit + off_centre * estimates.residual_sum
        columns.correlations[j] = value
        if not abs(value) + unit * estimates.error < estimates.lam * weight_of(columns.l1_weights, j):
            listed[k], listed[end], end = listed[end], j, end + 1
    return end


@inlined
def _multiply(
    rows: Rows, estimates: Estimates, listed: Indices, products: Vector, start: int, stop: int
) -> None:
    """Four columns at a time, while the next four are fetched."""
    shorts, scaled, last = in_shorts(estimates.shorts), in_single(estimates.residual)[0], stop - 1
    for k in range(start, stop, 4):
        a, b, c, d = four_from(listed, k, last)
        e, f, g, h = four_from(listed, k + 4, last)
        sum_a = sum_b = sum_c = sum_d = zeros(scaled)
        for side in range(not rows.idle_start, 2):
            top, bottom = around_idle(rows, side, 0, len(scaled))
            for i in range(top, bottom, width(scaled)):
                prefetch(shorts[e], i)
                prefetch(shorts[f], i)
                prefetch(shorts[g], i)
                prefetch(shorts[h], i)
                pull = load(scaled, i)
                sum_a, sum_b = sum_a + load(shorts[a], i) * pull, sum_b + load(shorts[b], i) * pull
                sum_c, sum_d = sum_c + load(shorts[c], i) * pull, sum_d + load(shorts[d], i) * pull
        products[a], products[b], products[c], products[d] = (
            total(sum_a),
            total(sum_b),
            total(sum_c),
            total(sum_d),
        )
