"""Coordinate descent with ray refinement (SRRT) on the working set's own columns.

It solves for a correction to the round's first point, whose correlations were computed in double precision.
Its rounding is therefore relative to the correction, and a single-precision copy of the columns will do.
"""

from typing import Any

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add, dot
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.kernels.working_set.blocks import add_then_dot
from lassorace.solvers.kernels.working_set.state import Goal, Indices, Members
from lassorace.solvers.kernels.working_set.steps import best_factor, coordinate_minimum, sweeps_to_go

_MOST_SWEEPS = 2048


@kernel
def descend(
    X: Columns,
    rows: Indices,
    scales: Vector,
    unit: float,
    precision: float,
    members: Members,
    count: int,
    goal: Goal,
    patience: float,
    fit: Any,
    earlier_fit: Any,
    scratch: Vector,
) -> tuple[int, float]:
    """Sweep until the goal is met, or the sweeps still needed cost more than `patience` of them.

    Member k is scales[k] times column rows[k] of X. `fit` is X times the correction, over `unit`, and
    `precision` its relative rounding. Returns the sweeps made, and a forecast of those that the solve needs.
    """
    coef, correlations, offsets = members.coef[:count], members.correlations, members.offsets
    history, inverse, slack = scratch[2, :count], scratch[3], scratch[4]
    for k in range(count):
        history[k], inverse[k], slack[k] = coef[k], 1 / members.norms[k] ** 2, 0.0
    for i in range(len(fit)):
        fit[i] = earlier_fit[i] = 0
    # The part of the fit that centring removes.
    level = earlier_level = forecast = marked = violation = 0.0
    sweeps = marked_at = 0
    while True:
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
            coef[k] = coordinate_minimum(old, correlation, inverse[k], goal)
            slack[k] = goal.lam - abs(correlation)
            added, multiple = rows[k], (coef[k] - old) * (scales[k] / unit)
            level += offsets[k] * (coef[k] - old)
            violation = max(violation, abs(coef[k] - old) * members.norms[k] ** 2)
        sweeps += 1
        if marked_at:
            forecast = (
                sweeps + sweeps_to_go(marked, violation, sweeps - marked_at, goal) if violation else sweeps
            )
        if not violation > goal.accuracy or sweeps == _MOST_SWEEPS:
            return sweeps, forecast
        if sweeps >= 2 * marked_at:
            if marked_at and forecast - sweeps > patience and sweeps >= patience / 8:
                return sweeps, forecast
            marked, marked_at = violation, sweeps
        add(X, added, multiple, fit)
        if not goal.refine:
            continue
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
        alpha = best_factor(slope, curvature, noise, goal, history, coef, scratch)
        for k in range(count):
            coef[k], history[k] = on_ray(history[k], coef[k], alpha), coef[k]
        beyond = fit.dtype.type(alpha - 1)
        for i in range(len(fit)):
            fit[i], earlier_fit[i] = fit[i] + beyond * (fit[i] - earlier_fit[i]), fit[i]
        level, earlier_level = level + (alpha - 1) * rise, level


@kernel
def gather(X: Vector, members: Members, first: int, start: int, block: Any) -> None:
    """Copy members from `first` on, from row `start` on, into `block` at unit norm, padded with zeros."""
    length = min(block.shape[1], X.shape[1] - start)
    for k in range(len(block)):
        column, scale = X[members.columns[first + k], start:], 1 / members.norms[first + k]
        for i in range(length):
            block[k, i] = column[i] * scale
        for i in range(length, block.shape[1]):
            block[k, i] = 0


@kernel
def move_rows(rows: Any, sources: Indices) -> None:
    """Follow a change of the working set. A member only ever moves to an earlier place."""
    for k in range(len(sources)):
        if sources[k] != k:
            for i in range(rows.shape[1]):
                rows[k, i] = rows[sources[k], i]
