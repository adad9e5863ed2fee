"""Coordinate descent with ray refinement (SRRT) on a copy of the members' columns.

It solves for a correction to the step's first point, whose slopes were computed in double precision. Its
rounding is therefore relative to the correction, and a single-precision copy will do.

The fit is the copy times the correction. Its `level` is the part that centring removes. A ridge is no part of
the fit: it changes the slopes as it goes.

A fixed order is slow on clusters of nearly equal columns, such as the rare words of one document. Where there
are too many for a Gram matrix, each sweep then takes a new order.
"""

import math
from typing import Any

import numpy as np

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, store, total, width, zeros
from lassorace.fitting.kernels.ray import on_ray
from lassorace.fitting.kernels.working_set.copies import add, add_then_dot, dot
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.limits import keep_within
from lassorace.fitting.kernels.working_set.state import Constants, Members, Path, Plan, Solve
from lassorace.fitting.kernels.working_set.steps import (
    best_factor,
    coordinate_minimum,
    is_last_sweep,
    sweeps_to_go,
    terms_of,
)

# Members keep their order within blocks of this many, whose columns lie together in the copy.
_BLOCK = 16
_LEAST_TO_JUDGE = 32
# A mere bound on the Hessian is not worth more sweeps than this.
_ON_A_BOUND = 8


@kernel
def descend(
    problem: Constants, members: Members, path: Path, solve: Solve, plan: Plan, copy: Any, fits: Any
) -> None:
    """Sweep until the step's accuracy is met, or the sweeps still needed would pay for the Gram matrix."""
    refining = not (solve.unrefined or solve.plain_step)
    fit, previous_fit = fits[0], fits[1]
    level, previous_level = 0.0, _start(copy, fit, previous_fit, members)
    forecast = checked = violation = 0.0
    sweeps = checked_at = 0
    for k in range(members.size):
        members.order[k] = k
    solve.run = 0
    while True:
        if refining and (sweeps > 0 or plan.momentum):
            rise = level - previous_level
            level, previous_level = _refine(
                copy, fit, previous_fit, problem, members, solve, path, level, rise
            )
        if refining and path.shuffles:
            _shuffle(members, path)
        violation, level = _sweep(copy, fit, problem, members, plan, level, violation)
        sweeps += 1
        if checked_at:
            forecast = sweeps + sweeps_to_go(checked, violation, sweeps - checked_at, plan)
        if not violation > plan.accuracy or is_last_sweep(sweeps, plan.sweep_cost, problem):
            break
        if plan.on_bound and sweeps > _ON_A_BOUND:
            break
        if sweeps >= 2 * checked_at:
            if checked_at and forecast - sweeps > plan.break_even and sweeps >= plan.break_even / 8:
                break
            if sweeps >= _LEAST_TO_JUDGE and refining and not path.shuffles:
                path.shuffles = _is_order_slow(problem, members, sweeps - checked_at, checked / violation)
            checked, checked_at = violation, sweeps
    path.forecast = forecast if forecast else path.forecast
    solve.spent += sweeps * plan.sweep_cost
    plan.sweeps = sweeps


@inlined
def _is_order_slow(problem: Constants, members: Members, sweeps: int, gain: float) -> bool:
    """Whether the violation falls far more slowly than it would on as many independent columns."""
    support = 0
    for k in range(members.size):
        support += members.coef[k] != 0
    ease = 1 - math.sqrt(support / problem.n)
    slow = ease > 0 and sweeps > (6 + 2 / ease) * math.log(gain)
    return slow and members.size > MOST_GRAM_MEMBERS and not problem.bounded


