"""Choosing a round's working set from the correlations, with its lam and its accuracy."""

import math

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined, inner
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.state import Indices, State

# The least room for new columns: a number, a multiple of sqrt(p), and for tall X a share of p.
_LEAST, _ROOT_SHARE, _TALL_SHARE = 12.0, 0.6, 0.25
# Room as a multiple of the support, when nearly all, most, or few of the last members were of use.
_FAST, _STEADY, _SLOW = 4.0, 1.3, 0.5
# A solution needs at most n non-zeros, so growth ends at this multiple of n.
_FULL = 1.2
# Take all violators up to this multiple of the room, and all of X past this share.
_ALL_VIOLATORS, _ALL_COLUMNS = 1.5, 0.75
_COLUMNS_FOR_A_LAM = 20
# A column stays, or may enter, from this share of lam.
NEAR = 0.95
# The share of the violation that a round may leave, if violators remain outside and if none do.
LOOSE, TIGHT = 0.1, 0.01
# While most violators of wide X are left out, lam is raised to this share of the largest correlation.
RAISED_LAM = 0.25


@inner
def assess(floats: Vector, indices: Indices, state: State) -> tuple[float, float, int]:
    """The largest correlation, the largest violation of optimality, and the violators outside the set."""
    stats, coef = rows.column_stats(floats, indices), floats[rows.COEF]
    lam, positive = state.solve.lam, state.problem.positive
    largest, violators = 0.0, 0
    for k in range(state.point.exact):
        j = np.uintp(stats.exact[k])
        correlation = stats.correlations[j] if positive else abs(stats.correlations[j])
        if correlation > min(largest, lam) and stats.norms[j] > 0:
            largest = max(largest, correlation)
            violators += correlation > lam
    violation = largest - lam
    for k in range(state.plan.size):
        correlation = floats[rows.MEMBER_CORRELATIONS, k] = stats.correlations[indices[rows.COLUMNS, k]]
        violators -= (correlation if positive else abs(correlation)) > lam
        if coef[k] != 0:
            violation = max(violation, abs(correlation - math.copysign(lam, coef[k])))
    return largest, violation, violators


def room_for(n: int, p: int, largest_support: int, support: int, size: int, violators: int) -> int:
    """How many columns may join a working set of this size."""
    least = max(_LEAST, min(_ROOT_SHARE * math.sqrt(p), float(n)), _TALL_SHARE * min(n, p) * min(1.0, n / p))
    growth = _FAST if support > 0.9 * size else _STEADY if support > 0.6 * size else _SLOW
    room = int(max(least, min(growth * support, _FULL * largest_support - support)))
    # On very tall X, a round's two passes cost as much as sweeping every column.
    if violators <= _ALL_VIOLATORS * room or (n >= 8 * p and 2 * violators > p):
        room = max(room, violators)
    return room


_room_for = inlined(room_for)


@inner
def plan_round(
    floats: Vector, indices: Indices, state: State, largest: float, violation: float, violators: int
) -> None:
    """Change the working set, and set the round's lam and accuracy."""
    problem, solve, plan = state.problem, state.solve, state.plan
    n, p, lam, support, lams_left = problem.n, problem.p, solve.lam, state.point.support, state.path.lams_left
    room = _room_for(n, p, n, support, plan.size, violators)
    nearly_all = plan.size + min(room, violators) > _ALL_COLUMNS * p and support >= 0.8 * plan.size
    # A path on tall X that is filling up will want the whole Gram matrix, which is cheapest in one piece.
    filling = n >= p and not problem.sparse and 8 * support > p and p <= _COLUMNS_FOR_A_LAM * lams_left
    take_all = nearly_all or filling or (lams_left > 0 and plan.size == p <= n) or not state.parts.working_set
    left_out = violators > room and not take_all
    may_raise = state.parts.continuation and p > n and lam > 0 and not solve.idle_rounds and not solve.no_rays
    plan.lam = max(lam, RAISED_LAM * largest) if left_out and may_raise else lam
    near = -math.inf if take_all else NEAR * plan.lam
    _change_members(floats, indices, state, near, p if take_all else room)

    plan.final_accuracy = max(min(_accuracy_for_tol(floats, state), 0.5 * violation), 1e-16 * problem.lam_max)
    share = LOOSE if left_out else TIGHT if violators and not take_all else 0.0
    plan.accuracy = max(plan.final_accuracy, share * violation)
    if plan.lam > lam:
        plan.accuracy = min(plan.accuracy, LOOSE * plan.lam)


