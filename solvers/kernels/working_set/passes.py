"""Passes over X, and the bounds that let most of a pass be skipped."""

import math

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns
from lassorace.solvers.kernels.compiler import inner, kernel
from lassorace.solvers.kernels.working_set.blocks import describe, dots, subtract
from lassorace.solvers.kernels.working_set.state import (
    COEF,
    COLUMNS,
    CORRELATIONS,
    FRESH,
    PLACES,
    SCRATCH,
    Indices,
    State,
    Survey,
    survey_in,
)


@kernel
def first_pass(X: Columns, y: Vector, reals: Vector, whole: Indices, start: int, stop: int) -> float:
    """Fill in these columns for b = 0. Returns their sum of squares, which is finite only if they are."""
    survey = survey_in(reals, whole)
    describe(X, start, stop, y, survey)
    norms, slots, fresh = survey.norms[start:stop], survey.slots[start:stop], survey.fresh[start:stop]
    total = 0.0
    for k in range(len(norms)):
        total += norms[k]
        norms[k], slots[k], fresh[k] = math.sqrt(norms[k]), -1, start + k
    return total


@kernel
def correlate(X: Columns, residual: Vector, reals: Vector, whole: Indices, start: int, stop: int) -> float:
    """Compute this stretch of the fresh columns' correlations."""
    dots(X, whole[FRESH, start:stop], residual, reals[CORRELATIONS])
    return 0.0


@kernel
def refresh(X: Columns, vectors: Vector, reals: Vector, whole: Indices, record: State) -> int:
    """Compute the residual from the coefficients, and list the columns to correlate. Returns their number.

    The rows of `vectors` are y, the residual, the residual before it, and the unit vector of centring.
    """
    state, y, residual, earlier, centre = record[0], vectors[0], vectors[1], vectors[2], vectors[3]
    support, values = whole[PLACES], reals[SCRATCH]
    state.support, state.length = 0, 0.0
    state.refreshes += 1
    for k in range(state.size):
        if reals[COEF, k] != 0:
            support[state.support], values[state.support] = whole[COLUMNS, k], reals[COEF, k]
            state.support += 1
            state.length += abs(reals[COEF, k])
    for i in range(state.n):
        earlier[i], residual[i] = residual[i], y[i]
    subtract(X, support[: state.support], values, residual[: state.n])
    if state.centred:
        level = 0.0
        for i in range(state.n):
            level += centre[i] * residual[i]
        for i in range(state.n):
            residual[i] -= level * centre[i]
    _screen(survey_in(reals, whole), state, y, residual, earlier)
    return state.fresh  # type: ignore[no-any-return]


@inner
def _screen(survey: Survey, state: State, y: Vector, residual: Vector, earlier: Vector) -> None:
    """Carry each bound over to the new residual, and list the members and the columns that may matter.

    With r = share * earlier + rest,
    |x.r| <= |share| |x.earlier| + min(||x||_2 ||rest||_2, ||x||_1 ||rest||_inf).
    """
    square = along = overlap = earlier_square = 0.0
    for i in range(state.n):
        square += residual[i] * residual[i]
        along += residual[i] * y[i]
        overlap += residual[i] * earlier[i]
        earlier_square += earlier[i] * earlier[i]
    state.square, state.along = square, along
    share = overlap / earlier_square if earlier_square > 0 else 0.0
    rest = largest = 0.0
    for i in range(state.n):
        rest += (residual[i] - share * earlier[i]) * (residual[i] - share * earlier[i])
    for i in range(state.n * state.sparse):
        largest = max(largest, abs(residual[i] - share * earlier[i]))
    rounding = 1e-14 * math.sqrt(square)
    rest, largest, share = math.sqrt(rest) + rounding, largest + rounding, abs(share)
    bounds, fresh, slots, sparse = survey.correlations, survey.fresh, survey.slots, state.sparse
    threshold = state.threshold = state.wanted_threshold
    count = 0
    for j in range(state.p):
        change = survey.norms[j] * rest
        if sparse:
            change = min(change, survey.sums[j] * largest)
        bounds[j] = share * abs(bounds[j]) + change
        count += (not bounds[j] <= threshold) | (slots[j] >= 0)
    if count < state.p or state.fresh < state.p:
        place = np.uintp(0)
        for j in range(state.p):
            fresh[place] = j
            place += np.uintp((not bounds[j] <= threshold) | (slots[j] >= 0))
    state.fresh = count
