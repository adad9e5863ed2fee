"""The residual, the curvature and the intercept, for logistic and Poisson loss."""

import math
from typing import NamedTuple

from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.elementary import exp, log_of_one_plus
from lassorace.fitting.kernels.losses import LOGISTIC
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.working_set.squared_loss import power_of_two_near
from lassorace.fitting.kernels.working_set.state import State, state_at
from lassorace.fitting.kernels.working_set.weights import weight_of

# A row's curvature is raised to this share of its residual while the gap is as large as f, and less later.
_DAMPING = 0.1
# The residual follows a smaller change of the intercept linearly, to the last digit.
_LINEAR = 2e-8


class Sums(NamedTuple):
    """The loss at a trial point, and its slopes and curvatures along the intercept and along the move."""

    loss: float
    residual: float
    curvature: float
    along_move: float
    move_curvature: float


@lean_kernel
def start(address: int) -> None:
    """Choose y's unit, and fill in the point b = 0. With an intercept, counts are scaled to a mean near 1."""
    state = state_at(address)
    problem, rows, n = state.problem, state.rows, state.problem.n
    y, weights, logs = rows.y, rows.weights, rows.logs
    above = below = 0.0
    for i in range(n):
        above = above + weight_of(weights, i) * max(y[i], 0.0)
        below = below + weight_of(weights, i) * (y[i] < 0)
        rows.product[i] = rows.roots[i] = 0.0
    problem.y_unit, problem.z_unit, intercept = 1.0, 1.0, 0.0
    if problem.intercept and problem.loss == LOGISTIC:
        intercept = math.log(above / below)
    elif problem.intercept:
        problem.y_unit = power_of_two_near(above / problem.total_weight)
        problem.z_offset = math.log(problem.y_unit)
        intercept = math.log(above / problem.total_weight / problem.y_unit)
    for i in range(0 if problem.loss == LOGISTIC else n):
        logs[i] = math.log(y[i] / problem.y_unit) if y[i] > 0 else 0.0
    state.point.intercept_step = intercept


@lean_kernel
def take_as_null(address: int) -> None:
    """Once the point b = 0 is evaluated."""
    state = state_at(address)
    problem, point, residual, earlier = state.problem, state.point, state.rows.residual, state.rows.screened
    for i in range(len(residual)):
        earlier[i] = residual[i]
    rounding = (8 * ROUNDING * (abs(point.intercept) + abs(problem.z_offset))) ** 2 * point.total_curvature
    problem.scale, problem.null_intercept = point.loss if point.loss > rounding else 0.0, point.intercept


@inlined
def try_point(state: State, alpha: float, shift: float) -> Sums:
    """Fill in the residual and the curvature at z + alpha * move + shift."""
    rows, inverse = state.rows, 1 / state.problem.y_unit
    y, weights, z, move, logs = rows.y, rows.weights, rows.z, rows.move, rows.logs
    residuals, curvatures = rows.residual, rows.curvature
    loss = 0.0
    if state.problem.loss == LOGISTIC:
        for i in range(len(y)):
            margin = y[i] * (z[i] + alpha * move[i] + shift)
            small = exp(-abs(margin))
            share, weight = 1 / (1 + small), weight_of(weights, i)
            residuals[i] = weight * y[i] * share * (small if margin > 0 else 1.0)
            curvatures[i] = weight * small * share * share
            loss += weight * ((0.0 if margin > 0 else -margin) + log_of_one_plus(small))
    else:
        for i in range(len(y)):
            there, count, weight = z[i] + alpha * move[i] + shift, y[i] * inverse, weight_of(weights, i)
            mean, over = exp(there), there - logs[i]
            residuals[i], curvatures[i] = weight * (count - mean), weight * mean
            close = (
                count
                * over
                * over
                * (1 / 2 + over * (1 / 6 + over * (1 / 24 + over * (1 / 120 + over / 720))))
            )
            loss += weight * (close if (abs(over) < 0.01) & (count > 0) else mean - count - count * over)
    residual = curvature = along_move = move_curvature = 0.0
    for i in range(len(y)):
        residual, along_move = residual + residuals[i], along_move + residuals[i] * move[i]
        curvature = curvature + curvatures[i]
        move_curvature = move_curvature + curvatures[i] * move[i] * move[i]
    return Sums(loss, residual, curvature, along_move, move_curvature)


@inlined
def intercept_change(state: State, sums: Sums) -> float:
    """Newton's step, or the exact one for Poisson loss. It is 0 once the residual can follow it linearly."""
    change = sums.residual / sums.curvature if state.problem.intercept else 0.0
    if not abs(change) > _LINEAR:
        return 0.0
    return change if state.problem.loss == LOGISTIC else math.log1p(max(change, -1 + 1e-15))


@inlined
def move_to(state: State, alpha: float, shift: float, sums: Sums) -> None:
    """Make the point last tried the present one, with what is left of the intercept's change."""
    rows, point = state.rows, state.point
    z, move, weights = rows.z, rows.move, rows.weights
    roots, residuals, curvatures = rows.roots, rows.residual, rows.curvature
    last = sums.residual / sums.curvature if state.problem.intercept and sums.residual != 0 else 0.0
    fitted = abs(last) <= _LINEAR
    last, square, shrinking, drift = last if fitted else 0.0, 0.0, 0.0, 0.0
    for i in range(len(z)):
        z[i] += alpha * move[i] + (shift + last)
        residual = residuals[i] = residuals[i] - last * curvatures[i]
        square += residual * (residual / max(weight_of(weights, i), 1e-300))
        shrinking += residual * (residual / max(curvatures[i], 1e-308))
        drift += abs(curvatures[i] - roots[i] * roots[i])
    point.intercept += alpha * point.intercept_step + shift + last
    point.loss, point.shrinking_loss = sums.loss if fitted else math.inf, shrinking
    point.residual_square, point.total_curvature = square, sums.curvature
    state.plan.staleness = drift / state.held.root_square


@lean_kernel
def renew_roots(address: int) -> None:
    """Take the present curvature for the matrices."""
    state = state_at(address)
    roots, residuals = state.rows.roots, state.rows.residual
    curvatures, point = state.rows.curvature, state.point
    weights, damping = state.rows.weights, _DAMPING * min(state.plan.violation, point.gap / point.value)
    least, summed = 1e-20 * point.total_curvature / state.problem.total_weight, 0.0
    for i in range(len(roots)):
        curvature = max(curvatures[i], damping * abs(residuals[i]), least * weight_of(weights, i))
        roots[i], summed = math.sqrt(curvature), summed + curvature
    state.held.root_square = summed
