"""An upper triangular factor R of the support's Gram matrix and ridges, updated as columns come and go.

Rows and vectors have lanes to spare, since writing part of a lane is slow on some processors.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, store, total, zeros
from lassorace.fitting.kernels.language.structs import Indices
from lassorace.fitting.kernels.working_set.limits import is_at_limit
from lassorace.fitting.kernels.working_set.state import Columns, Factor, Members, Solve

# Added to the diagonal, relatively. With dependent columns it sends a step far along the null direction,
# where the ray search stops it at a zero.
RIDGE = 1e-14
# This many columns are added in one pass over the factor.
_AT_ONCE = 8


@inlined
def update(
    gram: Vector, upper: Vector, columns: Columns, members: Members, factor: Factor, solve: Solve
) -> None:
    """Factor the support, but for those at a bound, and set the factor's `positions`."""
    order = factor.columns
    places, positions = factor.positions, columns.positions
    coef, column, unfactored = members.coef, factor.step, factor.fall
    size, leaving = factor.size, 0
    for k in range(members.size):
        unfactored[k] = coef[k]
    for k in range(members.size if len(columns.upper) else 0):
        unfactored[k] *= not is_at_limit(coef[k], members.lowest, members.highest, k)
    for k in range(size):
        leaving += positions[order[k]] < 0 or unfactored[positions[order[k]]] == 0
    for k in range(size - 1 if leaving else -1, -1, -1):
        if positions[order[k]] < 0 or unfactored[positions[order[k]]] == 0:
            # Past a point, factoring the rest again is cheaper than a rotation for each.
            if 6 * leaving > size:
                size = k
            else:
                _remove(upper, order, size, k, column)
                size -= 1
    if not size:
        factor.ridge = solve.ridge
    for k in range(size):
        places[k] = positions[order[k]]
        unfactored[places[k]] = 0.0
    wanted = size
    for k in range(members.size):
        order[wanted], places[wanted] = members.columns[k], k
        wanted += unfactored[k] != 0
    extend(gram, upper, places, members.ridges, size, wanted)
    factor.size = wanted


@kernel
def extend(gram: Vector, upper: Vector, places: Indices, ridges: Vector, size: int, wanted: int) -> None:
    """From this size to that. `places` has each column's place in the Gram matrix and among the ridges."""
    for first in range(size, wanted, _AT_ONCE):
        _append(gram, upper, places, ridges, first, min(first + _AT_ONCE, wanted))


@kernel
def _solve_transposed(upper: Vector, size: int, first: int, last: int) -> None:
    """Multiply these spare rows of the factor by R^-T. Four rows of R serve them all while in the cache."""
    blocked = size - size % 4
    for k in range(0, blocked, 4):
        one, two, three, four = upper[k], upper[k + 1], upper[k + 2], upper[k + 3]
        for m in range(first, last):
            vector = upper[m]
            a = vector[k] * (1 / one[k])
            b = (vector[k + 1] - a * one[k + 1]) * (1 / two[k + 1])
            c = (vector[k + 2] - a * one[k + 2] - b * two[k + 2]) * (1 / three[k + 2])
            d = (vector[k + 3] - a * one[k + 3] - b * two[k + 3] - c * three[k + 3]) * (1 / four[k + 3])
            vector[k], vector[k + 1], vector[k + 2], vector[k + 3] = a, b, c, d
            for i in range(k + 4, size, DOUBLES):
                taken = doubles(one, i, size) * a + doubles(two, i, size) * b
                taken += doubles(three, i, size) * c + doubles(four, i, size) * d
                store(doubles(vector, i, size) - taken, vector, i)
    for m in range(first, last):
        for k in range(blocked, size):
            for i in range(blocked, k):
                upper[m, k] -= upper[m, i] * upper[i, k]
            upper[m, k] /= upper[k, k]


@inlined
def solve(upper: Vector, given: Vector, vector: Vector, size: int) -> None:
    """vector = (R^T R)^-1 given."""
    spare = upper[size]
    for i in range(0, size, DOUBLES):
        store(load(given, i), spare, i)
    _solve_transposed(upper, size, size, size + 1)
    blocked = size - size % 4
    for k in range(size - 1, blocked - 1, -1):
        for i in range(k + 1, size):
            spare[k] -= upper[k, i] * vector[i]
        vector[k] = spare[k] / upper[k, k]
    for k in range(blocked - 4, -1, -4):
        one, two, three, four = upper[k], upper[k + 1], upper[k + 2], upper[k + 3]
        sum_a = sum_b = sum_c = sum_d = zeros(vector)
        for i in range(k + 4, size, DOUBLES):
            known = doubles(vector, i, size)
            sum_a, sum_b = sum_a + doubles(one, i, size) * known, sum_b + doubles(two, i, size) * known
            sum_c, sum_d = sum_c + doubles(three, i, size) * known, sum_d + doubles(four, i, size) * known
        d = (spare[k + 3] - total(sum_d)) * (1 / four[k + 3])
        c = (spare[k + 2] - total(sum_c) - d * three[k + 3]) * (1 / three[k + 2])
        b = (spare[k + 1] - total(sum_b) - d * two[k + 3] - c * two[k + 2]) * (1 / two[k + 1])
        a = (spare[k] - total(sum_a) - d * one[k + 3] - c * one[k + 2] - b * one[k + 1]) * (1 / one[k])
        vector[k], vector[k + 1], vector[k + 2], vector[k + 3] = a, b, c, d


@inlined
def _append(gram: Vector, upper: Vector, places: Indices, ridges: Vector, first: int, last: int) -> None:
    """Add these columns. Each is worked out in its own row, to the left of the diagonal."""
    for m in range(first, last):
        products, row = gram[places[m]], upper[m]
        for i in range(first):
            row[i] = products[places[i]]
    _solve_transposed(upper, first, first, last)
    for m in range(first, last):
        products, row = gram[places[m]], upper[m]
        for k in range(first, m + 1):
            summed, other = zeros(row), upper[k]
            for i in range(0, k, DOUBLES):
                summed += doubles(row, i, k) * doubles(other, i, k)
            if k < m:
                row[k] = (products[places[k]] - total(summed)) / other[k]
            else:
                square = products[places[m]] + ridges[places[m]]
                row[m] = math.sqrt(max(square - total(summed), 0.0) + RIDGE * square)
    for k in range(last):
        for m in range(max(first, k + 1), last):
            upper[k, m] = upper[m, k]


@inlined
def _remove(upper: Vector, order: Indices, size: int, place: int, spare: Vector) -> None:
    """Take out a column. Givens rotations fold its row into the rows below, as those move up."""
    for i in range(place + 1, size):
        spare[i], order[i - 1] = upper[place, i], order[i]
    for k in range(place):
        row = upper[k]
        for i in range(place + 1, size, DOUBLES):
            store(doubles(row, i, size), row, i - 1)
    for k in range(place + 1, size):
        row, above = upper[k], upper[k - 1]
        inverse = 1 / math.sqrt(row[k] * row[k] + spare[k] * spare[k])
        cosine, sine = row[k] * inverse, spare[k] * inverse
        for i in range(k, size, DOUBLES):
            kept, folded = doubles(row, i, size), doubles(spare, i, size)
            store(kept * cosine + folded * sine, above, i - 1)
            store(folded * cosine - kept * sine, spare, i)
