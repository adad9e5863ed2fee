"""What a step is asked to solve, and how exactly. A violation of optimality is measured as a share of lam."""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, store_until, zeros
from lassorace.fitting.kernels.working_set.certificate import EPS, penalties
from lassorace.fitting.kernels.working_set.costs import (
    are_sweeps_cheap,
    are_sweeps_dear,
    choose_method,
    is_check_dear,
    is_whole_problem,
)
from lassorace.fitting.kernels.working_set.limits import violation_within
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    Constants,
    Factor,
    Held,
    Matrices,
    Members,
    Path,
    Plan,
    Point,
    Solve,
)
from lassorace.fitting.kernels.working_set.steps import subtract_rows

CHECK_ALL, TAKE_STEP = range(2)
# The share of the violation that a round may leave, if violators remain outside and if none do.
_LOOSE, _TIGHT = 0.1, 0.01
# And if the round is mainly to show which columns the set lacks.
_SCOUTING = 0.05
# A proximal Newton step leaves about this times the square of the violation.
_CURVING = 0.3
# And this share of that, if the last step of the path has corrected it.
_CORRECTED = 0.2
# A step is slow if it leaves this share of the violation.
_SLOW = 0.2
_MOST_STEPS, _MOST_SLOW_ROUNDS = 8, 6