@inlined
def _accuracy_for_tol(floats: Vector, state: State) -> float:
    """A violation v leaves a gap of about v ||b||_1 + (v / lam)^2 f."""
    lam, tol, l1_norm = state.solve.lam, state.solve.tol, state.point.l1_norm
    if not lam > 0:
        return tol * state.problem.lam_max
    if not l1_norm > 0:
        # Go by the ||b||_1 that orthogonal columns would give.
        correlations, norms, l1_norm = floats[rows.MEMBER_CORRELATIONS], floats[rows.MEMBER_NORMS], 0.0
        for k in range(state.plan.size):
            l1_norm += max(abs(correlations[k]) - lam, 0.0) / (norms[k] * norms[k])
    return min(tol * state.problem.f_zero / l1_norm if l1_norm > 0 else math.inf, lam * math.sqrt(tol))


@inner
def _change_members(floats: Vector, indices: Indices, state: State, near: float, room: int) -> None:
    """Drop the zeros whose correlation is under `near`, and add up to `room` columns that pass it."""
    stats, coef, scores = rows.column_stats(floats, indices), floats[rows.COEF], floats[rows.SCORES]
    columns, old, candidates = indices[rows.COLUMNS], indices[rows.OLD_POSITIONS], indices[rows.CANDIDATES]
    count, lam, positive = state.plan.size, state.plan.lam, state.problem.positive
    for k in range(count):
        old[k] = k
    for k in range(count - 1, -1, -1):
        correlation = floats[rows.MEMBER_CORRELATIONS, k]
        if coef[k] == 0 and (correlation if positive else abs(correlation)) < near:
            count -= 1  # The last member fills the gap, so that few move.
            dropped, old_position = columns[k], old[count]
            _place(floats, indices, state, k, columns[count], coef[count])
            old[k], stats.positions[dropped] = old_position, -1
    stayed, found = count, 0
    for k in range(state.point.exact):
        j = np.uintp(stats.exact[k])
        correlation = stats.correlations[j] if positive else abs(stats.correlations[j])
        if correlation > near and stats.positions[j] < 0 and stats.norms[j] > 0:
            # The distance to entering, which does not depend on a column's scale.
            candidates[found], scores[found] = j, (correlation - lam) / stats.norms[j]
            found += 1
    low, high = _bracket(scores[:found], room)
    for least, most in ((high, math.inf), (low, high)):
        for k in range(found):
            if least < scores[k] <= most and count - stayed < room:
                _place(floats, indices, state, count, candidates[k], 0.0)
                count += 1
        if 2 * (count - stayed) >= room:
            break
    state.plan.stayed, state.plan.size = stayed, count


@inner
def _place(floats: Vector, indices: Indices, state: State, k: int, j: int, coef: float) -> None:
    indices[rows.COLUMNS, k], indices[rows.POSITIONS, j] = j, k
    floats[rows.COEF, k], floats[rows.MEMBER_NORMS, k] = coef, floats[rows.NORMS, j]
    floats[rows.MEMBER_CORRELATIONS, k] = floats[rows.CORRELATIONS, j]
    floats[rows.MEMBER_OFFSETS, k] = floats[rows.OFFSETS, j] if state.problem.centred else 0.0


@inner
def _bracket(scores: Vector, room: int) -> tuple[float, float]:
    """At most `room` scores pass the high end, and more pass the low. Counting is quicker than sorting."""
    if len(scores) <= room:
        return -math.inf, -math.inf
    low = high = scores[0]
    for k in range(len(scores)):
        low, high = min(low, scores[k]), max(high, scores[k])
    floor = -math.inf
    for _ in range(40):
        middle, above = 0.5 * (low + high), 0
        for k in range(len(scores)):
            above += scores[k] > middle
        if above > room:
            low = floor = middle
        else:
            high = middle
            if above >= 0.85 * room:
                break
    return floor, high
