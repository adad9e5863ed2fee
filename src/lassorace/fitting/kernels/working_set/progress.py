"""What a round has gained: the best point so far, whether the solve has stalled, and a way out if f rose."""

import math

from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.state import (
    Best,
    Constants,
    Held,
    Members,
    Path,
    Plan,
    Point,
    Solve,
)

IDLE_ROUNDS = 8
# The last lam's answer is kept for the next if it is within this share of tol.
_UNTOUCHED = 1e-6


@inlined
def compare_with_best(problem: Constants, point: Point, best: Best) -> tuple[bool, bool]:
    """Whether f is lower than the best point's, and whether it is higher, by more than rounding."""
    scale = problem.scale
    rounding = 4 * EPS * math.sqrt(point.value * scale) + point.noise * math.sqrt(point.residual_square)
    rounding = rounding + point.gram_noise * point.coef_sum if point.value < 2 * scale else 0.0
    return point.value < best.value - rounding, not point.value <= best.value + 256 * rounding


@inlined
def meets_tol(path: Path, solve: Solve, distance: float) -> bool:
    """The last lam's answer can pass tol, and yet be far worse than a round would leave it.

    A path would then move in jumps, and so would a validation curve.
    """
    untouched = (path.index > 0 or path.last.known) and not solve.rounds and path.max_iter > 0
    return distance <= (_UNTOUCHED if untouched else 1.0) * path.tol


@inlined
def keep_as_best(problem: Constants, members: Members, point: Point, best: Best, distance: float) -> None:
    kept, count = best.support, 0
    for k in range(members.size):
        kept.columns[count], kept.coef[count] = members.columns[k], members.coef[k]
        count += (members.coef[k] != 0) | (k < problem.free)
    kept.size, best.intercept, best.value = count, point.intercept, point.value
    best.gap, best.distance, best.is_new = point.gap, distance, True


@inlined
def count_stalls(solve: Solve, plan: Plan, point: Point, distance: float, lower: bool, worse: bool) -> None:
    improved = lower or (not worse and distance < 0.9 * solve.least_distance)
    # Where rounding makes up most of the gap, more rounds seldom help.
    at_floor = point.gap < 8 * (point.noise * point.coef_sum + EPS * point.value)
    if solve.rounds and not solve.gone_back:
        solve.idle_rounds = 0 if improved else solve.idle_rounds + (3 if at_floor else 1)
        slow = distance > 0.5 * solve.least_distance and not plan.left_out
        solve.slow_rounds = solve.slow_rounds + 1 if slow else 0
    if not worse:
        solve.least_distance = min(distance, solve.least_distance)


@inlined
def must_give_up(path: Path, solve: Solve, worse: bool) -> bool:
    """A bad start is dropped even if no round is allowed."""
    out_of_rounds = solve.rounds >= path.max_iter and not (worse and not solve.rounds)
    return out_of_rounds or solve.idle_rounds >= IDLE_ROUNDS + solve.rounds // 4


@inlined
def fall_back(held: Held, path: Path, solve: Solve) -> None:
    """Rounding has spoilt a round. Try in turn: double precision, no refinement, damping, a plain step."""
    if not (held.single_copy or held.single_gram):
        damps = held.gram and solve.unrefined and path.damping < 1e-11
        path.damping = max(30 * path.damping, 2e-15) if damps else path.damping
        solve.plain_step, solve.unrefined = solve.unrefined and not damps, True
    path.double_only = True