@inlined
def _shuffle(members: Members, path: Path) -> None:
    """Fisher and Yates's, by Knuth's linear congruential generator, so that a solve repeats exactly."""
    order = members.order
    for block in range(members.size // _BLOCK - 1, 0, -1):
        path.seed = path.seed * 6364136223846793005 + 1442695040888963407
        other = ((path.seed >> 32) & 0xFFFFFFFF) * (block + 1) >> 32
        for k in range(_BLOCK):
            a, b = block * _BLOCK + k, other * _BLOCK + k
            order[a], order[b] = order[b], order[a]


@inlined
def _start(copy: Any, fit: Any, previous_fit: Any, members: Members) -> float:
    """A correction of zero. Returns the level of the previous fit, which is that of `previous_coef`."""
    level = 0.0
    for i in range(0, len(fit), width(fit)):
        store(zeros(fit), fit, i)
        store(zeros(fit), previous_fit, i)
    for k in range(members.size):
        members.slack[k], back = 0.0, members.previous_coef[k] - members.coef[k]
        if back != 0:
            add(copy, k, back, previous_fit)
            level += members.offsets[k] * back
    return level


@inlined
def _sweep(
    copy: Any, fit: Any, problem: Constants, members: Members, plan: Plan, level: float, drift: float
) -> tuple[float, float]:
    """Returns the largest violation that it met, and the new level. `drift` is the last sweep's violation."""
    bounded, terms = problem.bounded, terms_of(members)
    coef, slopes, offsets = members.coef, members.slopes, members.offsets
    slack, l1 = members.slack, members.l1
    squares, ridges = members.squares, members.ridges
    inverses, strictness = members.inverses, members.strictness
    # Each change is added to the fit in the loop that reads the next column.
    violation, added, change = 0.0, 0, 0.0
    for place in range(members.size):
        k = int(np.intp(members.order[place]))
        # A zero is passed over until the changes since its last visit could have brought it in. This is only
        # a guess, which the next check on all of X puts right.
        old, slack[k] = coef[k], slack[k] - drift
        if slack[k] > 0 and old == 0:
            continue
        product = add_then_dot(copy, added, change, k, fit) if change != 0 else dot(copy, k, fit)
        slope = slopes[k] + offsets[k] * level - product
        coef[k] = coordinate_minimum(old, slope, inverses[k], terms, k, bounded)
        added, change, slack[k] = k, coef[k] - old, (l1[k] - abs(slope)) * strictness[k]
        slopes[k] -= ridges[k] * change
        level += offsets[k] * change
        violation = max(violation, abs(change) * (squares[k] + ridges[k]) * strictness[k])
    if violation > plan.accuracy:  # Otherwise the step is over, and the fit is not read again.
        add(copy, added, change, fit)
    return violation, level


@inlined
def _refine(
    copy: Any,
    fit: Any,
    previous_fit: Any,
    problem: Constants,
    members: Members,
    solve: Solve,
    path: Path,
    level: float,
    rise: float,
) -> tuple[float, float]:
    """Search the ray from `previous_coef`, whose level is `rise` lower. Returns the new level and the old."""
    size, n = members.size, len(fit)
    coef, previous, slopes, ridges = members.coef, members.previous_coef, members.slopes, members.ridges
    precision = 1e-7 if fit.itemsize == 4 else 1e-15
    squares = alongs = curvatures = zeros(coef)
    for i in range(0, n, DOUBLES):
        now = doubles(fit, i, n)
        change = now - doubles(previous_fit, i, n)
        squares, alongs, curvatures = squares + now * now, alongs + now * change, curvatures + change * change
    slope = total(alongs) - level * rise
    noise = precision * total(squares)
    curvature = total(curvatures) - rise * rise
    if noise > 0.01 * curvature:
        # The ray is lost in the rounding of the fit, so make this point the first one.
        for k in range(size):
            slopes[k] += members.offsets[k] * level - dot(copy, k, fit)
        for i in range(0, n, width(fit)):
            store(load(previous_fit, i) - load(fit, i), previous_fit, i)
            store(zeros(fit), fit, i)
        level, slope, noise = 0.0, 0.0, noise * precision
    for k in range(size):
        step = coef[k] - previous[k]
        slope, curvature = slope - slopes[k] * step, curvature + ridges[k] * step * step
    alpha = best_factor(slope, curvature, noise, previous, coef, terms_of(members), size, problem, members)
    if path.shuffles:
        # Nesterov's momentum, begun again once f has risen. The noise of a new order would fool the search.
        solve.run = solve.run + 1 if alpha > 0.5 else 0
        alpha = max(alpha, 1 + solve.run / (solve.run + 3)) if solve.run else alpha
    for k in range(size):
        old = coef[k]
        coef[k], previous[k] = on_ray(previous[k], old, alpha), old
        slopes[k] -= ridges[k] * (coef[k] - old)
    if problem.bounded:
        keep_within(coef, previous, members.lowest, members.highest, size)
    for i in range(0, n, width(fit)):
        present = load(fit, i)
        store(present + (present - load(previous_fit, i)) * (alpha - 1), fit, i)
        store(present, previous_fit, i)
    return level + (alpha - 1) * rise, level
