"""The residual and the intercept, for squared loss."""

import math

from lassorace.fitting.kernels.elementary import power_of_two_near
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, sizes, store_until, total, zeros
from lassorace.fitting.kernels.working_set.state import Constants, Held, Point, Rows
from lassorace.fitting.kernels.working_set.weights import weights_from


@kernel
def start(problem: Constants, rows: Rows, held: Held, point: Point) -> None:
    """Choose y's offset and unit, and fill in the point b = 0."""
    n = problem.n
    y, weights, residual, earlier = rows.y, rows.weights, rows.residual, rows.screened
    # One of its own values leaves a constant y exactly 0.
    first, summed, size = y[problem.heaviest] if problem.intercept else 0.0, zeros(y), zeros(y)
    for i in range(0, n, DOUBLES):
        weighed = (doubles(y, i, n) - first) * weights_from(weights, i, n)
        summed, size = summed + weighed, size + sizes(weighed)
        store_until(zeros(y), residual, i, n)
    problem.y_offset = problem.z_offset = (
        first + total(summed) / problem.total_weight if problem.intercept else 0.0
    )
    problem.y_unit = problem.z_unit = power_of_two_near(total(size) / problem.total_weight)
    problem.slope_unit = problem.y_unit
    evaluate(problem, rows, point)
    for i in range(0, n, DOUBLES):
        store_until(doubles(residual, i, n), earlier, i, n)
    for i in range(len(weights)):
        rows.roots[i] = math.sqrt(weights[i])
    held.root_square = point.total_curvature = problem.total_weight
    problem.scale, problem.null_intercept = point.loss, point.intercept


@kernel
def evaluate(problem: Constants, rows: Rows, point: Point) -> None:
    """Turn the product into the residual at the best intercept."""
    n = problem.n
    y, weights, residual = rows.y, rows.weights, rows.residual
    offset, inverse = problem.y_offset, 1 / problem.y_unit
    summed = square = zeros(y)
    for i in range(0, n, DOUBLES):
        left = (doubles(y, i, n) - offset) * inverse - doubles(residual, i, n)
        summed += left * weights_from(weights, i, n)
        store_until(left, residual, i, n)
    intercept = point.intercept = total(summed) / problem.total_weight if problem.intercept else 0.0
    for i in range(0, n, DOUBLES):
        left = doubles(residual, i, n) - intercept
        weighed = left * weights_from(weights, i, n)
        square += weighed * left
        store_until(weighed, residual, i, n)
    point.residual_square = total(square)
    point.loss = point.shrinking_loss = 0.5 * point.residual_square
