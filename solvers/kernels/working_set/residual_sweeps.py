"""Coordinate descent with ray refinement (SRRT) on the working set's own columns.

It solves for a correction to the round's first point, whose correlations were computed in double precision.
Its rounding is therefore relative to the correction, and a single-precision copy of the columns will do.
"""

import math
from typing import Any

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add, dot
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.kernels.working_set.blocks import add_then_dot
from lassorace.solvers.kernels.working_set.state import (
    COLUMNS,
    MEMBER_NORMS,
    PLACES,
    SCRATCH,
    SOURCES,
    Indices,
    State,
    members_in,
)
from lassorace.solvers.kernels.working_set.steps import best_factor, coordinate_minimum, sweeps_to_go

_MOST_SWEEPS = 2048


@kernel
def descend(X: Columns, fits: Any, vectors: Vector, reals: Vector, whole: Indices, record: State) -> None:
    """Sweep until the round's accuracy is met, or the sweeps still needed would pay for the Gram matrix.

    X is the data itself, or a copy with a row of unit norm for each member. The two rows of `fits` are for X
    times the correction, in multiples of `unit`, which keeps single precision in range.
    """
    state, members, scratch = record[0], members_in(reals, whole), reals[SCRATCH:]
    count, copied, lam, positive = state.size, state.holds_copy, state.round_lam, state.positive
    unit, precision = (math.sqrt(state.square) + 1e-300, 1e-7) if copied else (1.0, 1e-15)
    coef, correlations, offsets = members.coef[:count], members.correlations, members.offsets
    history, inverse, slack, scales, rows = (
        scratch[2, :count],
        scratch[3],
        scratch[4],
        scratch[5],
        whole[PLACES],
    )
    fit, earlier_fit, momentum = fits[0], fits[1], state.momentum and state.refine and not state.plain
    for k in range(count):
        rows[k], scales[k] = (k, members.norms[k]) if copied else (members.columns[k], 1.0)
    for k in range(count):
        history[k] = history[k] if momentum else coef[k]
        inverse[k], slack[k] = 1 / members.norms[k] ** 2, 0.0
    for i in range(len(fit)):
        fit[i] = earlier_fit[i] = 0
    for i in range(state.n * momentum):
        earlier_fit[i] = (vectors[1, i] - vectors[2, i]) / unit
    # The part of the fit that centring removes.
    level = earlier_level = forecast = marked = violation = 0.0
    sweeps = marked_at = 0
    while True:
        if momentum:
            size = along = curvature = 0.0
            for i in range(len(fit)):
                change = float(fit[i] - earlier_fit[i])
                size, along, curvature = (
                    size + fit[i] * fit[i],
                    along + fit[i] * change,
                    curvature + change * change,
                )
            rise = level - earlier_level
            slope, noise = unit * unit * along - level * rise, precision * unit * unit * size
            curvature = unit * unit * curvature - rise * rise
            if noise > 0.01 * curvature:
                # The ray is lost in the rounding of the fit, so make this point the first one.
                for k in range(count):
                    correlations[k] += offsets[k] * level - scales[k] * unit * dot(X, rows[k], fit)
                for i in range(len(fit)):
                    fit[i], earlier_fit[i] = 0, earlier_fit[i] - fit[i]
                level, earlier_level, slope, noise = 0.0, -rise, 0.0, noise * precision
            for k in range(count):
                slope -= correlations[k] * (coef[k] - history[k])
            alpha = best_factor(slope, curvature, noise, state, history, coef, scratch)
            for k in range(count):
                coef[k], history[k] = on_ray(history[k], coef[k], alpha), coef[k]
            beyond = fit.dtype.type(alpha - 1)
            for i in range(len(fit)):
                fit[i], earlier_fit[i] = fit[i] + beyond * (fit[i] - earlier_fit[i]), fit[i]
            level, earlier_level = level + (alpha - 1) * rise, level
        drift, violation, added, multiple = violation, 0.0, rows[0], 0.0
        for k in range(count):
            # A zero rests until the changes since its last visit could have brought it in. This is only a
            # guess, which the next check on all of X puts right.
            slack[k] -= drift
            if slack[k] > 0 and coef[k] == 0:
                continue
            if multiple != 0:
                product = add_then_dot(X, added, multiple, rows[k], fit)
            else:
                product = dot(X, rows[k], fit)
            old = coef[k]
            correlation = correlations[k] - scales[k] * unit * product + offsets[k] * level
            coef[k] = coordinate_minimum(old, correlation, inverse[k], lam, positive)
            slack[k] = lam - abs(correlation)
            added, multiple = rows[k], (coef[k] - old) * (scales[k] / unit)
            level += offsets[k] * (coef[k] - old)
            violation = max(violation, abs(coef[k] - old) * members.norms[k] ** 2)
        sweeps += 1
        if marked_at:
            forecast = (
                sweeps + sweeps_to_go(marked, violation, sweeps - marked_at, state) if violation else sweeps
            )
        if not violation > state.accuracy or sweeps == _MOST_SWEEPS:
            break
        if sweeps >= 2 * marked_at:
            if marked_at and forecast - sweeps > state.patience and sweeps >= state.patience / 8:
                break
            marked, marked_at = violation, sweeps
        add(X, added, multiple, fit)
        momentum = state.refine and not state.plain
    state.forecast = forecast if forecast else state.forecast
    state.rent += sweeps * state.sweep_cost
    state.plain = False


@kernel
def gather(X: Vector, reals: Vector, whole: Indices, first: int, start: int, block: Any) -> None:
    """Copy members from `first` on, from row `start` on, into `block` at unit norm, padded with zeros."""
    length = min(block.shape[1], X.shape[1] - start)
    for k in range(len(block)):
        column, scale = X[whole[COLUMNS, first + k], start:], 1 / reals[MEMBER_NORMS, first + k]
        for i in range(length):
            block[k, i] = column[i] * scale
        for i in range(length, block.shape[1]):
            block[k, i] = 0


@kernel
def move_rows(rows: Any, whole: Indices, stayed: int) -> None:
    """Follow a change of the working set. A member only ever moves to an earlier place."""
    sources = whole[SOURCES]
    for k in range(stayed):
        if sources[k] != k:
            for i in range(rows.shape[1]):
                rows[k, i] = rows[sources[k], i]
