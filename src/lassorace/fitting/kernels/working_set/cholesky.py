"""An upper triangular factor R of the support's Gram matrix and ridges, updated as columns come and go.

Rows and vectors have lanes to spare, since writing part of a lane is slow on some processors.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.calls import separately
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.lanes import DOUBLES, doubles, load, store, total, zeros
from lassorace.fitting.kernels.compiling.structs import Indices
from lassorace.fitting.kernels.working_set.state import State

# Added to the diagonal, relatively. With dependent columns it sends a step far along the null direction,
# where the ray search stops it at a zero.
RIDGE = 1e-14
# This many columns are added in one pass over the factor.
_AT_ONCE = 8


@inlined
def update(gram: Vector, factor: Vector, state: State) -> None:
    """Factor the support, and set the factor's `positions`."""
    members, order = state.members, state.factor.columns
    places, positions = state.factor.positions, state.columns.positions
    coef, column, unfactored = members.coef, state.factor.step, state.factor.fall
    size, leaving = state.factor.size, 0
    for k in range(size):
        leaving += positions[order[k]] < 0 or coef[positions[order[k]]] == 0
    for k in range(size - 1 if leaving else -1, -1, -1):
        if positions[order[k]] < 0 or coef[positions[order[k]]] == 0:
            # Past a point, factoring the rest again is cheaper than a rotation for each.
            if 6 * leaving > size:
                size = k
            else:
                _remove(factor, order, size, k, column)
                size -= 1
    if not size:
        state.factor.ridge = state.solve.ridge
    for k in range(state.plan.size):
        unfactored[k] = coef[k]
    for k in range(size):
        places[k] = positions[order[k]]
        unfactored[places[k]] = 0.0
    wanted = size
    for k in range(state.plan.size):
        order[wanted], places[wanted] = members.columns[k], k
        wanted += unfactored[k] != 0
    for first in range(size, wanted, _AT_ONCE):
        _append(gram, factor, state, first, min(first + _AT_ONCE, wanted))
    state.factor.size = wanted


@lean_kernel
def solve_transposed(factor: Vector, size: int, first: int, last: int) -> None:
    """Multiply these spare rows of the factor by R^-T. Four rows of R serve them all while in the cache."""
    blocked = size - size % 4
    for k in range(0, blocked, 4):
        one, two, three, four = factor[k], factor[k + 1], factor[k + 2], factor[k + 3]
        for m in range(first, last):
            vector = factor[m]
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
                factor[m, k] -= factor[m, i] * factor[i, k]
            factor[m, k] /= factor[k, k]


_solve_transposed = separately(solve_transposed)


@inlined
def solve(factor: Vector, given: Vector, vector: Vector, size: int) -> None:
    """vector = (R^T R)^-1 given."""
    spare = factor[size]
    for i in range(0, size, DOUBLES):
        store(load(given, i), spare, i)
    _solve_transposed(factor, size, size, size + 1)
    blocked = size - size % 4
    for k in range(size - 1, blocked - 1, -1):
        for i in range(k + 1, size):
            spare[k] -= factor[k, i] * vector[i]
        vector[k] = spare[k] / factor[k, k]
    for k in range(blocked - 4, -1, -4):
        one, two, three, four = factor[k], factor[k + 1], factor[k + 2], factor[k + 3]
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
def _append(gram: Vector, factor: Vector, state: State, first: int, last: int) -> None:
    """Add these columns. Each is worked out in its own row, to the left of the diagonal."""
    places = state.factor.positions
    for m in range(first, last):
        products, row = gram[places[m]], factor[m]
        for i in range(first):
            row[i] = products[places[i]]
    _solve_transposed(factor, first, first, last)
    for m in range(first, last):
        products, row = gram[places[m]], factor[m]
        for k in range(first, m + 1):
            summed, other = zeros(row), factor[k]
            for i in range(0, k, DOUBLES):
                summed += doubles(row, i, k) * doubles(other, i, k)
            if k < m:
                row[k] = (products[places[k]] - total(summed)) / other[k]
            else:
                square = products[places[m]] + state.members.ridges[places[m]]
                row[m] = math.sqrt(max(square - total(summed), 0.0) + RIDGE * square)
    for k in range(last):
        for m in range(max(first, k + 1), last):
            factor[k, m] = factor[m, k]


@inlined
def _remove(factor: Vector, order: Indices, size: int, place: int, spare: Vector) -> None:
    """Take out a column. Givens rotations fold its row into the rows below, as those move up."""
    for i in range(place + 1, size):
        spare[i], order[i - 1] = factor[place, i], order[i]
    for k in range(place):
        row = factor[k]
        for i in range(place + 1, size, DOUBLES):
            store(doubles(row, i, size), row, i - 1)
    for k in range(place + 1, size):
        row, above = factor[k], factor[k - 1]
        inverse = 1 / math.sqrt(row[k] * row[k] + spare[k] * spare[k])
        cosine, sine = row[k] * inverse, spare[k] * inverse
        for i in range(k, size, DOUBLES):
            kept, folded = doubles(row, i, size), doubles(spare, i, size)
            store(kept * cosine + folded * sine, above, i - 1)
            store(folded * cosine - kept * sine, spare, i)
