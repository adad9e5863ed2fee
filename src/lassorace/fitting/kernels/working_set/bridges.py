"""Answering the lams between two solved ones by interpolation.

Between kinks the solution is smooth in lam, and for squared loss linear. Take the same mix of two answers'
lams, coefficients and dual points. That dual point is feasible, so the mix has a duality gap, which needs no
pass over X. It exceeds the same mix of the two gaps mostly through the columns that enter or leave, and so by
the cube of the distance.
"""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.certificate import penalties
from lassorace.fitting.kernels.working_set.curved_loss import saved_by_mixing
from lassorace.fitting.kernels.working_set.state import (
    Best,
    Constants,
    Last,
    Members,
    Path,
    Point,
    State,
)

# The share of tol for the two ends of a bridge. The rest is for the interpolation.
END_SHARE = 0.5
# A small model is cheap to solve, and people read the order in which its columns enter.
LEAST_SUPPORT = 100
# These gaps are differences of values of f, so they lose digits.
_LEAST_TOL, _ROUNDING = 1e-8, 1e-12
# The logarithm of the largest ratio of the lams at the ends.
_LONGEST, _LONGEST_IF_CURVED = 0.8, 0.4


@inlined
def remember(state: State) -> None:
    """Make the point, which has met its tol, the near end of the next bridge."""
    problem, members, path, point = state.problem, state.members, state.path, state.point
    last, lam, curve, residual = path.last, path.lams[path.index], state.curve, state.rows.residual
    suits = _may_start(problem, path, point)
    last.crossed, last.excess = (
        math.log(last.lam / lam) if last.known and last.lam > lam > 0 else 0.0,
        math.inf,
    )
    if suits and last.crossed > 0 and (last.has_rows or not problem.curved):
        last.excess = gap_of_mix(state, 0.5) - 0.5 * (last.gap + point.gap)
    for k in range(members.size):
        members.last_coef[k] = members.coef[k]
    last.has_rows = suits and problem.curved
    for i in range(problem.n if last.has_rows else 0):
        curve.last_z[i], curve.last_residual[i] = curve.z[i], residual[i]
    last.lam, last.intercept, last.blur = lam, point.intercept, _blur(point)
    last.loss, last.value, last.gap, last.dual_share = point.loss, point.value, point.gap, point.dual_share


@inlined
def _may_start(problem: Constants, path: Path, point: Point) -> bool:
    """A curved loss has to ask: its solved answers are far inside `tol`, and a bridge gives that away."""
    if problem.has_risks or problem.parts.no_interpolate or (problem.curved and not path.bridges_from):
        return False
    return point.support.size >= (path.bridges_from or LEAST_SUPPORT) and path.tols[path.index] >= _LEAST_TOL


@inlined
def _blur(point: Point) -> float:
    """Reading X rounded blurs both f at the mix and the dual values of the ends."""
    summing = 4 * point.noise * (point.coef_sum + math.sqrt(point.residual_square))
    return summing + 2 * point.data_noise * point.coef_sum


@inlined
def mix_for(path: Path, lam: float) -> float:
    """The near end's share at `lam`. The far end is the present lam."""
    far = path.lams[path.index]
    return float((lam - far) / (path.last.lam - far))


@kernel
def gap_of_mix(state: State, mix: float) -> float:
    """The loss and its dual are convex, so each lies below the mix of its ends. For squared loss that saves
    mix (1 - mix) / 2 times the squared distance between the residuals, and between the dual points."""
    problem, columns, members, point = state.problem, state.columns, state.members, state.point
    path, solve, last, along, penalty = state.path, state.solve, state.path.last, 0.0, 0.0
    for k in range(members.size):
        j, change = members.columns[k], members.coef[k] - members.last_coef[k]
        (l1, ridge), coef = penalties(columns, solve, j), members.coef[k] - mix * change
        along += change * (columns.correlations[j] / columns.norms[j])
        penalty += (l1 + 0.5 * ridge * abs(coef)) * abs(coef)
    near, far = last.dual_share, point.dual_share
    if problem.curved:
        saved = saved_by_mixing(problem.loss, problem, state.rows, state.curve, mix, near, far)
    else:
        residuals = max(2 * (last.loss - point.loss - along), 0.0)
        duals = near * far * residuals + 2 * (near - far) * (near * last.loss - far * point.loss)
        saved = 0.5 * mix * (1 - mix) * (residuals + max(duals, 0.0))
    penalty *= 1 + mix * (last.lam / path.lams[path.index] - 1)
    ends = mix * (last.loss - last.value + last.gap) + (1 - mix) * (point.loss - point.value + point.gap)
    return max(ends + penalty - saved, 0.0) + last.blur + _blur(point) + _ROUNDING * problem.scale


@inlined
def put_mix(problem: Constants, members: Members, last: Last, point: Point, best: Best, mix: float) -> None:
    """As the best point."""
    kept, count = best.support, 0
    for k in range(members.size):
        coef = mix * members.last_coef[k] + (1 - mix) * members.coef[k]
        kept.columns[count], kept.coef[count] = members.columns[k], coef
        count += (coef != 0) | (k < problem.free)
    kept.size, best.intercept = count, mix * last.intercept + (1 - mix) * point.intercept


@kernel
def go_on(problem: Constants, path: Path) -> None:
    """Choose the next lam to solve, by what interpolating cost on the stretch that was last crossed."""
    lams, last, first, most = path.lams, path.last, path.unanswered, 1
    longest = _LONGEST_IF_CURVED if problem.curved else _LONGEST
    while (
        last.known and first + most < path.stop and 0 < lams[first + most] < lams[first + most - 1] < last.lam
    ):
        distance, allowed = (
            math.log(last.lam / lams[first + most]),
            (1 - END_SHARE) * path.tols[first + most - 1],
        )
        growth = distance / last.crossed
        if growth > 2.01 or distance > longest or not last.excess * growth**3 <= allowed * problem.scale:
            break
        most += 1
    # A short stride at the end would hold back those of the next call.
    left = max(path.stop - first, 1)
    strides = (left + most - 1) // most
    path.stride = (left + strides - 1) // strides if strides <= 3 else most
    path.index = first + path.stride - 1
