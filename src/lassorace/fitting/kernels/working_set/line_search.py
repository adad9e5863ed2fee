"""The search along a proximal Newton step, on f itself. z is linear along the ray, so it reads none of X."""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.ray import ROUNDING, on_ray
from lassorace.fitting.kernels.working_set.curved_loss import Sums, intercept_change, move_to, try_point
from lassorace.fitting.kernels.working_set.limits import keep_within
from lassorace.fitting.kernels.working_set.state import (
    Constants,
    Curve,
    Held,
    Members,
    Plan,
    Point,
    Rows,
    Solve,
)
from lassorace.fitting.kernels.working_set.steps import best_factor, terms_of

# The search ends within this share of the best length. That keeps a step that is nearly the best whole, and
# with it the zeros on which it lands.
_CLOSE = 0.15
# A step that moves no z by more than this is taken whole, since its slope would be lost in rounding.
_TINY_MOVE = 1e-6
_MOST_TRIALS = 60


@kernel
def evaluate(
    problem: Constants,
    rows: Rows,
    curve: Curve,
    members: Members,
    held: Held,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> None:
    """Search the step whose end is in the product, if the plan asks for that, and then fit the intercept."""
    z, move, product = curve.z, curve.move, rows.product
    if not plan.searches:
        point.intercept, point.intercept_step = 0.0, point.intercept + point.intercept_step
        for i in range(len(z)):
            z[i] = 0.0
    intercept, square, z_square = point.intercept + point.intercept_step, 0.0, 0.0
    for i in range(len(z)):
        move[i] = product[i] + intercept - z[i]
        square, z_square = square + move[i] * move[i], z_square + z[i] * z[i]
    # A step on a bound has the wrong length however short, so it is searched while its slope shows.
    least = ROUNDING * math.sqrt(len(z) * (len(z) + z_square)) if plan.on_bound else _TINY_MOVE**2 * len(z)
    searching = plan.was_searched = plan.searches and square > least
    # Where the loss is nearly flat, Newton's step is absurdly long.
    alpha = (
        min(1.0, (30 * math.sqrt(len(z)) + 2 * math.sqrt(z_square)) / math.sqrt(square)) if searching else 1.0
    )
    low, high, stride, shift, trials = 0.0, math.inf, math.inf, 0.0, 0
    # One loop serves both searches, first for alpha and then for the shift, so that the loss is compiled
    # once.
    while True:
        sums, trials = try_point(problem, rows, curve, alpha, shift), trials + 1
        if searching:
            trial = _next_length(problem, members, plan, point, alpha, sums)
            if plan.on_bound and not trial > 0 and sums.loss < math.inf:
                alpha, searching, trials = 0.0, False, 0
                continue
            if trial != alpha:
                alpha, low, high, stride = _bracketed(alpha, trial, low, high, stride, 3 * alpha)
                if trials == _MOST_TRIALS or not alpha > 0:
                    alpha, searching, trials, low, high, stride = low, False, 0, -math.inf, math.inf, math.inf
                continue
            searching, trials = False, 0
        if trials <= 1 and not shift:
            low, high, stride = -math.inf, math.inf, math.inf
        change = intercept_change(problem, sums)
        if not change or trials >= _MOST_TRIALS:
            break
        shift, low, high, stride = _bracketed(shift, shift + change, low, high, stride, 30 + abs(shift))
    move_to(problem, rows, curve, held, plan, point, alpha, shift, sums)
    coef, start = members.coef, members.start_coef
    for k in range(members.size if alpha != 1 else 0):
        coef[k] = on_ray(start[k], coef[k], alpha)
    if problem.bounded and alpha != 1:
        keep_within(coef, start, members.lowest, members.highest, members.size)
    solve.plain_step |= not alpha > 0
    point.precise &= alpha == 1
    point.intercept_step, point.stretch = 0.0, abs(1 - alpha) * point.stretch + alpha


@kernel
def aim_further(problem: Constants, members: Members, plan: Plan) -> None:
    """Set up one more search, on the ray from the start of the step before through the end of this one.

    A mere bound on the Hessian makes steps zigzag. On a quadratic, this makes them conjugate gradients.
    """
    coef, start, before = members.coef, members.start_coef, members.step_coef
    for k in range(members.size):
        origin, before[k], start[k] = before[k], start[k], coef[k]
        coef[k] += coef[k] - origin if coef[k] != 0 and plan.was_searched else 0.0
    if problem.bounded:
        keep_within(coef, start, members.lowest, members.highest, members.size)


@inlined
def _next_length(
    problem: Constants, members: Members, plan: Plan, point: Point, alpha: float, sums: Sums
) -> float:
    """alpha if it will do. Otherwise the exact minimum of the penalty plus the loss's expansion at alpha."""
    size = members.size
    start, end, l1, ridges = members.start_coef, members.coef, members.l1, members.ridges
    slope, curvature, rise, penalty = -sums.along_move, sums.move_curvature, sums.loss - point.loss, 0.0
    for k in range(size):
        step = end[k] - start[k]
        there = start[k] + alpha * step
        slope, curvature = slope + ridges[k] * there * step, curvature + ridges[k] * step * step
        rise += l1[k] * (abs(there) - abs(start[k])) + 0.5 * ridges[k] * alpha * step * (there + start[k])
        penalty += l1[k] * abs(there)
    if not abs(slope) + curvature + abs(rise) < math.inf:
        return 0.1 * alpha
    if abs(rise) < 4 * point.noise * math.sqrt(point.residual_square) and not plan.on_bound:
        return alpha  # Rounding in z hides both the change in f and its slope.
    best = best_factor(
        slope + (1 - alpha) * curvature, curvature, 0.0, start, end, terms_of(members), size, problem, members
    )
    if rise > 64 * ROUNDING * (point.loss + penalty) and not (best > alpha):
        return min(best, 0.7 * alpha)
    return alpha if abs(best - alpha) <= _CLOSE * alpha else best


@inlined
def _bracketed(
    now: float, trial: float, low: float, high: float, stride: float, longest: float
) -> tuple[float, float, float, float]:
    """The next trial, the bracket and the stride. It bisects where Newton's steps do not halve."""
    low, high = (now, high) if trial > now else (low, now)
    trial = min(max(trial, now - longest), now + longest)
    if high - low < math.inf and not (low < trial < high and abs(trial - now) < stride / 2):
        trial = (low + high) / 2
    return trial, low, high, abs(trial - now)
