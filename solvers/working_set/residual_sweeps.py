"""Coordinate descent with ray refinement (SRRT) on the working set's own columns.

It solves for a correction to the round's first point, whose correlations were computed in double precision.
Its rounding is therefore relative to the correction, and a single-precision copy of the columns will do.

The fit is X times the correction, in multiples of a unit that keeps single precision in range. Its `level`
is the part that centring removes. A ridge is no part of the fit: it changes the correlations as it goes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add, dot
from lassorace.solvers.kernels.compiler import inlined, kernel
from lassorace.solvers.kernels.design import aligned
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.blocks import add_then_dot
from lassorace.solvers.working_set.costs import MOST_COPY_VALUES
from lassorace.solvers.working_set.state import Indices, Record, State, Workspace
from lassorace.solvers.working_set.steps import best_factor, coordinate_minimum, is_last_sweep, sweeps_to_go


class Correction(NamedTuple):
    fit: Any
    previous_fit: Any
    unit: float
    columns: Indices  # Member k is SCALES[k] times column columns[k] of what is swept.


@kernel
def descend(X: Columns, fits: Any, vectors: Vector, floats: Vector, indices: Indices, record: Record) -> None:
    """Sweep until the round's accuracy is met, or the sweeps still needed would pay for the Gram matrix.

    X is the data itself, or a copy with a column of unit norm for each member. `fits` has two rows to match.
    """
    state: State = record[0]
    plan, refining = state.plan, state.parts.refine and not state.solve.no_rays
    correction = _start(fits, vectors, floats, indices, state)
    level = previous_level = forecast = checked = violation = 0.0
    sweeps = checked_at = 0
    while True:
        if refining and (sweeps > 0 or plan.momentum):
            level, previous_level = _refine(X, correction, floats, state, level, level - previous_level)
        violation, level = _sweep(X, correction, floats, state, level, violation)
        sweeps += 1
        if checked_at:
            forecast = sweeps + sweeps_to_go(checked, violation, sweeps - checked_at, state)
        if not violation > plan.accuracy or is_last_sweep(sweeps, plan.sweep_cost, state):
            break
        if sweeps >= 2 * checked_at:
            if checked_at and forecast - sweeps > plan.break_even and sweeps >= plan.break_even / 8:
                break
            checked, checked_at = violation, sweeps
    state.path.forecast = forecast if forecast else state.path.forecast
    state.solve.spent += sweeps * plan.sweep_cost
    state.solve.no_rays = False


@inlined
def _start(fits: Any, vectors: Vector, floats: Vector, indices: Indices, state: State) -> Correction:
    """A correction of zero. With momentum, the previous fit is that of PREVIOUS_COEF."""
    copied, momentum = state.path.holds_copy, state.plan.momentum
    unit = math.sqrt(state.point.residual_square) + 1e-300 if copied else 1.0
    fit, previous_fit, columns = fits[0], fits[1], indices[rows.SWEPT_COLUMNS]
    for k in range(state.plan.size):
        norm = floats[rows.MEMBER_NORMS, k]
        columns[k], floats[rows.SCALES, k] = (k, norm) if copied else (indices[rows.COLUMNS, k], 1.0)
        floats[rows.INVERSE_SQUARES, k], floats[rows.SLACK, k] = 1 / norm**2, 0.0
        if not momentum:
            floats[rows.PREVIOUS_COEF, k] = floats[rows.COEF, k]
    for i in range(len(fit)):
        fit[i] = previous_fit[i] = 0
    for i in range(state.problem.n * momentum):
        previous_fit[i] = (vectors[rows.RESIDUAL, i] - vectors[rows.PREVIOUS_RESIDUAL, i]) / unit
    return Correction(fit, previous_fit, unit, columns)


@inlined
def _sweep(
    X: Columns, correction: Correction, floats: Vector, state: State, level: float, drift: float
) -> tuple[float, float]:
    """Returns the largest violation that it met, and the new level. `drift` is the last sweep's violation."""
    fit, _, unit, columns = correction
    coef, correlations = floats[rows.COEF], floats[rows.MEMBER_CORRELATIONS]
    norms, offsets = floats[rows.MEMBER_NORMS], floats[rows.MEMBER_OFFSETS]
    slack, scales, inverses = floats[rows.SLACK], floats[rows.SCALES], floats[rows.INVERSE_SQUARES]
    lam, positive, ridged = state.plan.lam, state.problem.positive, state.problem.ridged
    # Each change is added to the fit in the loop that reads the next column.
    violation, added, multiple = 0.0, columns[0], 0.0
    for k in range(state.plan.size):
        # A zero is passed over until the changes since its last visit could have brought it in. This is only
        # a guess, which the next check on all of X puts right.
        slack[k] -= drift
        if slack[k] > 0 and coef[k] == 0:
            continue
        old, j = coef[k], columns[k]
        product = add_then_dot(X, added, multiple, j, fit) if multiple != 0 else dot(X, j, fit)
        correlation = correlations[k] - scales[k] * unit * product + offsets[k] * level
        coef[k] = coordinate_minimum(old, correlation, inverses[k], lam, positive=positive)
        slack[k] = lam - abs(correlation)
        if ridged:
            correlations[k] -= floats[rows.MEMBER_RIDGES, k] * (coef[k] - old)
        added, multiple = j, (coef[k] - old) * (scales[k] / unit)
        level += offsets[k] * (coef[k] - old)
        violation = max(violation, abs(coef[k] - old) * norms[k] ** 2)
    if violation > state.plan.accuracy:  # Otherwise the round is over, and the fit is not read again.
        add(X, added, multiple, fit)
    return violation, level


