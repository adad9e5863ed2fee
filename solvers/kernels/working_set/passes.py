"""Passes over X, and the bounds that let most of a pass be skipped."""

import math

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.working_set.blocks import describe, dots, subtract
from lassorace.solvers.kernels.working_set.state import Indices, Members, Survey


@kernel
def first_pass(X: Columns, y: Vector, survey: Survey, start: int, stop: int) -> float:
    """Fill in these columns for b = 0. Returns their sum of squares, which is finite only if they are."""
    describe(X, start, stop, y, survey.norms, survey.sums, survey.correlations)
    norms, slots, fresh = survey.norms[start:stop], survey.slots[start:stop], survey.fresh[start:stop]
    total = 0.0
    for k in range(len(norms)):
        total += norms[k]
        norms[k], slots[k], fresh[k] = math.sqrt(norms[k]), -1, start + k
    return total


@kernel
def correlate(X: Columns, vector: Vector, columns: Indices, products: Vector, start: int, stop: int) -> float:
    dots(X, columns[start:stop], vector, products)
    return 0.0


@kernel
def fill_residual(
    X: Columns, y: Vector, members: Members, count: int, support: Indices, values: Vector, residual: Vector
) -> tuple[int, float]:
    """residual = y - X b, from nothing. Returns the number of non-zeros and ||b||_1."""
    size, length = 0, 0.0
    for k in range(count):
        support[size], values[size] = members.columns[k], members.coef[k]
        size += members.coef[k] != 0
        length += abs(members.coef[k])
    for i in range(len(y)):
        residual[i] = y[i]
    subtract(X, support[:size], values, residual)
    return size, length


@kernel
def screen(
    survey: Survey, y: Vector, residual: Vector, earlier: Vector, threshold: float
) -> tuple[int, float, float]:
    """List in `fresh` the members, and the columns whose correlation may now pass `threshold`.

    With r = share * earlier + rest, |x.r| <= |share| |x.earlier| + min(||x||_2 ||rest||_2, ||x||_1 ||rest||_inf).
    Returns the list's length, ||r||^2 and y . r.
    """
    square = along = overlap = earlier_square = 0.0
    for i in range(len(y)):
        square += residual[i] * residual[i]
        along += residual[i] * y[i]
        overlap += residual[i] * earlier[i]
        earlier_square += earlier[i] * earlier[i]
    share = overlap / earlier_square if earlier_square > 0 else 0.0
    rest = largest = 0.0
    for i in range(len(y)):
        rest += (residual[i] - share * earlier[i]) ** 2
    if len(survey.sums):
        for i in range(len(y)):
            largest = max(largest, abs(residual[i] - share * earlier[i]))
    rounding = 1e-14 * math.sqrt(square)
    rest, largest, share = math.sqrt(rest) + rounding, largest + rounding, abs(share)
    bounds = survey.correlations
    if len(survey.sums):
        for j in range(len(bounds)):
            bounds[j] = share * abs(bounds[j]) + min(survey.norms[j] * rest, survey.sums[j] * largest)
    else:
        for j in range(len(bounds)):
            bounds[j] = share * abs(bounds[j]) + survey.norms[j] * rest
    fresh, slots, count = survey.fresh, survey.slots, 0
    for j in range(len(bounds)):
        count += (not bounds[j] <= threshold) | (slots[j] >= 0)
    if count == len(bounds):
        for j in range(count):
            fresh[j] = j
    else:
        place = np.uintp(0)
        for j in range(len(bounds)):
            fresh[place] = j
            place += np.uintp((not bounds[j] <= threshold) | (slots[j] >= 0))
    return count, square, along
