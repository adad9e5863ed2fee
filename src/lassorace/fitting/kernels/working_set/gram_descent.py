"""Descent on the working set's Gram matrix: sweeps with ray refinement (SRRT), and Newton steps.

A Newton step is one more ray for the exact search, so f never rises. The matrix holds no ridge.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import kept_within
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, store, total, zeros
from lassorace.fitting.kernels.ray import on_ray
from lassorace.fitting.kernels.working_set import cholesky
from lassorace.fitting.kernels.working_set.costs import gram_sweep_cost, newton_cost
from lassorace.fitting.kernels.working_set.limits import is_at_limit, keep_within
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    Constants,
    Factor,
    Held,
    Members,
    Path,
    Plan,
    Solve,
)
from lassorace.fitting.kernels.working_set.steps import (
    Terms,
    best_factor,
    coordinate_minimum,
    is_last_sweep,
    subtract_rows,
    sweeps_to_go,
    terms_of,
)

# With the factor at hand, a step by Newton's method costs about this many sweeps.
_NEWTON_SWEEPS = 8
# Along a step with less curvature than this share of its columns', the factor's rounding may matter.
_CLEAR_CURVATURE = 1e-7
# A sweep passes over a violation under this share of the step's accuracy, and so saves reading a row.
_SLIGHT = 0.2
# Beyond this size the matrix has left the nearer caches, and from this share half of it is less to read.
_LARGE_GRAM, _MOSTLY = 600, 0.55


@kernel
def descend_on_gram(
    problem: Constants,
    members: Members,
    factor: Factor,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    gram: Vector,
    after_newton: bool,
) -> int:
    """Sweep until the step's accuracy is met, and return 0, or until Newton steps would be cheaper.

    It then returns a positive number: by how many columns the support outnumbers the factor, if it does.
    """
    refines = plan.slopes_known and not (after_newton or solve.unrefined)
    for k in range(0 if refines else members.size):
        members.previous_coef[k], members.previous_slopes[k] = members.coef[k], members.slopes[k]
    forecast = checked = 0.0
    sweeps = checked_at = support = 0
    while True:
        if refines:
            _refine(problem, members)
        by_half = members.size > _LARGE_GRAM and support > _MOSTLY * members.size
        violation, support, changes = _sweep(gram, problem, members, solve, plan, by_half)
        sweeps, plan.sweeps = sweeps + 1, plan.sweeps + 1
        if checked_at:
            forecast = sweeps + sweeps_to_go(checked, violation, sweeps - checked_at, plan)
        held.spared += sweeps > _NEWTON_SWEEPS
        path.forecast = max(path.forecast, forecast)
        if not violation > plan.accuracy or is_last_sweep(
            plan.sweeps, gram_sweep_cost(members.size), problem
        ):
            return 0
        if sweeps >= 2 * checked_at:
            cost = newton_cost(problem, members, factor, path, solve, support, changes)
            left = (
                (forecast - sweeps) * math.log(violation / plan.accuracy) / math.log(violation / plan.horizon)
            )
            overdue = held.spared > cost and left > _NEWTON_SWEEPS
            # With the factor at hand, a step after each sweep is cheap.
            if (
                after_newton
                or overdue
                or (
                    checked_at
                    and 0.5 * (left + forecast - sweeps) > cost
                    and sweeps >= max(cost / 8, min(cost / 2, 6))
                )
            ):
                return max(support - factor.size, 1)
            checked, checked_at = violation, sweeps
        refines = not solve.unrefined


@inlined
def _sweep(
    gram: Vector, problem: Constants, members: Members, solve: Solve, plan: Plan, by_half: bool
) -> tuple[float, int, int]:
    """Returns the largest violation that it met, the size of the support, and how many entered or left it.

    `by_half` reads only the lower triangle, but all of it. A row first brings its own slope up to date with
    the changes so far, and then passes its own change back.
    """
    size, bounded, made, terms = members.size, problem.bounded, members.scratch, terms_of(members)
    coef, slopes, l1, ridges = members.coef, members.slopes, members.l1, members.ridges
    inverses, strictness, violation, support, changes = members.inverses, members.strictness, 0.0, 0, 0
    is_slow = solve.idle_rounds or solve.slow_rounds
    squares, slight = members.squares, 0.0 if is_slow else _SLIGHT * plan.accuracy
    for k in range(size):
        row, behind, made[k] = gram[k], zeros(gram), 0.0
        for i in range(0, k * by_half, DOUBLES):
            behind += doubles(row, i, k) * doubles(made, i, k)
        old = coef[k]
        slope = slopes[k] = slopes[k] - total(behind) if by_half else slopes[k]
        new = coordinate_minimum(old, slope, inverses[k], terms, k, bounded)
        stops = new == 0 or (bounded and is_at_limit(new, terms.lowest, terms.highest, k))
        support += not stops
        wrong = abs(new - old) * (squares[k] + ridges[k]) * strictness[k]
        violation = max(violation, wrong)
        if new != old and (wrong > slight or stops or new * old < 0 or l1[k] == 0):
            coef[k], made[k], change = new, new - old, new - old
            changes += stops | (old == 0)
            if by_half:
                for i in range(0, k + 1, DOUBLES):
                    store(load(slopes, i) - doubles(row, i, k + 1) * change, slopes, i)
            else:
                for i in range(0, size, DOUBLES):
                    store(load(slopes, i) - load(row, i) * change, slopes, i)
            if ridges[k] != 0:
                slopes[k] -= ridges[k] * change
    return violation, support, changes


@inlined
def _refine(problem: Constants, members: Members) -> None:
    """Move to the best point on the ray from the last sweep's result through this one's."""
    size = members.size
    coef, previous = members.coef, members.previous_coef
    slopes, earlier = members.slopes, members.previous_slopes
    slope = curvature = 0.0
    for k in range(size):
        slope -= slopes[k] * (coef[k] - previous[k])
        curvature += (earlier[k] - slopes[k]) * (coef[k] - previous[k])
    alpha = best_factor(slope, curvature, 0.0, previous, coef, terms_of(members), size, problem, members)
    for k in range(size):
        coef[k], previous[k] = on_ray(previous[k], coef[k], alpha), coef[k]
    if problem.bounded:
        keep_within(coef, previous, members.lowest, members.highest, size)
    for k in range(0, size, DOUBLES):
        now = load(slopes, k)
        store(now + (now - load(earlier, k)) * (alpha - 1), slopes, k)
        store(now, earlier, k)


@kernel
def newton_steps(
    problem: Constants,
    columns: Columns,
    members: Members,
    factor: Factor,
    solve: Solve,
    plan: Plan,
    gram: Vector,
    upper: Vector,
) -> None:
    """Step to the minimum for the present signs, dropping each that reaches zero or a bound on the way.

    Only the support's slopes are followed from step to step. One product at the end gives them all.
    """
    size = members.size
    coef, slopes = members.coef, members.slopes
    changes, first_slopes = members.previous_coef, members.previous_slopes
    for k in range(size):
        changes[k], first_slopes[k] = coef[k], slopes[k]
    for step in range(size + 2):
        cholesky.update(gram, upper, columns, members, factor, solve)
        signs_changed = _newton_step(gram, upper, problem, members, factor, solve)
        plan.sweeps += 1
        if not signs_changed or (step and solve.lam == 0 and not problem.bounded):
            break
        if 5 * step * gram_sweep_cost(members.size) > problem.most_work:
            break
    for k in range(size):
        changes[k] = coef[k] - changes[k]
        slopes[k] = first_slopes[k] - members.ridges[k] * changes[k]
    subtract_rows(members, gram, changes, slopes)


@inlined
def _newton_step(
    gram: Vector, upper: Vector, problem: Constants, members: Members, factor: Factor, solve: Solve
) -> bool:
    """One step, for the factor's members. Returns whether one reached or crossed zero, or reached a bound."""
    size = factor.size
    coef, slopes, places = members.coef, members.slopes, factor.positions
    origin, end, step, l1, fall = factor.origin, factor.end, factor.step, factor.l1, factor.fall
    for k in range(size):
        origin[k], l1[k] = coef[places[k]], members.l1[places[k]]
        fall[k] = slopes[places[k]] - math.copysign(l1[k], origin[k])
    for k in range(size if problem.bounded else 0):
        factor.lowest[k], factor.highest[k] = members.lowest[places[k]], members.highest[places[k]]
    cholesky.solve(upper, fall, step, size)
    step_size = coef_size = square = curvature = 0.0
    for k in range(size):
        step_size, coef_size = step_size + abs(step[k]), coef_size + abs(origin[k])
        square = square + step[k] * step[k] * members.squares[places[k]]
        curvature = curvature + step[k] * fall[k]
    if not 0 < step_size < math.inf:
        return False
    share = min(1.0, coef_size / step_size)
    for k in range(size):
        end[k] = origin[k] + step[k] * share
        step[k], fall[k] = end[k] - origin[k], fall[k] * share
    # The step takes off the slopes what it was solved for, unless the factor is out of date or near singular.
    if factor.ridge != solve.ridge or not curvature > _CLEAR_CURVATURE * square:
        _multiply_step(gram, members, factor)
    slope = curvature = 0.0
    for k in range(size):
        slope, curvature = slope - slopes[places[k]] * step[k], curvature + fall[k] * step[k]
    terms = Terms(l1, factor.lowest, factor.highest)
    alpha = best_factor(slope + curvature, curvature, 0.0, origin, end, terms, size, problem, members)
    signs_changed = False
    for k in range(size):
        slopes[places[k]] -= fall[k] * alpha
        new = on_ray(origin[k], end[k], alpha)
        if problem.bounded:
            new = kept_within(new, origin[k], terms.lowest[k], terms.highest[k])
            signs_changed |= is_at_limit(new, terms.lowest, terms.highest, k)
        coef[places[k]] = new
        signs_changed |= (new == 0) | ((new > 0) != (origin[k] > 0))
    return signs_changed


@inlined
def _multiply_step(gram: Vector, members: Members, factor: Factor) -> None:
    """Set the factor's `fall` from the Gram matrix itself."""
    count = members.size
    spread, products, places = members.scratch, members.more_scratch, factor.positions
    for i in range(0, count, DOUBLES):
        store(zeros(spread), spread, i)
        store(zeros(spread), products, i)
    for k in range(factor.size):
        spread[places[k]] = factor.step[k]
    subtract_rows(members, gram, spread, products)
    for k in range(factor.size):
        factor.fall[k] = members.ridges[places[k]] * factor.step[k] - products[places[k]]
