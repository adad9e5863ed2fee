"""An upper triangular factor R of the support's Gram matrix, updated as columns come and go."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined, inner
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.state import Indices, State

# Added to the diagonal, relatively. With dependent columns it sends a step far along the null direction,
# where the ray search stops it at a zero.
RIDGE = 1e-12


@inlined
def update(
    gram: Vector, factor: Vector, order: Indices, floats: Vector, indices: Indices, state: State
) -> None:
    """Factor the support. `order` lists the factor's columns of X, and FACTOR_POSITIONS its members."""
    coef, column, unfactored = floats[rows.COEF], floats[rows.FACTOR_COLUMN], floats[rows.UNFACTORED_COEF]
    positions, places = indices[rows.POSITIONS], indices[rows.FACTOR_POSITIONS]
    size, leaving = state.path.factored, 0
    for k in range(size):
        leaving += positions[order[k]] < 0 or coef[positions[order[k]]] == 0
    for k in range(size - 1, -1, -1):
        if positions[order[k]] < 0 or coef[positions[order[k]]] == 0:
            # Past a point, factoring the rest again is cheaper than a rotation for each.
            if 6 * leaving > size:
                size = k
            else:
                _remove(factor, order, size, k, column)
                size -= 1
    for k in range(state.plan.size):
        unfactored[k] = coef[k]
    for k in range(size):
        places[k] = positions[order[k]]
        unfactored[places[k]] = 0.0
    for k in range(state.plan.size):
        if unfactored[k] != 0:
            for i in range(size):
                column[i] = gram[k, places[i]]
            _append(factor, column[:size], gram[k, k])
            order[size], places[size] = indices[rows.COLUMNS, k], k
            size += 1
    state.path.factored = size


@inner
def solve_transposed(factor: Vector, vector: Vector) -> None:
    """vector = R^-T vector, four rows at a time."""
    size = len(vector)
    blocked = size - size % 4
    for k in range(0, blocked, 4):
        a = vector[k] / factor[k, k]
        b = (vector[k + 1] - a * factor[k, k + 1]) / factor[k + 1, k + 1]
        c = (vector[k + 2] - a * factor[k, k + 2] - b * factor[k + 1, k + 2]) / factor[k + 2, k + 2]
        d = vector[k + 3] - a * factor[k, k + 3] - b * factor[k + 1, k + 3] - c * factor[k + 2, k + 3]
        d /= factor[k + 3, k + 3]
        vector[k], vector[k + 1], vector[k + 2], vector[k + 3] = a, b, c, d
        rest, first, second = vector[k + 4 :], factor[k, k + 4 :], factor[k + 1, k + 4 :]
        third, fourth = factor[k + 2, k + 4 :], factor[k + 3, k + 4 :]
        for i in range(len(rest)):
            rest[i] -= a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for k in range(blocked, size):
        for i in range(blocked, k):
            vector[k] -= vector[i] * factor[i, k]
        vector[k] /= factor[k, k]


@inner
def solve(factor: Vector, vector: Vector) -> None:
    """vector = R^-1 vector."""
    for k in range(len(vector) - 1, -1, -1):
        rest, row, total = vector[k + 1 :], factor[k, k + 1 :], 0.0
        for i in range(len(rest)):
            total += row[i] * rest[i]
        vector[k] = (vector[k] - total) / factor[k, k]


@inner
def _append(factor: Vector, products: Vector, square: float) -> None:
    """Add a column, given its products with those before it, which are overwritten."""
    size = len(products)
    solve_transposed(factor, products)
    pivot = square
    for k in range(size):
        factor[k, size] = products[k]
        pivot -= products[k] * products[k]
    factor[size, size] = math.sqrt(max(pivot, 0.0) + RIDGE * square)


@inner
def _remove(factor: Vector, order: Indices, size: int, place: int, spare: Vector) -> None:
    """Take out a column. Givens rotations fold its row into the rows below, as those move up."""
    for i in range(place + 1, size):
        spare[i], order[i - 1] = factor[place, i], order[i]
    for k in range(place):
        row = factor[k, place:size]
        for i in range(len(row) - 1):
            row[i] = row[i + 1]
    for k in range(place + 1, size):
        row, above, folded = factor[k, k:size], factor[k - 1, k - 1 :], spare[k:]
        inverse = 1 / math.sqrt(row[0] * row[0] + folded[0] * folded[0])
        cosine, sine = row[0] * inverse, folded[0] * inverse
        for i in range(len(row)):
            above[i], folded[i] = cosine * row[i] + sine * folded[i], cosine * folded[i] - sine * row[i]
