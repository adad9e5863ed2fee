"""What is known of every column: its norm, and its correlation or a bound that lets a pass skip it."""

import math

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    append_above,
    doubles,
    highest,
    larger,
    sizes,
    smaller,
    square_roots,
    store_until,
    total,
    where_above,
    zeros,
)
from lassorace.fitting.kernels.working_set.limits import pull_of, pulls_from
from lassorace.fitting.kernels.working_set.state import Columns, Constants, Members, Plan, Point, Rows, Solve
from lassorace.fitting.kernels.working_set.weights import weight_of, weights_from

# Squares with so small a sum may have underflowed.
SMALL_SQUARE, _LEAST_NORM = 1e-250, 1e-290


@kernel
def finish_describing(problem: Constants, columns: Columns, point: Point) -> float:
    """Turn the first pass's sums into norms and means. Returns a sum that is finite only if X is."""
    p = problem.p
    norms, l1_norms, totals, shifts = columns.norms, columns.l1_norms, columns.scratch, columns.shifts
    correlations, weights, lower, upper = (
        columns.correlations,
        columns.l1_weights,
        columns.lower,
        columns.upper,
    )
    share = 1 / problem.total_weight if problem.intercept else 0.0
    checksum = usable = largest = pulls = zeros(norms)
    for j in range(0, p, DOUBLES):
        square, size, summed = doubles(norms, j, p), doubles(l1_norms, j, p), doubles(totals, j, p)
        shift, pull = doubles(shifts, j, p), doubles(correlations, j, p)
        if len(upper):  # A column that both bounds keep at 0 is treated as one of zeros.
            room = doubles(upper, j, p) - doubles(lower, j, p)
            checksum += square
            square, size, pull = (
                where_above(room, 0.0, square),
                where_above(room, 0.0, size),
                where_above(room, 0.0, pull),
            )
            store_until(size, l1_norms, j, p)
            store_until(pull, correlations, j, p)
        # The weighted l2 norm is at most the l1 norm over the root of the least weight.
        tiny = where_above(size, 0.0, size * problem.norm_factor + _LEAST_NORM)
        norm = square_roots(larger(square - summed * share * summed, square * 1e-16))
        tiny -= where_above(square, SMALL_SQUARE, tiny)
        store_until(where_above(square, SMALL_SQUARE, norm) + tiny, norms, j, p)
        checksum += square + (shift * 1e50) * (shift * 1e50) * 1e-100
        usable += where_above(size, 0.0, 1.0)
        largest, pulls = larger(largest, pulls_from(pull, lower, upper, j, p)), pulls + sizes(pull)
        if not problem.sparse:
            store_until(shift + summed * share, shifts, j, p)
    positions = columns.positions
    for j in range(p):
        positions[j] = -1
    problem.usable, point.listed, problem.mean_slope = int(total(usable)), -1, total(pulls) / p
    problem.slope_scale = highest(largest)
    problem.lam_max = 0.0 if len(weights) else problem.slope_scale
    for j in range(len(weights)):
        if weights[j] > 0:
            problem.lam_max = max(problem.lam_max, pull_of(correlations[j], lower, upper, j) / weights[j])
    return float(total(checksum))


@inlined
def list_exact(problem: Constants, columns: Columns, point: Point, threshold: float) -> None:
    """List the members and the columns that pass the threshold, while every correlation is exact."""
    p, count = problem.p, 0
    correlations, weights, listed = columns.correlations, columns.l1_weights, columns.listed
    lower, upper = columns.lower, columns.upper
    for j in range(0, p, DOUBLES):
        pulls = pulls_from(doubles(correlations, j, p), lower, upper, j, p)
        count = append_above(listed, count, j, p, pulls, weights_from(weights, j, p) * threshold)
    point.listed, point.threshold = count, threshold


@kernel
def screen(
    problem: Constants, rows: Rows, columns: Columns, members: Members, solve: Solve, plan: Plan, point: Point
) -> int:
    """Carry each bound over to the new residual. Lists the members and the columns that may matter.

    With t = share * earlier + rest, and in norms that allow for the rows' weights,
    |x.t| <= |share| |x.earlier| + min(||x||_2 ||rest||_2, ||x||_1 ||rest||_inf).
    """
    chosen, p, size = members.columns, problem.p, members.size
    bounds, norms, weights, listed = columns.correlations, columns.norms, columns.l1_weights, columns.listed
    if plan.members_only:
        for k in range(size):
            listed[k] = chosen[k]
        point.listed = size
        return size
    share, rest, largest = _compare_residuals(problem, rows, point)
    for k in range(size):
        bounds[chosen[k]] = math.inf
    threshold, l1_norms, sparse, count = solve.threshold, columns.l1_norms, problem.sparse, 0
    units, error = columns.estimates.units, columns.estimates.error
    for j in range(0, p, DOUBLES):
        change = doubles(norms, j, p) * rest
        if error:
            change += doubles(units, j, p) * (error * share)
        if sparse:
            change = smaller(change, doubles(l1_norms, j, p) * largest)
        bound = sizes(doubles(bounds, j, p)) * share + change
        store_until(bound, bounds, j, p)
        count = append_above(listed, count, j, p, bound, weights_from(weights, j, p) * threshold)
    point.listed, point.threshold = count, threshold
    columns.estimates.lam = columns.estimates.error = 0.0
    return count


@inlined
def _compare_residuals(problem: Constants, rows: Rows, point: Point) -> tuple[float, float, float]:
    """|share|, and the two norms of the rest. The residual then becomes the earlier one."""
    residual, earlier, weights = rows.residual, rows.screened, rows.weights
    overlap = earlier_square = rest = largest = 0.0
    for i in range(len(residual)):
        overlap, earlier_square = overlap + residual[i] * earlier[i], earlier_square + earlier[i] * earlier[i]
    share = overlap / earlier_square if earlier_square > 0 else 0.0
    if problem.sparse:
        for i in range(len(residual)):
            size, weight = abs(residual[i] - share * earlier[i]), weight_of(weights, i)
            if size > largest * weight and weight > 0:
                largest = size / weight
    for i in range(len(residual)):
        change = residual[i] - share * earlier[i]
        rest += change * (change / max(weight_of(weights, i), 1e-300))
        earlier[i] = residual[i]
    rounding = 1e-14 * math.sqrt(point.residual_square)
    rounding += problem.rounding * (math.sqrt(point.residual_square) + math.sqrt(rest))  # The earlier ones'.
    return abs(share), math.sqrt(rest) + rounding, largest + rounding if rest < math.inf else math.inf
