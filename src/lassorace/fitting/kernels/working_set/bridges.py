"""Answering the lams between two solved ones by interpolation, for squared loss.

Between kinks the solution is linear in lam. Take the same mix of two answers' lams, coefficients and dual
points. That dual point is feasible, so the mix has a duality gap, which needs no pass over X. It exceeds the
same mix of the two gaps only through the columns that enter or leave, and so by the cube of the distance.
"""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.certificate import penalties
from lassorace.fitting.kernels.working_set.state import (
    Best,
    Columns,
    Constants,
    Last,
    Members,
    Path,
    Point,
    Solve,
)

# The share of tol for the two ends of a bridge. The rest is for the interpolation.
END_SHARE = 0.5
# A small model is cheap to solve, and people read the order in which its columns enter.
_LEAST_SUPPORT = 100
# These gaps are differences of values of f, so they lose digits.
_LEAST_TOL, _ROUNDING = 1e-8, 1e-12
# The logarithm of the largest ratio of the lams at the ends.
_LONGEST = 0.8


@inlined
def remember(members: Members, last: Last, point: Point, lam: float) -> None:
    """Make the point, which has met its tol, the near end of the next bridge."""
    for k in range(members.size):
        members.last_coef[k] = members.coef[k]
    last.known, last.lam, last.intercept = True, lam, point.intercept
    last.loss, last.value, last.gap, last.dual_share = point.loss, point.value, point.gap, point.dual_share
    last.blur = _blur(point)


@inlined
def _blur(point: Point) -> float:
    return 4 * point.noise * (point.coef_sum + math.sqrt(point.residual_square))


@inlined
def may_start(problem: Constants, path: Path, point: Point) -> bool:
    """Whether a bridge may follow the lam that has just been solved."""
    suits = not (problem.curved or problem.parts.no_interpolate) and point.support.size >= _LEAST_SUPPORT
    return suits and path.last.known and path.lams[path.index] > 0 and path.tols[path.index] >= _LEAST_TOL


@inlined
def mix_for(path: Path, lam: float) -> float:
    """The near end's share at `lam`. The far end is the present lam."""
    far = path.lams[path.index]
    return float((lam - far) / (path.last.lam - far))


@kernel
def gap_of_mix(
    problem: Constants, columns: Columns, members: Members, path: Path, solve: Solve, point: Point, mix: float
) -> float:
    """With r and t the residuals and dual points, the loss and the dual both bend by mix (1 - mix) / 2 times
    the squared distance between their ends."""
    last, along, penalty = path.last, 0.0, 0.0
    for k in range(members.size):
        j, change = members.columns[k], members.coef[k] - members.last_coef[k]
        (l1, ridge), coef = penalties(columns, solve, j), members.coef[k] - mix * change
        along += change * (columns.correlations[j] / columns.norms[j])
        penalty += (l1 + 0.5 * ridge * abs(coef)) * abs(coef)
    between_residuals = max(2 * (last.loss - point.loss - along), 0.0)
    near, far = last.dual_share, point.dual_share
    between_duals = near * far * between_residuals + 2 * (near - far) * (near * last.loss - far * point.loss)
    penalty *= 1 + mix * (last.lam / path.lams[path.index] - 1)
    ends = mix * (last.loss - last.value + last.gap) + (1 - mix) * (point.loss - point.value + point.gap)
    gap = ends + penalty - 0.5 * mix * (1 - mix) * (between_residuals + max(between_duals, 0.0))
    return max(gap, 0.0) + last.blur + _blur(point) + _ROUNDING * problem.scale


@inlined
def put_mix(problem: Constants, members: Members, last: Last, point: Point, best: Best, mix: float) -> None:
    """As the best point."""
    kept, count = best.support, 0
    for k in range(members.size):
        coef = mix * members.last_coef[k] + (1 - mix) * members.coef[k]
        kept.columns[count], kept.coef[count] = members.columns[k], coef
        count += (coef != 0) | (k < problem.free)
    kept.size, best.intercept = count, mix * last.intercept + (1 - mix) * point.intercept


@inlined
def next_stride(problem: Constants, path: Path, point: Point, middle_gap: float) -> int:
    """How many lams to go on by, given the gap at the middle of the stretch that was just crossed."""
    lams, first = path.lams, path.index
    crossed, excess = math.log(path.last.lam / lams[first]), middle_gap - 0.5 * (path.last.gap + point.gap)
    stride = 1
    while (
        first + stride + 1 < path.stop and 0 < lams[first + stride + 1] < lams[first + stride] < lams[first]
    ):
        growth = math.log(lams[first] / lams[first + stride + 1]) / crossed
        allowed = (1 - END_SHARE) * path.tols[first + stride] * problem.scale
        if growth > 2.01 or growth * crossed > _LONGEST or not excess * growth * growth * growth <= allowed:
            break
        stride += 1
    return stride
