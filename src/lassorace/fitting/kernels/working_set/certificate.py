"""f and the duality gap at the present point, from its correlations.

The dual point is the residual, shrunk until no correlation passes its l1, or with a ridge also as it is. The
gap is summed from terms that are never negative, so it keeps its digits however small it is beside f. The
loss's own term is bounded, and needs no logarithm.

Rounding z = X b moves the correlations. By how much depends on the order of summing, which the processor's
lanes and the order of the columns decide. So the gap allows for the worst order, and where that keeps it
above `tol`, the product is made again with a single rounding.
"""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.limits import hide_held, pull_of, show_held
from lassorace.fitting.kernels.working_set.state import Columns, Constants, Members, Point, Solve
from lassorace.fitting.kernels.working_set.weights import weight_of

EPS = 2.0**-52
_HUGE = 1e300


@inlined
def penalties(columns: Columns, solve: Solve, j: int) -> tuple[float, float]:
    """The l1 and the ridge of a column at unit norm."""
    inverse = 1 / columns.norms[j]
    l1 = min(solve.lam * weight_of(columns.l1_weights, j), _HUGE) * inverse
    ridge = min(min(solve.ridge * weight_of(columns.l2_weights, j), _HUGE) * inverse, _HUGE) * inverse
    return min(l1, _HUGE), min(ridge, _HUGE)


@inlined
def certify(
    problem: Constants, columns: Columns, members: Members, solve: Solve, point: Point
) -> tuple[float, float, int]:
    """Fill in the point. Returns its distance, the largest correlation over its weight, and the violators."""
    point.at_bounds = hide_held(columns, members) if problem.bounded else 0
    found = _certify_the_rest(problem, columns, members, solve, point)
    if point.at_bounds:
        show_held(columns, members)
    return found


@inlined
def _certify_the_rest(
    problem: Constants, columns: Columns, members: Members, solve: Solve, point: Point
) -> tuple[float, float, int]:
    """A held member does not shrink the dual point. Its bound takes up its correlation."""
    l1_term = ridge_term = along = coef_sum = coef_square = free_sum = far = free_far = support = 0.0
    for k in range(members.size):
        coef, j = members.coef[k], members.columns[k]
        if coef != 0:
            (l1, ridge), scaled = penalties(columns, solve, j), coef / columns.norms[j]
            l1_term, ridge_term = l1_term + l1 * abs(coef), ridge_term + 0.5 * ridge * coef * coef
            pull = scaled * (
                members.along[k] if problem.has_blocks and k >= problem.free else columns.correlations[j]
            )
            along = along + (pull if k >= problem.free else -abs(pull))
            far = far + abs(scaled * columns.shifts[j])
            size = members.extents[k] if problem.has_blocks else abs(coef)
            coef_sum, coef_square, support = coef_sum + size, coef_square + size * size, support + 1
            if k < problem.free:
                free_sum, free_far = coef_sum, far
    # Rounding z moves a correlation, though less where many rows average it out.
    averaged = 0.5 if problem.sparse else min(1.0, 2 * math.sqrt(support / problem.n))
    # An offset is rounded like one more column, whose coefficient is its norm.
    curvature, fixed = point.total_curvature / problem.total_weight, problem.fixed_norm
    summing = min(1.0, 8 / math.sqrt(problem.n)) * math.sqrt(point.residual_square)
    noise = EPS * (summing + averaged * curvature * math.sqrt(coef_square + fixed * fixed)) + point.gram_noise
    point.noise, point.penalty, point.coef_sum = noise, l1_term, coef_sum
    if point.precise:
        noise = min(noise, EPS * (summing + 2 * curvature * (point.product_norm + fixed)))
    else:
        # No partial sum passes ||coef||_1. This is some four standard deviations, if each is that large and
        # one row makes up the whole of every column.
        noise += EPS * curvature * (math.sqrt(support + 2) * coef_sum + 2 * fixed)
    # The gap is that on X itself. This covers the move in f too, to first order.
    point.data_noise = problem.rounding * math.sqrt(point.residual_square)
    noise += point.data_noise
    # The free columns are fitted to z as it was rounded, so only the summing blurs their correlations.
    blur = noise * max(coef_sum - free_sum, 0.0) + EPS * summing * free_sum
    point.value, point.support.size = point.loss + l1_term + ridge_term, int(support)

    largest, worst, over_ridge, violators = _assess_columns(columns, members, solve, point, noise)
    if not solve.lam > 0:
        point.gap, point.rounding_gap = point.value, 0.0
        return largest / problem.slope_scale if largest else 0.0, largest, violators
    # Estimates that were made for a larger lam show only that they are below that one.
    is_unsure = columns.estimates.lam > solve.lam
    worst = max(worst, columns.estimates.lam) if is_unsure else worst
    lost = max(1 - solve.lam / worst, 0.0) if worst else 0.0
    padding = min(1 - largest / worst, lost) if worst and not is_unsure else 0.0
    point.rounding_gap = blur + padding * (abs(along) + padding * point.shrinking_loss)
    gap = (
        l1_term + ridge_term - (1 - lost) * along + min(lost * lost * point.shrinking_loss, lost * point.loss)
    )
    if point.at_bounds:
        gap -= _saved_by_bounds(columns, members, solve, 1 - lost, noise)
    gap, point.dual_share = max(gap, 0.0) + blur, 1 - lost
    if solve.ridge > 0 and not is_unsure:
        unshrunk = (
            l1_term
            + ridge_term
            - along
            + blur
            + over_ridge
            - _saved_by_ridge(problem, columns, members, solve, noise)
        )
        if point.at_bounds:
            unshrunk -= _saved_by_bounds(columns, members, solve, 1.0, noise)
        unshrunk = max(unshrunk, 0.0) + 8 * EPS * (over_ridge + abs(along)) if unshrunk < math.inf else gap
        if unshrunk < gap:
            gap, point.dual_share = unshrunk, 1.0
    # The caller's intercept is rounded too, which can undo all that huge coefficients have gained.
    point.value += 0.5 * (EPS * (far - free_far)) ** 2 * point.total_curvature
    far = EPS * (far + abs(problem.z_offset) / problem.z_unit)
    gap += 2 * EPS * point.value + far * far * point.total_curvature
    gap += curvature * (problem.rounding * coef_sum) ** 2
    point.gap = gap
    if point.uncertified or not gap < point.value:
        point.gap, point.dual_share = point.value, 0.0
    return point.gap / problem.scale, largest, violators


