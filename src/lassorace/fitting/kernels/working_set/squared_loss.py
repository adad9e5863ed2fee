"""The residual and the intercept, for squared loss."""

import math

from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.lanes import DOUBLES, doubles, sizes, store_until, total, zeros
from lassorace.fitting.kernels.elementary import power_of_two_near
from lassorace.fitting.kernels.working_set.state import State, state_at
from lassorace.fitting.kernels.working_set.weights import weights_from


@lean_kernel
def start(address: int) -> None:
    """Choose y's offset and unit, and fill in the point b = 0."""
    state = state_at(address)
    problem, rows, n = state.problem, state.rows, state.problem.n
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
    _evaluate(state)
    for i in range(0, n, DOUBLES):
        store_until(doubles(residual, i, n), earlier, i, n)
    for i in range(len(weights)):
        rows.roots[i] = math.sqrt(weights[i])
    state.held.root_square = state.point.total_curvature = problem.total_weight
    problem.scale, problem.null_intercept = state.point.loss, state.point.intercept


@lean_kernel
def evaluate(address: int) -> None:
    """Turn the product into the residual at the best intercept."""
    _evaluate(state_at(address))


@inlined
def _evaluate(state: State) -> None:
    problem, point, n = state.problem, state.point, state.problem.n
    y, weights, residual = state.rows.y, state.rows.weights, state.rows.residual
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
