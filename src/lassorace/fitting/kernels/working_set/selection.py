"""Choosing a round's working set from the correlations."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import kept_within
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, highest, larger, smaller, zeros
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.estimates import LEAST_TOL
from lassorace.fitting.kernels.working_set.limits import pull_of
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    Constants,
    Held,
    Members,
    Path,
    Plan,
    Point,
    Solve,
    Support,
)
from lassorace.fitting.kernels.working_set.weights import weight_of

# The least room for new columns: a number, a multiple of sqrt(p), and for tall X a share of p.
_LEAST, _ROOT_SHARE, _TALL_SHARE = 12.0, 0.6, 0.25
# Room as a multiple of the support, when nearly all, most, or few of the last members were of use.
_FAST, _STEADY, _SLOW = 4.0, 1.3, 0.5
# Growth ends at this multiple of the most non-zeros that a solution needs.
_FULL = 1.2
# Take all violators up to this multiple of the room, and all of X past this share.
_ALL_VIOLATORS, _ALL_COLUMNS = 1.5, 0.75
_FEW_COLUMNS = 16
_CROWDED = 0.15
# A column stays, or may enter, from this share of lam.
NEAR = 0.93
# A member of a tall Gram matrix stays from this share of that, since its row would be dear to make again.
_KEPT = 0.7
# On a path it is 1 less a multiple of lam's last step, which is larger where X has this many values and a
# missed column costs a long pass.
_STEPS, _STEPS_IF_LARGE, _LARGE = 0.73, 1.1, 2e6
# Below this share of lam_max, most columns of tall X are in the model, and a fit to wide X is nearly perfect.
DEEP = 0.005
# While most violators of wide X are left out, lam is raised to this share of the largest correlation.
_RAISED_LAM = 0.25


@inlined
def room_for(
    problem: Constants, members: Members, held: Held, path: Path, solve: Solve, point: Point, violators: int
) -> int:
    """How many columns may join the working set. It is p if all are to."""
    size, support = members.size, point.support.size
    n, p, lams_left = problem.n, problem.p, len(path.lams) - path.index - 1
    least = max(_LEAST, min(_ROOT_SHARE * math.sqrt(p), float(n)), _TALL_SHARE * min(n, p) * min(1.0, n / p))
    growth = _FAST if support > 0.9 * size else _STEADY if support > 0.6 * size else _SLOW
    to_full = math.inf if solve.ridge else _FULL * problem.most_support + point.at_bounds - support
    room = int(max(least, problem.least_room, min(growth * support, to_full)))
    # On very tall X, a round's two passes cost as much as sweeping every column.
    if violators <= _ALL_VIOLATORS * room or (n >= 8 * p and 2 * violators > p):
        room = max(room, violators)
    nearly_all = size + min(room, violators) > _ALL_COLUMNS * p and support >= 0.8 * size
    # A path on tall X that is filling up will want the whole Gram matrix, which is cheapest in one piece.
    tall_path = n >= p and lams_left > 0 and not problem.curved
    filling = (
        tall_path
        and not problem.sparse
        and p <= min(_columns_for_a_lam(problem, path, point) * lams_left, MOST_GRAM_MEMBERS)
    )
    # So small a lam asks only for a fit that is nearly perfect, which all columns together find soonest.
    fitting = solve.lam < 0.1 * min(path.tol, 1e-3) * problem.lam_max
    path.wants_all |= filling or problem.parts.no_working_set or (p <= _FEW_COLUMNS and n >= p)
    keeps_all = size == problem.usable and (held.anchor or tall_path)
    return p if path.wants_all or nearly_all or fitting or keeps_all else min(room, p - 1)


@inlined
def _columns_for_a_lam(problem: Constants, path: Path, point: Point) -> int:
    """How many columns of the whole Gram matrix each lam to come pays for. More enter on a deep path."""
    depth = path.lams[-1] * problem.l1_ratio / (problem.lam_max * problem.slope_unit)
    if 8 * point.support.size > problem.p and problem.n >= 4 * problem.p:
        return 30
    # At such a tol nearly every lam is solved, and each reads most of X as it is.
    is_dear = (
        path.tol < LEAST_TOL and problem.entries > _LARGE and problem.p < 2 * point.listed < 2 * problem.p
    )
    if is_dear and depth < 0.05:
        return 25
    if 8 * point.support.size > problem.p:
        return 10
    if depth < DEEP and problem.n >= 2 * problem.p:
        return 20
    # Where many columns pull nearly as hard as the first, few can be skipped, and each lam reads most of X.
    crowded = problem.entries > _LARGE and problem.mean_slope > _CROWDED * problem.slope_scale
    return 0 if depth >= 0.05 else 10 if crowded else 4


@inlined
def _nearness(problem: Constants, path: Path) -> float:
    lam = path.lams[path.index]
    if not (path.last.known and path.last.lam > lam > 0):
        return NEAR
    steps = _STEPS_IF_LARGE if problem.entries > _LARGE else _STEPS
    return max(1 - steps * (path.last.lam / lam - 1), 0.9)


@inlined
def choose_members(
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
) -> None:
    """Drop the zeros whose correlation is not near the round's lam, and add up to `room` columns."""
    take_all = room == problem.p
    plan.left_out = violators > room
    may_raise = (
        problem.p > problem.n
        and solve.lam > 0
        and not (problem.parts.no_continuation or solve.idle_rounds or solve.plain_step)
    )
    lam = max(solve.lam, _RAISED_LAM * largest) if plan.left_out and may_raise else solve.lam
    plan.raised, plan.size_before = lam / solve.lam if lam else 1.0, members.size
    near = -math.inf if take_all else _nearness(problem, path) * lam
    keeps = held.gram and problem.n >= 2 * members.size
    plan.stayed = members.size = _drop_members(problem, columns, members, near * (_KEPT if keeps else 1.0))
    plan.moved = plan.stayed < plan.size_before

    found = _score_candidates(columns, point, lam, near)
    listed, scores, added = columns.listed, columns.scratch, 0
    low, high = _bracket(scores, found, room)
    for ties in range(2):
        for k in range(found):
            if (low < scores[k] <= high if ties else scores[k] > high or found <= room) and added < room:
                add_member(problem, columns, members, listed[k], 0.0)
                added += 1
        if 2 * added >= room or found <= room:
            break