@kernel
def _saved_by_bounds(columns: Columns, members: Members, solve: Solve, share: float, noise: float) -> float:
    """A held member has been counted at its whole penalty, which its correlation pays for in part or in full.

    With g as that and u as its bound, its term is penalty(u) - g u + max(g b - penalty(b)) over 0 <= b <= u.
    """
    saved = 0.0
    for k in range(members.size):
        if members.hidden[k] != 0:
            size, j = abs(members.coef[k]), members.columns[k]
            l1, ridge = penalties(columns, solve, j)
            pull = share * max(abs(members.hidden[k]) / columns.norms[j] - noise, 0.0)
            best = size if pull >= l1 + ridge * size else (pull - l1) / ridge if pull > l1 else 0.0
            saved += pull * (size - best) + (l1 + 0.5 * ridge * best) * best
    return saved * (1 - 4 * EPS)


@inlined
def _saved_by_ridge(
    problem: Constants, columns: Columns, members: Members, solve: Solve, noise: float
) -> float:
    """A member's term is at most its violation squared over twice its ridge, so rounding is squared too."""
    saved = 0.0
    for k in range(problem.free, 0 if problem.has_blocks else members.size):
        size, j = abs(members.coef[k]), members.columns[k]
        if size != 0 and not (problem.bounded and members.hidden[k] != 0):
            l1, ridge = penalties(columns, solve, j)
            pull = columns.correlations[j] / columns.norms[j] * math.copysign(1.0, members.coef[k])
            over, wrong = max(pull + noise - l1, 0.0), abs(pull - l1 - ridge * size) + noise
            counted = (l1 + 0.5 * ridge * size - pull + noise) * size + 0.5 * over / ridge * over
            saving = counted - 0.5 * wrong / ridge * wrong
            saved += saving if saving > 0 else 0.0
    return saved


@inlined
def _assess_columns(
    columns: Columns, members: Members, solve: Solve, point: Point, noise: float
) -> tuple[float, float, float, int]:
    """The largest correlation over its weight, that with rounding, the ridge's dual term, and the violators.

    At lam = 0 it is the largest slope of f in a direction that is allowed. A column that is not listed is
    below lam, and changes nothing.
    """
    lam, ridge = solve.lam, solve.ridge
    correlations, norms, listed = columns.correlations, columns.norms, columns.listed
    weights, over_ridge = columns.l1_weights[: len(columns.l1_weights) * (lam > 0)], 0.0
    lower, upper = columns.lower, columns.upper
    for k in range(point.listed if ridge > 0 else 0):
        j = listed[k]
        pull, weight = pull_of(correlations[j], lower, upper, j), weight_of(weights, j)
        over = pull + norms[j] * noise - weight * lam
        if weight > 0 and over > 0:
            over_ridge += over / (weight_of(columns.l2_weights, j) * ridge) * over
    # In one loop for both cases, LLVM would divide by the weights even where there are none.
    if len(weights):
        largest, worst, violators = _largest_pulls(columns, point, lam, noise, True)
    else:
        largest, worst, violators = _largest_pulls(columns, point, lam, noise, False)
    for k in range(0 if lam > 0 else members.size):
        if members.coef[k] != 0:
            largest = max(largest, abs(correlations[members.columns[k]]))
    return largest, worst, 0.5 * over_ridge, violators


@inlined
def _largest_pulls(
    columns: Columns, point: Point, lam: float, noise: float, weighted: bool
) -> tuple[float, float, int]:
    correlations, norms, listed, weights = (
        columns.correlations,
        columns.norms,
        columns.listed,
        columns.l1_weights,
    )
    positions, lower, upper = columns.positions, columns.lower, columns.upper
    largest, worst, violators = 0.0, 0.0, 0
    for k in range(point.listed):
        j = listed[k]
        pull = pull_of(correlations[j], lower, upper, j)
        padded = pull + norms[j] * noise
        if weighted:
            pull, padded = (pull / weights[j], padded / weights[j]) if weights[j] > 0 else (0.0, 0.0)
        largest, worst = pull if pull > largest else largest, padded if padded > worst else worst
        violators += (pull > lam) & (positions[j] < 0)
    return largest, worst, violators
