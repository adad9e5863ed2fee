"""The decisions between rounds: whether to stop, and if not, what to do next."""

import math

from lassorace.problem import Vector, scaled_dual
from lassorace.solvers.kernels.compiler import inlined, inner, kernel
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.costs import choose_method
from lassorace.solvers.working_set.selection import assess, plan_round
from lassorace.solvers.working_set.state import Indices, PathState, Record, State

# What comes next, besides the methods of `costs`. Python never sees the last two.
CONVERGED, STOPPED, REFRESH, UNDO, NEXT_ROUND = range(-5, 0)
IDLE_ROUNDS = 8
_ROUNDING = 1e-15
_dual = inner(scaled_dual)


@kernel
def set_up(vectors: Vector, floats: Vector, record: Record, lams: int) -> None:
    """Fill in the record for b = 0, after the first pass."""
    state: State = record[0]
    problem, point, y = state.problem, state.point, vectors[rows.Y]
    problem.n, problem.p, state.path.lams_left = len(y), floats.shape[1] - 1, lams
    square = largest = 0.0
    for i in range(len(y)):
        vectors[rows.RESIDUAL, i] = y[i]
        square += y[i] * y[i]
    for j in range(problem.p):
        correlation = floats[rows.CORRELATIONS, j] if problem.positive else abs(floats[rows.CORRELATIONS, j])
        if correlation > largest and floats[rows.NORMS, j] > 0:
            largest = correlation
    problem.f_zero, problem.lam_max, state.solve.lam = 0.5 * square, largest, math.inf
    point.residual_square, point.y_dot_residual, point.exact = square, square, problem.p


@kernel
def begin(floats: Vector, record: Record, lam: float, tol: float, max_iter: int) -> bool:
    """Start the solve for another lam. Returns whether the point must be refreshed first."""
    state: State = record[0]
    solve, path = state.solve, state.path
    path.lams_left = max(path.lams_left - 1, 0)
    # On a path, look far enough ahead that the next lam needs no pass of its own.
    ahead = (lam / solve.lam) ** 1.01 if lam < solve.lam < math.inf and path.lams_left else 1.0
    solve.threshold, solve.follows_round = lam * ahead if state.parts.skip else -1.0, solve.rounds > 0
    solve.lam, solve.tol, solve.max_iter = lam, tol, max_iter
    solve.rounds, solve.idle_rounds, solve.spent, solve.gap, solve.no_rays = 0, 0, 0.0, 0.0, False
    solve.value = solve.best_value = solve.best_distance = solve.stuck_above = math.inf
    if lam >= state.problem.lam_max and state.plan.size:
        for k in range(state.plan.size):
            floats[rows.COEF, k] = 0.0
        state.point.threshold, solve.follows_round = math.inf, False
    return lam < state.point.threshold


@kernel
def decide(floats: Vector, indices: Indices, record: Record) -> tuple[int, int, int, int, float]:
    """What to do with the refreshed point, the plan's `size` and `known`, the rounds made, and the gap."""
    state: State = record[0]
    task, size = CONVERGED, state.plan.size
    if state.solve.lam < state.problem.lam_max:
        largest, violation, violators = assess(floats, indices, state)
        task = _check_progress(state, largest, violation)
        if task == UNDO:
            _undo_round(floats, state)
            task = REFRESH
        elif task == NEXT_ROUND:
            _check_precision(state, violation, violators)
            plan_round(floats, indices, state, largest, violation, violators)
            _start_round(floats, state, size)
            task = choose_method(floats, indices, state) if state.plan.size else REFRESH
    return task, state.plan.size, state.plan.known, state.solve.rounds, state.solve.gap


@inlined
def _check_progress(state: State, largest: float, violation: float) -> int:
    """Compute f and the duality gap, and say whether to end, go back or go on."""
    problem, solve, point, lam = state.problem, state.solve, state.point, state.solve.lam
    value, rounding = 0.5 * point.residual_square + lam * point.l1_norm, _ROUNDING * problem.f_zero
    # Columns that were skipped are known only to be within the threshold.
    largest = max(largest, point.threshold)
    bound = _dual(point.residual_square, point.y_dot_residual, largest, lam, one_sided=problem.positive)
    solve.gap = max(value - bound, 0.0)
    distance = solve.gap / problem.f_zero if lam else violation / problem.lam_max
    if distance <= solve.tol and value < math.inf:
        return CONVERGED
    if solve.rounds and solve.idle_rounds <= IDLE_ROUNDS and not value <= solve.value + 1e3 * rounding:
        return UNDO
    improved = value < solve.best_value - rounding or distance < 0.9 * solve.best_distance
    solve.value, solve.idle_rounds = value, 0 if improved else solve.idle_rounds + 1
    solve.best_value, solve.best_distance = min(value, solve.best_value), min(distance, solve.best_distance)
    return STOPPED if solve.rounds >= solve.max_iter or solve.idle_rounds >= IDLE_ROUNDS else NEXT_ROUND


@inlined
def _undo_round(floats: Vector, state: State) -> None:
    """Rounding spoilt an extrapolation. Go back, and go on in double precision, or else without rays."""
    for k in range(state.plan.size):
        floats[rows.COEF, k] = floats[rows.SAVED_COEF, k]
    state.solve.no_rays, state.solve.value = not state.path.holds_single, math.inf
    state.solve.idle_rounds += 1
    _use_double_precision(state.path)


@inlined
def _check_precision(state: State, violation: float, violators: int) -> None:
    solve = state.solve
    if state.path.holds_single and (solve.idle_rounds or (not violators and violation > solve.stuck_above)):
        _use_double_precision(state.path)
    solve.stuck_above = math.inf if violators else 0.5 * violation


@inlined
def _use_double_precision(path: PathState) -> None:
    path.double_only, path.holds_single, path.holds_gram = True, False, False


@inlined
def _start_round(floats: Vector, state: State, previous_size: int) -> None:
    solve, plan = state.solve, state.plan
    if plan.lam != solve.lam:
        solve.value = math.inf  # A round at a larger lam may raise f.
    # The solution moves linearly in lam between kinks, so on a path the last move predicts the next.
    unchanged = plan.stayed == plan.size == previous_size and state.path.refreshes == 1
    may_extrapolate = state.parts.refine and not state.problem.centred
    plan.momentum = unchanged and not solve.rounds and solve.follows_round and may_extrapolate
    solve.rounds, state.path.refreshes = solve.rounds + 1, 0
    saved, previous = floats[rows.SAVED_COEF], floats[rows.PREVIOUS_COEF]
    for k in range(plan.size):
        previous[k], saved[k] = saved[k], floats[rows.COEF, k]