@inlined
def _score_candidates(columns: Columns, point: Point, lam: float, near: float) -> int:
    """List the columns that may join, and score each by its distance to entering, at unit norm."""
    lower, upper, kept, found = columns.lower, columns.upper, 0, 0
    listed, correlations, weights = columns.listed, columns.correlations, columns.l1_weights
    scores, norms, positions = columns.scratch, columns.norms, columns.positions
    for k in range(point.listed):
        j = listed[np.uintp(kept)] = listed[k]
        kept += not pull_of(correlations[j], lower, upper, j) <= near * weight_of(weights, j)
    for k in range(kept):
        j = listed[np.uintp(found)] = listed[k]
        pull = pull_of(correlations[j], lower, upper, j)
        scores[np.uintp(found)] = (pull - lam * weight_of(weights, j)) / norms[j]
        found += (positions[j] < 0) & (norms[j] > 0)
    return found


@inlined
def add_member(problem: Constants, columns: Columns, members: Members, j: int, coef: float) -> None:
    k = members.size
    if problem.bounded:
        unit = columns.norms[j] / problem.z_unit
        members.lowest[k], members.highest[k] = columns.lower[j] * unit, columns.upper[j] * unit
        coef = kept_within(coef, coef, members.lowest[k], members.highest[k])
    members.columns[k], members.coef[k] = j, coef
    members.earlier_coef[k], members.last_coef[k], columns.positions[j] = coef, 0.0, k
    members.earlier_correlations[k], members.step_coef[k], members.size = math.nan, coef, k + 1


@inlined
def move_to(
    problem: Constants,
    columns: Columns,
    members: Members,
    held: Held,
    path: Path,
    plan: Plan,
    point: Point,
    to: Support,
    intercept: float,
) -> None:
    """Make these columns the members, and no others."""
    for k in range(members.size):
        j = members.columns[k]
        # Its correlation may belong to another residual than the bounds do.
        columns.positions[j], columns.correlations[j] = -1, math.inf
    members.size = 0
    for k in range(to.size):
        add_member(problem, columns, members, to.columns[k], to.coef[k])
    point.intercept, point.intercept_step, path.solved_in_a_row = intercept, 0.0, 0
    path.last.known = False
    held.copy = held.gram = held.anchor = held.earlier = plan.searches = plan.members_only = False


@inlined
def _drop_members(problem: Constants, columns: Columns, members: Members, near: float) -> int:
    """Returns how many are left. The last member fills each gap, so that few move."""
    count = members.size
    old = members.old_positions
    for k in range(count):
        old[k] = k
    for k in range(count - 1, problem.free - 1, -1):
        j = members.columns[k]
        pull = pull_of(columns.correlations[j], columns.lower, columns.upper, j)
        unused = members.coef[k] == 0 and members.last_coef[k] == 0
        if unused and pull < near * weight_of(columns.l1_weights, j):
            count -= 1
            members.columns[k] = members.columns[count]
            members.coef[k], members.last_coef[k] = members.coef[count], members.last_coef[count]
            old[k], members.earlier_correlations[k] = old[count], members.earlier_correlations[count]
            members.squares[k], members.offsets[k] = members.squares[count], members.offsets[count]
            members.units[k] = members.units[count]
            members.earlier_coef[k], columns.positions[members.columns[k]] = members.earlier_coef[count], k
            columns.positions[j], members.step_coef[k] = -1, members.step_coef[count]
            if problem.bounded:
                members.lowest[k], members.highest[k] = members.lowest[count], members.highest[count]
    return count


@inlined
def _bracket(scores: Vector, count: int, room: int) -> tuple[float, float]:
    """At most `room` scores pass the high end, and more pass the low. Counting is quicker than sorting."""
    if count <= room:
        return -math.inf, -math.inf
    lows = highs = zeros(scores)
    for k in range(0, count, DOUBLES):
        some = doubles(scores, k, count)
        lows, highs = smaller(lows, some), larger(highs, some)
    low, high, floor = -highest(0.0 - lows), highest(highs), -math.inf
    for _ in range(40):
        middle, above = 0.5 * (low + high), 0
        for k in range(count):
            above += scores[k] > middle
        if above > room:
            low = floor = middle
        else:
            high = middle
            if above >= 0.85 * room:
                break
    return floor, high
