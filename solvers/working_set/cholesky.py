"""An upper triangular factor R of the support's Gram matrix and ridges, updated as columns come and go.

Rows and vectors have lanes to spare, since writing part of a lane is slow on some processors.
"""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined
from lassorace.solvers.kernels.lanes import DOUBLES, doubles, store, total, zeros
from lassorace.solvers.kernels.structs import Indices
from lassorace.solvers.working_set.state import State

# Added to the diagonal, relatively. With dependent columns it sends a step far along the null direction,
# where the ray search stops it at a zero.
RIDGE = 1e-14


@inlined
def update(gram: Vector, factor: Vector, state: State) -> None:
    """Factor the support, and set the factor's `positions`."""
    members, order = state.members, state.factor.columns
    places, positions = state.factor.positions, state.columns.positions
    coef, column, unfactored = members.coef, state.factor.step, state.factor.shift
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
    for k in range(state.plan.size):
        if unfactored[k] != 0:
            for i in range(size):
                column[i] = gram[k, places[i]]
            _append(factor, column, size, gram[k, k] + members.ridges[k])
            order[size], places[size] = members.columns[k], k
            size += 1
    state.factor.size = size


@inlined
def solve_transposed(factor: Vector, vector: Vector, size: int) -> None:
    """vector = R^-T vector, four rows at a time."""
    blocked = size - size % 4
    for k in range(0, blocked, 4):
        first, second, third, fourth = factor[k], factor[k + 1], factor[k + 2], factor[k + 3]
        a = vector[k] * (1 / first[k])
        b = (vector[k + 1] - a * first[k + 1]) * (1 / second[k + 1])
        c = (vector[k + 2] - a * first[k + 2] - b * second[k + 2]) * (1 / third[k + 2])
        d = (vector[k + 3] - a * first[k + 3] - b * second[k + 3] - c * third[k + 3]) * (1 / fourth[k + 3])
        vector[k], vector[k + 1], vector[k + 2], vector[k + 3] = a, b, c, d
        for i in range(k + 4, size, DOUBLES):
            taken = doubles(first, i, size) * a + doubles(second, i, size) * b
            taken += doubles(third, i, size) * c + doubles(fourth, i, size) * d
            store(doubles(vector, i, size) - taken, vector, i)
    for k in range(blocked, size):
        for i in range(blocked, k):
            vector[k] -= vector[i] * factor[i, k]
        vector[k] /= factor[k, k]


@inlined
def solve(factor: Vector, vector: Vector, size: int) -> None:
    """vector = R^-1 vector."""
    for k in range(size - 1, -1, -1):
        row, summed = factor[k], zeros(vector)
        for i in range(k + 1, size, DOUBLES):
            summed += doubles(row, i, size) * doubles(vector, i, size)
        vector[k] = (vector[k] - total(summed)) * (1 / row[k])


@inlined
def _append(factor: Vector, products: Vector, size: int, square: float) -> None:
    """Add a column, given its products with those before it, which are overwritten."""
    solve_transposed(factor, products, size)
    pivot = square
    for k in range(size):
        factor[k, size] = products[k]
        pivot -= products[k] * products[k]
    factor[size, size] = math.sqrt(max(pivot, 0.0) + RIDGE * square)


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
