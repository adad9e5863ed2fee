"""Coordinate descent with ray refinement (SRRT) on a copy of the members' columns.

It solves for a correction to the step's first point, whose slopes were computed in double precision. Its
rounding is therefore relative to the correction, and a single-precision copy will do.

The fit is the copy times the correction. Its `level` is the part that centring removes. A ridge is no part of
the fit: it changes the slopes as it goes.

A fixed order is slow on clusters of nearly equal columns, such as the rare words of one document, and on
columns with a common factor. Each sweep then takes a new order.

The gap is the l1 term times the sum of two shares of lam: the most by which a correlation passes lam, and the
mean by which the support's fall short. The first is far the larger when sweeps are slow. So such a solve ends
with one-sided sweeps, which change only the members that pass lam, and soon leave none.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, store, total, width, zeros
from lassorace.fitting.kernels.ray import on_ray
from lassorace.fitting.kernels.working_set.copies import add, add_then_dot, dot
from lassorace.fitting.kernels.working_set.limits import keep_within
from lassorace.fitting.kernels.working_set.state import Constants, Members, Path, Plan, Solve
from lassorace.fitting.kernels.working_set.steps import (
    best_factor,
    coordinate_minimum,
    is_last_sweep,
    sweeps_to_go,
    terms_of,
)

# Members stay together in blocks of this many, whose columns lie together in the copy.
_BLOCK = 16
# The sweeps after which a step counts as slow, one-sided ones may begin, and the order may be blamed.
_SLOW, _LEAST_TO_FINISH, _LEAST_TO_JUDGE = 8, 4, 16
# Fewer members go to the Gram matrix if they are slow.
_LEAST_TO_SHUFFLE = 100
# One-sided sweeps begin once the typical violation is this share of the accuracy, and aim at the second.
_TYPICAL, _FINISHED = 0.5, 0.9
# Each of their changes is this much too long, and each sweep is then carried on to this multiple.
_OVERSHOOT, _CARRY, _MOST_ONE_SIDED = 1.3, 1.5, 12
# A round costs about this many sweeps.
_ROUND = 10.0
# A mere bound on the Hessian is not worth more sweeps than this.
_ON_A_BOUND = 8


class _Levels(NamedTuple):
    """Of the two fits."""

    now: float
    previous: float


@kernel
def descend(
    problem: Constants, members: Members, path: Path, solve: Solve, plan: Plan, copy: Any, fits: Any
) -> None:
    """Sweep until the step's accuracy is met, or the sweeps still needed would pay for the Gram matrix."""
    refining = not (solve.unrefined or solve.plain_step)
    levels = _Levels(0.0, _start(copy, fits[0], fits[1], members))
    forecast = checked = violation = 0.0
    sweeps = checked_at = 0
    for k in range(members.size):
        members.order[k] = k
    # A bound would stop any momentum.
    may_coast = refining and not problem.bounded
    run, aim = 0, _TYPICAL * plan.accuracy if may_coast and solve.lam > 0 and not solve.idle_rounds else 0.0
    while True:
        if refining and (sweeps > 0 or plan.momentum):
            alpha, smooth, levels = _search(copy, fits, problem, members, path, levels)
            run = run + 1 if alpha > 0.5 else 0
            if run and (path.shuffles or (may_coast and path.is_slow)):
                # Nesterov's momentum, begun again once f has risen.
                alpha = max(alpha, min(1 + run / (run + 5), math.inf if path.shuffles else smooth))
            levels = _go_along(fits, problem, members, alpha, levels)
        if refining and path.shuffles:
            _shuffle(members, path)
        violation, typical, levels = _sweep(copy, fits[0], problem, members, levels, violation, False)
        sweeps += 1
        if checked_at:
            forecast = sweeps + sweeps_to_go(checked, violation, sweeps - checked_at, plan)
        if not violation > plan.accuracy or is_last_sweep(sweeps, plan.sweep_cost, problem):
            break
        path.is_slow |= sweeps >= _SLOW
        is_due = path.is_slow and sweeps >= (_LEAST_TO_FINISH if plan.finishes else _LEAST_TO_FINISH // 2)
        if is_due and typical < aim and violation > 2 * plan.accuracy:
            solve.stuck_above = math.inf  # The largest violation is then no sign of rounding.
            if not plan.finishes:
                break
            more, is_finished, levels = _finish(copy, fits, problem, members, path, plan, levels, violation)
            sweeps, aim = sweeps + more, 0.6 * aim
            if is_finished:
                break
        if plan.on_bound and sweeps > _ON_A_BOUND:
            break
        if sweeps >= 2 * checked_at:
            support = _support(members)
            # The next round would drop the zeros, and so make a smaller matrix.
            smaller = plan.break_even * support / members.size + _ROUND
            break_even = min(plan.break_even, smaller) if 2 * support < members.size else plan.break_even
            if checked_at and forecast - sweeps > break_even and sweeps >= break_even / 8:
                break
            if sweeps >= _LEAST_TO_JUDGE and refining and not path.shuffles:
                path.shuffles = _is_order_slow(problem, members, sweeps - checked_at, checked / violation)
            checked, checked_at = violation, sweeps
    path.forecast = forecast if forecast else path.forecast
    solve.spent += sweeps * plan.sweep_cost
    plan.sweeps = sweeps


@inlined
def _finish(
    copy: Any,
    fits: Any,
    problem: Constants,
    members: Members,
    path: Path,
    plan: Plan,
    levels: _Levels,
    violation: float,
) -> tuple[int, bool, _Levels]:
    """One-sided sweeps. Returns their number, whether they met the accuracy, and the levels."""
    sweeps, room = 0, _FINISHED * plan.accuracy
    while violation > room > 0 and sweeps < _MOST_ONE_SIDED:
        levels = _go_along(fits, problem, members, _CARRY if sweeps else 1.0, levels)
        if path.shuffles:
            _shuffle(members, path)
        violation, shortfall, levels = _sweep(copy, fits[0], problem, members, levels, violation, True)
        sweeps, room = sweeps + 1, _FINISHED * plan.accuracy - shortfall
    return sweeps, not violation > room, _go_along(fits, problem, members, 1.0, levels)


@inlined
def _support(members: Members) -> int:
    count = 0
    for k in range(members.size):
        count += members.coef[k] != 0
    return count


@inlined
def _is_order_slow(problem: Constants, members: Members, sweeps: int, gain: float) -> bool:
    """Whether the violation falls far more slowly than it would on as many independent columns."""
    ease = 1 - math.sqrt(_support(members) / problem.most_support)
    slow = ease > 0 and sweeps > (6 + 2 / ease) * math.log(gain)
    return slow and members.size > _LEAST_TO_SHUFFLE and not problem.bounded


@inlined
def _shuffle(members: Members, path: Path) -> None:
    """Fisher and Yates's, by Knuth's linear congruential generator, so that a solve repeats exactly.

    It swaps whole blocks, each in an order of its own.
    """
    order = members.order
    for block in range(members.size // _BLOCK - 1, 0, -1):
        path.seed = path.seed * 6364136223846793005 + 1442695040888963407
        other = ((path.seed >> 32) & 0xFFFFFFFF) * (block + 1) >> 32
        for k in range(_BLOCK):
            a, b = block * _BLOCK + k, other * _BLOCK + (k ^ (path.seed >> 28) % _BLOCK)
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


@kernel
def _sweep(
    copy: Any, fit: Any, problem: Constants, members: Members, levels: _Levels, drift: float, one_sided: bool
) -> tuple[float, float, _Levels]:
    """Returns the largest violation that it met, their mean by shares of the l1 term, and the levels.

    One-sided, that mean is of how far correlations fall short. `drift` is the last sweep's violation.
    """
    bounded, terms = problem.bounded, terms_of(members)
    coef, slopes, offsets = members.coef, members.slopes, members.offsets
    slack, l1 = members.slack, members.l1
    squares, ridges = members.squares, members.ridges
    inverses, strictness = members.inverses, members.strictness
    level, over = levels.now, _OVERSHOOT if one_sided else 1.0
    # Each change is added to the fit in the loop that reads the next column.
    violation, added, change, weighed, penalty = 0.0, 0, 0.0, 0.0, 0.0
    for place in range(members.size):
        k = int(np.intp(members.order[place]))
        # A zero is passed over until the changes since its last visit could have brought it in. This is only
        # a guess, which the next check on all of X puts right.
        old, slack[k] = coef[k], slack[k] - drift
        if slack[k] > 0 and old == 0:
            continue
        product = add_then_dot(copy, added, change, k, fit) if change != 0 else dot(copy, k, fit)
        slope = slopes[k] + offsets[k] * level - product
        if one_sided and abs(slope) <= l1[k]:
            change, slack[k] = 0.0, (l1[k] - abs(slope)) * strictness[k]
            weighed, penalty = weighed + l1[k] * abs(old) - slope * old, penalty + l1[k] * abs(old)
            continue
        coef[k] = coordinate_minimum(old, slope, inverses[k] * over, terms, k, bounded)
        added, change, slack[k] = k, coef[k] - old, (l1[k] - abs(slope)) * strictness[k]
        slopes[k] -= ridges[k] * change
        level += offsets[k] * change
        wrong, term = abs(change) * (squares[k] + ridges[k]) * strictness[k], l1[k] * abs(coef[k])
        violation, penalty = max(violation, wrong), penalty + term
        weighed += (slack[k] if one_sided else wrong) * term
    add(copy, added, change, fit)
    return violation / over, weighed / penalty, _Levels(level, levels.previous)


@inlined
def _search(
    copy: Any, fits: Any, problem: Constants, members: Members, path: Path, levels: _Levels
) -> tuple[float, float, _Levels]:
    """How far to go on the ray from `previous_coef`, how far if it had no kinks, and the levels.

    Where many members are near 0, their kinks stop the search, though the next sweep would put them right.
    """
    fit, previous_fit, l1 = fits[0], fits[1], members.l1
    level, rise = levels.now, levels.now - levels.previous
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
    growth = straight = 0.0
    for k in range(size):
        step = coef[k] - previous[k]
        slope, curvature = slope - slopes[k] * step, curvature + ridges[k] * step * step
        straight += l1[k] * (step if coef[k] > 0 else -step if coef[k] < 0 else 0.0)
        growth += l1[k] * (abs(coef[k]) - abs(previous[k]))
    # The noise of a new order would fool the search, so it is enough that f has fallen.
    alpha = 1.0
    if not (path.shuffles and slope - 0.5 * curvature + growth < 0):
        alpha = best_factor(
            slope, curvature, noise, previous, coef, terms_of(members), size, problem, members
        )
    return alpha, 1 - (slope + straight) / curvature, _Levels(level, level - rise)


@kernel
def _go_along(fits: Any, problem: Constants, members: Members, alpha: float, levels: _Levels) -> _Levels:
    """Move along that ray, and make this point the next one's origin."""
    fit, previous_fit, size, n = fits[0], fits[1], members.size, fits.shape[1]
    coef, previous, slopes, ridges = members.coef, members.previous_coef, members.slopes, members.ridges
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
    return _Levels(levels.now + (alpha - 1) * (levels.now - levels.previous), levels.now)
