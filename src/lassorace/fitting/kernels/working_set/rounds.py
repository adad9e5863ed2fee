"""The decisions between rounds: whether a lam is solved, and if not, what to do next."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.structs import Indices
from lassorace.fitting.kernels.working_set.certificate import EPS, certify
from lassorace.fitting.kernels.working_set.layout import grow_members
from lassorace.fitting.kernels.working_set.screening import list_exact
from lassorace.fitting.kernels.working_set.selection import NEAR, add_member, choose_members, room_for
from lassorace.fitting.kernels.working_set.state import State, state_at

# What is to be done next. `decide` never returns the last.
DONE, STEP, REFRESH, CORRELATE, _NEXT_LAM = range(5)
# The rows of the path's table: what is asked at each lam, and how it ended.
LAM, TOL, INTERCEPT, GAP, ROUNDS, CONVERGED, TABLE_ROWS = range(7)
IDLE_ROUNDS = 8
# The last lam's answer is kept for the next if it is within this share of tol.
_UNTOUCHED = 1e-6
# A gap that `tol` can't reach is not worth a precise product below this share of the scale.
_NEGLIGIBLE = 1e-11


@lean_kernel
def decide(address: int) -> int:
    """Go through the lams until one needs something done."""
    state = state_at(address)
    path, solve = state.path, state.solve
    while path.index < len(path.lams):
        task = _NEXT_LAM if solve.begun else _begin(state)
        if task == _NEXT_LAM and not solve.converged:
            task = _judge(state)
        if task != _NEXT_LAM:
            return task
        _report(state)
        path.solved_in_a_row = path.solved_in_a_row + 1 if solve.rounds else 0
        path.index, solve.begun = path.index + 1, False
    return DONE


@inlined
def _begin(state: State) -> int:
    """Start on the next lam, with the null model as the best point so far."""
    problem, path, solve, best, point = state.problem, state.path, state.solve, state.best, state.point
    given, last = path.lams[path.index], len(path.lams) - 1
    path.tol = path.table[TOL, path.index]
    solve.lam = min(given / problem.slope_unit * problem.l1_ratio, 1e300)
    solve.ridge = min(given * (problem.z_unit / problem.slope_unit) * (1 - problem.l1_ratio), 1e300)
    # On a path, look far enough ahead that the next lam needs no pass of its own.
    ahead = min(path.lams[min(path.index + 1, last)] / given, 1.0) if given > 0 else 1.0
    solve.threshold = (
        -1.0 if state.parts.no_skip or path.wants_all else solve.lam * max(ahead, 0.8) * (1 - 1e-9)
    )
    solve.rounds, solve.idle_rounds, solve.spent, solve.plain_step, solve.begun = 0, 0, 0.0, False, True
    solve.unrefined, solve.slow_rounds, solve.precise = state.parts.no_refine, 0, False
    solve.least_distance = solve.stuck_above = math.inf
    for k in range(problem.free):
        best.support.columns[k], best.support.coef[k] = state.members.columns[k], path.null_coef[k]
    best.support.size, best.intercept = problem.free, problem.null_intercept
    best.value, best.gap = problem.scale, problem.scale
    best.distance, state.plan.raised, state.plan.members_only = math.inf, 1.0, False
    # The null model's gap is about the square of this margin, so it is optimal to the last digit.
    solve.converged = not problem.scale or (
        solve.lam * (1 + 1e-9) >= problem.lam_max and not problem.null_uncertified
    )
    if solve.converged:
        best.gap = 0.0
    elif point.stale:
        point.stale = False
        return REFRESH
    elif point.listed < 0:
        list_exact(state, -1.0 if problem.p <= problem.n else NEAR * solve.threshold)
    elif solve.lam < point.threshold:
        return CORRELATE
    return _NEXT_LAM


@inlined
def _judge(state: State) -> int:
    """Certify the point, keep it if it is the best, and end the solve, go back, or start a round."""
    path, solve, plan, point, best = state.path, state.solve, state.plan, state.point, state.best
    distance, largest, violators = certify(state)
    if distance > path.tol and _is_hidden_by_rounding(state):
        solve.precise, plan.searches = True, False
        return REFRESH
    room = room_for(state, violators)
    grow_members(state.address, min(plan.size + min(room, point.listed), state.problem.p))
    rounding = 4 * EPS * math.sqrt(point.value * state.problem.scale) + point.noise * math.sqrt(
        point.residual_square
    )
    rounding += point.gram_noise * point.coef_sum
    rounding = rounding if point.value < 2 * state.problem.scale else 0.0
    lower, worse = point.value < best.value - rounding, not point.value <= best.value + 256 * rounding
    # The last lam's answer can pass tol, and yet be far worse than a round would leave it. A path would then
    # move in jumps, and so would a validation curve.
    untouched = path.index > 0 and not solve.rounds and path.max_iter > 0 and distance > _UNTOUCHED * path.tol
    solve.converged = distance <= path.tol and not (worse or untouched)
    if solve.converged or lower or (not worse and distance < best.distance):
        _keep_as_best(state, distance)
    improved = lower or (not worse and distance < 0.9 * solve.least_distance)
    # Where rounding makes up most of the gap, more rounds seldom help.
    at_floor = point.gap < 8 * (point.noise * point.coef_sum + EPS * point.value)
    if solve.rounds and not solve.gone_back:
        solve.idle_rounds = 0 if improved else solve.idle_rounds + (3 if at_floor else 1)
        slow = distance > 0.5 * solve.least_distance and not plan.left_out
        solve.slow_rounds = solve.slow_rounds + 1 if slow else 0
    if not worse:
        solve.least_distance = min(distance, solve.least_distance)
    if (
        solve.converged
        or (solve.rounds >= path.max_iter and not (worse and not solve.rounds))
        or solve.idle_rounds >= IDLE_ROUNDS + solve.rounds // 4
    ):
        point.stale = not solve.converged  # The next lam starts from the best point.
        if point.stale:
            _move_to(state, best.support.columns, best.support.coef, best.support.size, best.intercept)
        return _NEXT_LAM
    if worse and not solve.gone_back:
        # A start may be bad, or rounding may have spoilt an extrapolation. Go on in double precision, or else
        # without refinement, or else with damping, or else by a plain step.
        if solve.rounds and plan.raised == 1:
            if not (state.held.single_copy or state.held.single_gram):
                damps = state.held.gram and solve.unrefined and path.damping < 1e-11
                path.damping = max(30 * path.damping, 2e-15) if damps else path.damping
                solve.plain_step, solve.unrefined = solve.unrefined and not damps, True
            path.double_only = True
        _move_to(state, best.support.columns, best.support.coef, best.support.size, best.intercept)
        solve.gone_back = True
        return REFRESH
    choose_members(state, room, largest, violators)
    solve.outside, solve.gone_back = point.listed - plan.size, False
    if path.wants_all:
        solve.threshold = -1.0
    # The solution moves linearly in lam between kinks, so on a path the last move predicts the next.
    plan.momentum = not (solve.rounds or state.parts.no_refine) and path.solved_in_a_row > 1
    solve.rounds, plan.steps, plan.violators = solve.rounds + 1, 0, violators if room < state.problem.p else 0
    plan.searches = plan.size > 0
    return STEP if plan.size else REFRESH


@inlined
def _is_hidden_by_rounding(state: State) -> bool:
    """Whether a precise product could show the gap to be within `tol`, or far smaller than it seems."""
    point, scale = state.point, state.problem.scale
    if point.precise or state.solve.precise or not point.gap < 4 * point.rounding_gap:
        return False
    return point.noise * point.coef_sum < state.path.tol * scale or point.rounding_gap > _NEGLIGIBLE * scale


@inlined
def _keep_as_best(state: State, distance: float) -> None:
    members, best, kept, count = state.members, state.best, state.best.support, 0
    for k in range(state.plan.size):
        kept.columns[count], kept.coef[count] = members.columns[k], members.coef[k]
        count += (members.coef[k] != 0) | (k < state.problem.free)
    kept.size, best.intercept, best.value = count, state.point.intercept, state.point.value
    best.gap, best.distance = state.point.gap, distance


@inlined
def _report(state: State) -> None:
    """Write down the best point, in the caller's units."""
    problem, best, columns, path = state.problem, state.best, state.columns, state.path
    coefs, reports, index, slots, intercept = path.coefs, path.table, path.index, path.slots, best.intercept
    for k in range(best.support.size):
        j = best.support.columns[k]
        if len(slots) and slots[j] < 0:
            slots[j], path.slots_used = path.slots_used, path.slots_used + 1
            for row in range(len(coefs)):
                coefs[row, slots[j]] = 0.0
        coef = best.support.coef[k] / columns.norms[j]
        coefs[index, slots[j] if len(slots) else np.intp(j)] = coef * problem.z_unit
        intercept -= coef * columns.shifts[j]
    reports[INTERCEPT, index] = problem.z_offset + problem.z_unit * intercept if problem.intercept else 0.0
    reports[GAP, index] = best.gap * problem.slope_unit * problem.z_unit
    reports[ROUNDS, index] = state.solve.rounds
    reports[CONVERGED, index] = state.solve.converged


@lean_kernel
def move_to(address: int, columns: Indices, coef: Vector, intercept: float) -> None:
    """Make these columns the members. The point is stale until it is refreshed."""
    grow_members(address, len(columns))
    _move_to(state_at(address), columns, coef, len(columns), intercept)


@inlined
def _move_to(state: State, columns: Indices, coef: Vector, size: int, intercept: float) -> None:
    plan, held, point = state.plan, state.held, state.point
    for k in range(plan.size):
        j = state.members.columns[k]
        # Its correlation may belong to another residual than the bounds do.
        state.columns.positions[j], state.columns.correlations[j] = -1, math.inf
    plan.size = 0
    for k in range(size):
        add_member(state, columns[k], coef[k])
    point.intercept, point.intercept_step, state.path.solved_in_a_row = intercept, 0.0, 0
    held.copy = held.gram = held.anchor = held.earlier = plan.searches = plan.members_only = False