@kernel
def plan_step(
    problem: Constants,
    columns: Columns,
    members: Members,
    factor: Factor,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> int:
    """Returns TAKE_STEP, or CHECK_ALL if the round is over."""
    first = not plan.steps
    if first:
        plan.final_accuracy = _accuracy_for_tol(problem, columns, members, path, solve, point)
    else:
        plan.stayed, plan.size_before, plan.moved = members.size, members.size, False
    violation = _set_members(problem, columns, members, held, path, solve, plan, point)
    if first:
        _check_precision(problem, members, held, path, solve, plan, violation)
        share = _LOOSE if plan.left_out else _TIGHT if plan.violators or violation > 1e3 else 0.0
        plan.final_accuracy = min(plan.final_accuracy, 0.5 * violation)
        if solve.slow_rounds > 1 and not plan.violators:
            # On correlated columns, a sweep's changes can be far smaller than what is left to do.
            plan.final_accuracy = max(plan.final_accuracy / (1 << min(2 * solve.slow_rounds - 2, 10)), EPS)
        # On a path, few columns enter late, so a little more accuracy often saves a round.
        share *= 0.1 if path.stride > 1 and not plan.left_out else 1.0
        if solve.rounds == 1 and path.misses and not held.gram and are_sweeps_dear(problem, path, plan):
            share = max(share, _SCOUTING)
        plan.round_accuracy = max(plan.final_accuracy, share * violation)
        if plan.raised > 1:
            plan.round_accuracy = min(plan.round_accuracy, _LOOSE)
    elif (
        not plan.round_accuracy < violation < plan.violation or plan.steps == _MOST_STEPS or solve.plain_step
    ):
        plan.members_only = False
        return CHECK_ALL
    plan.was_slow = (solve.rounds > 1 or not first) and violation > _SLOW * plan.violation
    ended_too_soon = plan.was_slow and plan.sweeps <= 2 and not plan.violators
    plan.violation, plan.steps, plan.sweeps, plan.searches = violation, plan.steps + 1, 0, True
    plan.accuracy, plan.horizon = plan.round_accuracy, plan.final_accuracy
    choose_method(problem, members, factor, held, path, solve, plan, point)
    plan.aims_further = plan.on_bound and plan.was_slow and not problem.parts.no_refine
    if problem.curved:
        left = max(min(_CURVING * violation, 0.3), 0.0 if plan.renews else 0.5 * plan.staleness) * violation
        plan.corrects = plan.momentum and held.gram and path.is_even
        left *= _CORRECTED if plan.corrects else 1.0
        plan.accuracy = max(plan.round_accuracy, 0.2 * left)
        plan.horizon = max(plan.final_accuracy, min(plan.accuracy, left * violation))
        plan.members_only = (
            left > plan.round_accuracy and not plan.left_out and is_check_dear(problem, solve, plan)
        )
    if ended_too_soon or are_sweeps_cheap(problem, members, held, plan):
        # On correlated columns, the violation that is left can be several times a sweep's largest change.
        plan.accuracy = max(0.1 * plan.accuracy, EPS)
        plan.horizon = min(plan.horizon, plan.accuracy)
    if solve.slow_rounds > _MOST_SLOW_ROUNDS:
        # Each step's few sweeps hide how slowly they converge, which longer ones show.
        plan.accuracy = max(plan.accuracy / (1 << min(2 * (solve.slow_rounds - _MOST_SLOW_ROUNDS), 16)), EPS)
        plan.horizon = min(plan.horizon, plan.accuracy)
    plan.finishes = plan.accuracy <= plan.final_accuracy
    return TAKE_STEP


@inlined
def _accuracy_for_tol(
    problem: Constants, columns: Columns, members: Members, path: Path, solve: Solve, point: Point
) -> float:
    """A violation v leaves a gap of about v times the l1 term plus v^2 times the loss. A ridge helps."""
    allowed = path.tol * problem.scale
    if not solve.lam > 0:
        return max(path.tol, EPS)
    guess = ridged = 0.0
    for k in range(members.size if solve.ridge > 0 or not point.penalty > 0 else 0):
        j = members.columns[k]
        l1, ridge = penalties(columns, solve, j)
        over = abs(columns.correlations[j]) / columns.norms[j] - l1
        guess += max(over, 0.0) * l1  # The l1 term that orthogonal columns would give.
        ridged += l1 * l1 / ridge if ridge > 0 and (over > 0 or members.coef[k] != 0) else 0.0
    for_loss = math.sqrt(allowed / max(point.loss, 1e-300))
    if problem.has_risks:
        for_loss = 0.5 * max(for_loss * for_loss, math.sqrt(allowed / max(point.shrinking_loss, 1e-300)))
    accuracy = min(allowed / max(point.penalty or guess, 1e-300), for_loss)
    return max(accuracy, math.sqrt(2 * allowed / ridged) if ridged else 0.0, EPS)


@inlined
def _set_members(
    problem: Constants,
    columns: Columns,
    members: Members,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> float:
    """Set their penalties and slopes. Returns their largest violation.

    A rounding error that takes a correlation past a tiny l1 would shrink the whole dual point, and spoil the
    gap. So such a one is aimed a margin inside. That adds margin |b_j| to the gap, from a part of `tol`.
    """
    coef, strictness, lam = members.coef, members.strictness, solve.lam
    budget = 0.2 * path.tol * problem.scale
    margin = min(64 * point.noise, budget / max(point.coef_sum, 1e-300))
    least = max(4 * point.noise, 0.5 * margin) / plan.final_accuracy
    violation, mildest, entries = 0.0, math.inf, 0.0
    for k in range(members.size):
        j = members.columns[k]
        l1, ridge = penalties(columns, solve, j)
        l1 *= plan.raised
        slope = columns.correlations[j] / columns.norms[j] - ridge * coef[k]
        strictness[k] = 1 / max(l1, least) if lam > 0 else columns.norms[j] / problem.slope_scale
        if coef[k] != 0 and l1 * budget < 8 * point.noise * point.penalty:
            l1 = max(l1 - margin, 0.0)
        members.l1[k], members.ridges[k], members.slopes[k], members.start_coef[k] = l1, ridge, slope, coef[k]
        members.previous_coef[k] = members.earlier_coef[k] if plan.momentum else coef[k]
        wrong = abs(slope - math.copysign(l1, coef[k])) if coef[k] != 0 else abs(slope) - l1
        if problem.bounded:
            wrong = violation_within(members, k)
        if k >= problem.free or not lam > 0:
            violation, mildest = max(violation, wrong * strictness[k]), min(mildest, strictness[k])
        members.summed_squares[k] = members.summed_roots[k] = 0.0
        entries += columns.entries[j] if problem.sparse else problem.n - problem.idle
    for k in range(problem.free if lam > 0 else 0):
        strictness[k] = min(mildest, strictness[k])
    for k in range(members.size if not (plan.steps or solve.rounds > 1) else 0):
        ridge = members.ridges[k]
        members.previous_slopes[k] = members.earlier_correlations[k] - ridge * members.earlier_coef[k]
        members.earlier_coef[k] = coef[k]
        members.earlier_correlations[k] = members.slopes[k] + ridge * coef[k]
    whole = is_whole_problem(problem, members)
    plan.slopes_known = plan.momentum and held.earlier and plan.stayed == members.size and not plan.moved
    held.earlier = whole and ((held.earlier and not plan.moved) or solve.rounds == 1)
    store_until(zeros(coef), members.slopes, members.size, (members.size + DOUBLES - 1) // DOUBLES * DOUBLES)
    plan.entries = entries
    return violation


@inlined
def _check_precision(
    problem: Constants, members: Members, held: Held, path: Path, solve: Solve, plan: Plan, violation: float
) -> None:
    has_grown = plan.violators or plan.stayed < members.size == problem.usable
    was_stale = problem.curved and not plan.renews
    stuck = solve.idle_rounds or (violation > solve.stuck_above and not (has_grown or was_stale))
    if stuck and (held.single_gram or (held.copy and held.single_copy)):
        path.double_only = True
    # The first rounds of a curved loss are held back by its curvature, and not by rounding.
    excused = plan.violators or (problem.curved and solve.rounds < 5)
    solve.stuck_above = math.inf if excused else 0.5 * violation


@kernel
def end_step(
    problem: Constants,
    columns: Columns,
    members: Members,
    matrices: Matrices,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> int:
    """List the support and return its size, or -1 if the Gram matrix has refreshed the point."""
    support, departures = point.support, 0
    for k in range(members.size):
        departures += (members.start_coef[k] != 0) & (members.start_coef[k] * members.coef[k] <= 0)
    path.departures = max(departures * plan.searches, 0.7 * path.departures)
    if _refresh_on_gram(problem, columns, members, matrices, held, path, solve, plan, point):
        return -1
    count, level = 0, 0.0
    for k in range(members.size):
        j = support.columns[count] = members.columns[k]
        support.coef[count] = members.coef[k] / columns.norms[j]
        count += members.coef[k] != 0
        level += members.offsets[k] * (members.coef[k] - members.start_coef[k])
    if plan.searches:
        point.intercept_step, solve.plain_step = -level / math.sqrt(held.root_square), False
    support.size, point.gram_noise = count, 0.0
    held.anchor = plan.momentum = False
    return count


@inlined
def _refresh_on_gram(
    problem: Constants,
    columns: Columns,
    members: Members,
    matrices: Matrices,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> bool:
    """Where it holds every column exactly, carry the correlations over from the last point that X gave."""
    size = members.size
    exact = (
        held.gram
        and not held.single_gram
        and is_whole_problem(problem, members)
        and not (problem.sparse or path.damping or solve.precise or columns.estimates.lam)
    )
    if not (exact and plan.searches and solve.lam > 0) or solve.idle_rounds:
        return False
    anchor, anchored, now = members.anchor_coef, members.anchor_correlations, members.slopes
    if not held.anchor:
        held.anchor_square = point.residual_square
        for k in range(size):
            j = members.columns[k]
            anchor[k], anchored[k] = members.start_coef[k], columns.correlations[j] / columns.norms[j]
    moved, coef_sum, changes = 0.0, 0.0, members.previous_coef
    for k in range(size):
        changes[k], now[k] = members.coef[k] - anchor[k], anchored[k]
        moved, coef_sum = moved + abs(changes[k]), coef_sum + abs(members.coef[k])
    noise = 16 * EPS * (moved + math.sqrt(held.anchor_square))
    if not noise * (coef_sum + moved) < 0.02 * path.tol * problem.scale:
        return False
    subtract_rows(members, matrices.gram, changes, now)
    square = held.anchor_square
    for k in range(size):
        j = columns.listed[k] = members.columns[k]
        columns.correlations[j] = now[k] * columns.norms[j]
        square -= changes[k] * (anchored[k] + now[k])
    point.residual_square, point.listed = max(square, 0.0), size
    point.threshold, point.gram_noise, point.precise = -1.0, noise, False
    point.loss = point.shrinking_loss = 0.5 * point.residual_square
    for k in range(size if problem.intercept else 0):
        point.intercept -= (
            members.offsets[k] * (members.coef[k] - members.start_coef[k]) / math.sqrt(held.root_square)
        )
    held.anchor, plan.momentum = True, False
    return True