@inlined
def _refine(
    X: Columns, correction: Correction, floats: Vector, state: State, level: float, rise: float
) -> tuple[float, float]:
    """Search the ray from PREVIOUS_COEF, whose level is `rise` lower. Returns the new level and the old."""
    fit, previous_fit, unit, columns = correction
    coef, previous = floats[rows.COEF, : state.plan.size], floats[rows.PREVIOUS_COEF, : state.plan.size]
    correlations, offsets = floats[rows.MEMBER_CORRELATIONS], floats[rows.MEMBER_OFFSETS]
    precision = 1e-7 if state.path.holds_copy else 1e-15
    square = along = curvature = 0.0
    for i in range(len(fit)):
        change = float(fit[i] - previous_fit[i])
        square += fit[i] * fit[i]
        along += fit[i] * change
        curvature += change * change
    slope, noise = unit * unit * along - level * rise, precision * unit * unit * square
    curvature = unit * unit * curvature - rise * rise
    ridges = floats[rows.MEMBER_RIDGES, : len(coef) * state.problem.ridged]
    for k in range(len(ridges)):
        curvature += ridges[k] * (coef[k] - previous[k]) * (coef[k] - previous[k])
    if noise > 0.01 * curvature:
        # The ray is lost in the rounding of the fit, so make this point the first one.
        for k in range(len(coef)):
            correlations[k] += offsets[k] * level - floats[rows.SCALES, k] * unit * dot(X, columns[k], fit)
        for i in range(len(fit)):
            fit[i], previous_fit[i] = 0, previous_fit[i] - fit[i]
        level, slope, noise = 0.0, 0.0, noise * precision
    for k in range(len(coef)):
        slope -= correlations[k] * (coef[k] - previous[k])
    alpha = best_factor(slope, curvature, noise, previous, coef, floats, state)
    for k in range(len(coef)):
        coef[k], previous[k] = on_ray(previous[k], coef[k], alpha), coef[k]
    for k in range(len(ridges)):
        correlations[k] -= ridges[k] * (coef[k] - previous[k])
    beyond = fit.dtype.type(alpha - 1)
    for i in range(len(fit)):
        fit[i], previous_fit[i] = fit[i] + beyond * (fit[i] - previous_fit[i]), fit[i]
    return level + (alpha - 1) * rise, level


class SingleCopy:
    """A compact single-precision copy of the members' columns, kept in step with the set."""

    def __init__(self, columns: Columns, vectors: Vector, workspace: Workspace) -> None:
        self._columns, self._vectors, self._workspace = columns, vectors, workspace
        # Whole vectors of single-precision lanes leave no scalar remainder.
        self._length = -(-columns.shape[1] // 32) * 32
        self._fits = self._copy = self._allocate(2)

    def run_round(self, size: int, known: int) -> None:
        """The copy already holds `known` members, in their positions before the set's last change."""
        floats, indices, _ = self._workspace
        if self._copy is self._fits or len(self._copy) < size:
            self._copy, known = self._fits, 0  # Frees the old copy first.
            capacity = min(3 * size, len(self._columns), MOST_COPY_VALUES // self._length)
            self._copy = self._allocate(max(capacity, size))
        _move_members(self._copy, indices, known)
        gather(self._columns, floats, indices, known, 0, self._copy[known:size])
        descend(self._copy, self._fits, self._vectors, *self._workspace)

    def _allocate(self, count: int) -> Any:
        return aligned(count * self._length // 2).view(np.float32).reshape(count, self._length)


@kernel
def gather(X: Vector, floats: Vector, indices: Indices, first: int, start: int, block: Any) -> None:
    """Copy members from `first` on, from row `start` on, into `block` at unit norm, padded with zeros."""
    length = min(block.shape[1], X.shape[1] - start)
    for k in range(len(block)):
        column, scale = X[indices[rows.COLUMNS, first + k], start:], 1 / floats[rows.MEMBER_NORMS, first + k]
        for i in range(length):
            block[k, i] = column[i] * scale
        for i in range(length, block.shape[1]):
            block[k, i] = 0


@kernel
def _move_members(copy: Any, indices: Indices, stayed: int) -> None:
    """A member only ever moves to an earlier position, so none is overwritten before it is read."""
    old = indices[rows.OLD_POSITIONS]
    for k in range(stayed):
        if old[k] != k:
            for i in range(copy.shape[1]):
                copy[k, i] = copy[old[k], i]
