"""The decisions between rounds: whether a lam is solved, and if not, what to do next."""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set import progress
from lassorace.fitting.kernels.working_set.answers import finish_lam
from lassorace.fitting.kernels.working_set.bridges import END_SHARE
from lassorace.fitting.kernels.working_set.certificate import certify
from lassorace.fitting.kernels.working_set.layout import grow_members
from lassorace.fitting.kernels.working_set.screening import list_exact
from lassorace.fitting.kernels.working_set.selection import NEAR, choose_members, move_to, room_for
from lassorace.fitting.kernels.working_set.state import (
    Best,
    Columns,
    Constants,
    Held,
    Members,
    Path,
    Plan,
    Point,
    Solve,
    State,
)

# What is to be done next. `decide` never returns the last.
DONE, STEP, REFRESH, CORRELATE, _NEXT_LAM = range(5)
# A gap that `tol` can't reach is not worth a precise product below this share of the scale.
_NEGLIGIBLE = 1e-11
# Beyond this, z is made afresh from the coefficients before they are judged.
_MOST_STRETCH = 4.0


@kernel
def decide(state: State) -> int:
    """Go through the lams until one needs something done."""
    problem, columns, path = state.problem, state.columns, state.path
    solve, best = state.solve, state.best
    while path.index < path.stop:
        task = _NEXT_LAM
        if not solve.begun:
            task = _begin(problem, columns, state.members, path, solve, state.plan, state.point, best)
        if task == _NEXT_LAM and not solve.converged:
            task = _judge(state)
        if task != _NEXT_LAM:
            return task
        finish_lam(state)
        solve.begun = False
    return DONE


@inlined
def _begin(
    problem: Constants,
    columns: Columns,
    members: Members,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
    best: Best,
) -> int:
    """Start on the next lam, with the null model as the best point so far."""
    given, last = path.lams[path.index], len(path.lams) - 1
    path.tol = path.tols[path.index] * (END_SHARE if path.stride > 1 else 1.0)
    solve.lam = min(given / problem.slope_unit * problem.l1_ratio, 1e300)
    solve.ridge = min(given * (problem.z_unit / problem.slope_unit) * (1 - problem.l1_ratio), 1e300)
    path.is_even = path.last.known and abs(math.log(path.last.lam / given) - path.last.crossed) < 0.01
    # On a path, look far enough ahead that the next lam needs no pass of its own.
    ahead = min(path.lams[min(path.index + path.stride, last)] / given, 1.0) if given > 0 else 1.0
    ahead = ahead if path.stride > 1 else max(ahead, 0.8)
    solve.threshold = -1.0 if problem.parts.no_skip or path.wants_all else solve.lam * ahead * (1 - 1e-9)
    solve.rounds, path.earlier_rounds = path.earlier_rounds, 0
    solve.idle_rounds, solve.spent, solve.plain_step, solve.begun = 0, 0.0, False, True
    solve.unrefined, solve.slow_rounds, solve.precise = problem.parts.no_refine, 0, False
    solve.least_distance = solve.stuck_above = math.inf
    for k in range(problem.free):
        best.support.columns[k], best.support.coef[k] = members.columns[k], members.null_coef[k]
    best.support.size, best.intercept = problem.free, problem.null_intercept
    best.value, best.gap = problem.scale, problem.scale
    best.distance, plan.raised, plan.members_only = math.inf, 1.0, False
    # The null model's gap is about the square of this margin, so it is optimal to the last digit.
    solve.converged = solve.is_null = not problem.scale or (
        solve.lam * (1 + 1e-9) >= problem.lam_max and not problem.null_uncertified
    )
    if solve.converged:
        best.gap = 0.0
    elif point.stale:
        point.stale = False
        return REFRESH
    elif point.listed < 0:
        list_exact(problem, columns, point, -1.0 if problem.p <= problem.n else NEAR * solve.threshold)
    elif solve.lam < point.threshold:
        return CORRELATE
    return _NEXT_LAM


@inlined
def _judge(state: State) -> int:
    """Certify the point, and then end the solve, go back to the best point, or start a round."""
    problem, columns, members = state.problem, state.columns, state.members
    held, path, solve = state.held, state.path, state.solve
    plan, point, best = state.plan, state.point, state.best
    if point.stretch > _MOST_STRETCH:
        plan.searches = False
        return REFRESH
    distance, largest, violators = certify(problem, columns, members, solve, point)
    if distance > path.tol and _is_hidden_by_rounding(problem, path, solve, point):
        solve.precise, plan.searches = True, False
        return REFRESH
    room = room_for(problem, members, held, path, solve, point, violators)
    most = min(members.size + min(room, point.listed), problem.p)
    grow_members(problem, members, state.factor, point, best, state.memory, most)
    path.misses = violators > 0 if solve.rounds == 1 else path.misses
    lower, worse = progress.compare_with_best(problem, point, best)
    solve.converged = progress.meets_tol(path, solve, distance) and not worse
    if solve.converged or lower or (not worse and distance < best.distance):
        progress.keep_as_best(problem, members, point, best, distance)
    progress.count_stalls(solve, plan, point, distance, lower, worse)
    if solve.converged:
        point.stale = False
        return _NEXT_LAM
    if progress.must_give_up(path, solve, worse):
        move_to(problem, columns, members, held, path, plan, point, best.support, best.intercept)
        point.stale = True  # The next lam starts from there.
        return _NEXT_LAM
    if worse and not solve.gone_back:
        if solve.rounds and plan.raised == 1:  # Otherwise the start was bad, or the round's lam was another.
            progress.fall_back(held, path, solve)
        move_to(problem, columns, members, held, path, plan, point, best.support, best.intercept)
        solve.gone_back = True
        return REFRESH
    return _start_round(problem, columns, members, held, path, solve, plan, point, room, largest, violators)


@inlined
def _start_round(
    problem: Constants,
    columns: Columns,
    members: Members,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
    room: int,
    largest: float,
    violators: int,
) -> int:
    choose_members(problem, columns, members, held, path, solve, plan, point, room, largest, violators)
    solve.outside, solve.gone_back = point.listed - members.size, False
    if path.wants_all:
        solve.threshold = -1.0
    # The solution moves linearly in lam between kinks, so on a path the last move predicts the next.
    plan.momentum = not (solve.rounds or problem.parts.no_refine) and path.solved_in_a_row > 1
    solve.rounds, plan.steps, plan.violators = solve.rounds + 1, 0, violators if room < problem.p else 0
    plan.searches = members.size > 0
    return STEP if members.size else REFRESH


@inlined
def _is_hidden_by_rounding(problem: Constants, path: Path, solve: Solve, point: Point) -> bool:
    """Whether a precise product could show the gap to be within `tol`, or far smaller than it seems."""
    scale = problem.scale
    if point.precise or solve.precise or not point.gap < 4 * point.rounding_gap:
        return False
    return point.noise * point.coef_sum < path.tol * scale or point.rounding_gap > _NEGLIGIBLE * scale
