"""The residual, the curvature and the intercept, for a loss that is not quadratic."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel, one_of
from lassorace.fitting.kernels.losses.any_loss import CURVED
from lassorace.fitting.kernels.losses.null_fit import NullFit
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.working_set import contrasts, cox_loss
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.state import Constants, Curve, Held, Plan, Point, Rows
from lassorace.fitting.kernels.working_set.weights import weight_of

# A row's curvature is raised to this share of its residual while the gap is as large as f, and less later.
_DAMPING = 0.1
# The residual follows a smaller change of the intercept linearly, to the last digit.
_LINEAR = 2e-8

_null_fit = one_of(*(file.null_fit for file in CURVED))
_prepare = one_of(*(file.prepare for file in CURVED))
_intercept_step = one_of(*(file.intercept_step for file in CURVED))


class Trial(NamedTuple):
    """The point z + alpha * move + shift, and where its residual and curvature are to go."""

    z: Vector
    move: Vector
    alpha: float
    shift: float
    residuals: Vector
    curvatures: Vector


class Sums(NamedTuple):
    """The loss at a trial point, and its slopes and curvatures along the intercept and along the move."""

    loss: float
    residual: float
    curvature: float
    along_move: float
    move_curvature: float


@kernel
def start(problem: Constants, rows: Rows, curve: Curve, point: Point) -> None:
    """Choose y's unit, and fill in the point b = 0."""
    n = problem.n
    y, weights = rows.y, rows.weights
    above = below = 0.0
    for i in range(n):
        above = above + weight_of(weights, i) * max(y[i], 0.0)
        below = below + weight_of(weights, i) * (y[i] < 0)
        rows.product[i] = curve.roots[i] = 0.0
    square = 0.0
    for i in range(len(rows.fixed_z)):
        rows.product[i] = rows.fixed_z[i]
        square += weight_of(weights, i) * rows.fixed_z[i] * rows.fixed_z[i]
    problem.fixed_norm = math.sqrt(square)
    null, loss, parameter = NullFit(0.0, 1.0, 1.0, 0.0), problem.loss, problem.loss_parameter
    if problem.intercept and not problem.has_risks:
        null = _null_fit(loss, parameter, above / problem.total_weight, below / problem.total_weight)
    point.intercept_step, problem.y_unit, problem.slope_unit, problem.z_offset = null
    problem.z_unit = 1.0
    for i in range(n if problem.has_risks else 0):  # A row with no weight keeps these.
        rows.residual[i] = curve.curvature[i] = 0.0
    for i in range(0 if problem.has_risks else n):
        curve.prepared[i], curve.also_prepared[i] = _prepare(loss, parameter, y[i] / null.y_unit)


@kernel
def take_as_null(problem: Constants, rows: Rows, point: Point) -> None:
    """Once the point b = 0 is evaluated."""
    residual, earlier = rows.residual, rows.screened
    for i in range(len(residual)):
        earlier[i] = residual[i]
    size = abs(point.intercept) + abs(problem.z_offset) + problem.fixed_norm / math.sqrt(problem.total_weight)
    rounding = (8 * ROUNDING * size) ** 2 * point.total_curvature
    problem.scale, problem.null_intercept = point.loss if point.loss > rounding else 0.0, point.intercept


def _trying(terms: Callable[..., Any]) -> Callable[..., float]:
    """Each loss gets a loop of its own, which can then be vectorised."""

    @inlined
    def try_rows(problem: Constants, rows: Rows, curve: Curve, trial: Trial, start: int, stop: int) -> float:
        (z, move, alpha, shift, residuals, curvatures), y, weights = trial, rows.y, rows.weights
        first, second, parameter = curve.prepared, curve.also_prepared, problem.loss_parameter
        inverse, loss = 1 / problem.y_unit, 0.0
        for i in range(np.uintp(start), np.uintp(stop)):
            there, weight = z[i] + alpha * move[i] + shift, weight_of(weights, i)
            value, residual, curvature = terms(parameter, y[i] * inverse, (first[i], second[i]), there)
            residuals[i], curvatures[i] = weight * residual, weight * curvature
            loss += weight * value
        return loss

    return try_rows


_try_rows = one_of(*(_trying(file.terms) for file in CURVED))


@kernel
def try_rows(problem: Constants, rows: Rows, curve: Curve, trial: Trial, start: int, stop: int) -> float:
    """Returns their loss."""
    return float(_try_rows(problem.loss, problem, rows, curve, trial, start, stop))


def _mixing(terms: Callable[..., Any]) -> Callable[..., float]:
    @inlined
    def saved(problem: Constants, rows: Rows, curve: Curve, mix: float, near: float, far: float) -> float:
        """How far the loss and its dual lie below the mix of their values at `Last` and here, at least.

        `near` and `far` shrink the two residuals to dual points. A row saves mix (1 - mix) times the product
        of its changes in z and in that point, less its own gap at the mix. There the dual point is some d off
        the residual. The curvature h moves no faster than the residual, so that gap is at most
        d^2 / (2 (h - |d|)).
        """
        y, weights, z, last_z = rows.y, rows.weights, curve.z, curve.last_z
        first, second, parameter = curve.prepared, curve.also_prepared, problem.loss_parameter
        residuals, last_residuals, inverse, summed = (
            rows.residual,
            curve.last_residual,
            1 / problem.y_unit,
            0.0,
        )
        for i in range(len(y)):
            move, change = last_z[i] - z[i], near * last_residuals[i] - far * residuals[i]
            _, residual, curvature = terms(
                parameter, y[i] * inverse, (first[i], second[i]), z[i] + mix * move
            )
            weight = weight_of(weights, i)
            off = abs(far * residuals[i] + mix * change - weight * residual)
            room = weight * curvature - off
            saving = -mix * (1 - mix) * move * change - 0.5 * off * (off / room)
            summed += saving if (room > 0) & (saving > 0) else 0.0
        return summed

    return saved


saved_by_mixing = one_of(*(_mixing(file.terms) for file in CURVED))


@inlined
def try_point(problem: Constants, rows: Rows, curve: Curve, alpha: float, shift: float) -> Sums:
    """Fill in the residual and the curvature at z + alpha * move + shift."""
    if problem.has_risks:
        loss, bend = cox_loss.try_point(curve.risks, rows, curve, alpha)
    else:
        trial = Trial(curve.z, curve.move, alpha, shift, rows.residual, curve.curvature)
        loss, bend = try_rows(problem, rows, curve, trial, 0, problem.n), 0.0
    move, residuals, curvatures = curve.move, rows.residual, curve.curvature
    residual = curvature = along_move = move_curvature = 0.0
    for i in range(len(move)):
        residual, along_move = residual + residuals[i], along_move + residuals[i] * move[i]
        curvature = curvature + curvatures[i]
        move_curvature = move_curvature + curvatures[i] * move[i] * move[i]
    if problem.has_risks:
        return Sums(loss, 0.0, curvature, along_move, bend)
    return Sums(loss, residual, curvature, along_move, move_curvature)


@inlined
def intercept_change(problem: Constants, sums: Sums) -> float:
    """Newton's step, or the loss's own. It is 0 once the residual can follow it linearly."""
    change = sums.residual / sums.curvature if problem.intercept else 0.0
    if not abs(change) > _LINEAR:
        return 0.0
    return float(_intercept_step(problem.loss, problem.loss_parameter, change))


@inlined
def move_to(
    problem: Constants,
    rows: Rows,
    curve: Curve,
    held: Held,
    plan: Plan,
    point: Point,
    alpha: float,
    shift: float,
    sums: Sums,
) -> None:
    """Make the point last tried the present one, with what is left of the intercept's change."""
    z, move, weights = curve.z, curve.move, rows.weights
    roots, residuals, curvatures = curve.roots, rows.residual, curve.curvature
    last = sums.residual / sums.curvature if problem.intercept and sums.residual != 0 else 0.0
    fitted = abs(last) <= _LINEAR
    last, square, shrinking, drift = last if fitted else 0.0, 0.0, 0.0, 0.0
    for i in range(len(z)):
        z[i] += alpha * move[i] + (shift + last)
        residual = residuals[i] = residuals[i] - last * curvatures[i]
        square += residual * (residual / max(weight_of(weights, i), 1e-300))
        shrinking += residual * (residual / max(curvatures[i], 1e-308))
        drift += abs(curvatures[i] - roots[i] * roots[i])
    point.intercept += alpha * point.intercept_step + shift + last
    point.loss, point.shrinking_loss = (
        max(sums.loss - 0.5 * last * sums.residual, 0.0) if fitted else math.inf,
        shrinking,
    )
    point.residual_square, point.total_curvature = square, sums.curvature
    plan.staleness = drift / held.root_square
    if problem.has_risks:
        point.shrinking_loss = cox_loss.shrinking_loss(curve.risks)
        # The running sums gather rounding from row to row.
        point.gram_noise = EPS * math.sqrt(square + sums.curvature)


@kernel
def renew_roots(problem: Constants, rows: Rows, curve: Curve, held: Held, plan: Plan, point: Point) -> None:
    """Take the present curvature for the matrices."""
    roots, residuals = curve.roots, rows.residual
    curvatures = curve.curvature
    weights, damping = rows.weights, _DAMPING * min(plan.violation, point.gap / point.value)
    least, summed = 1e-20 * point.total_curvature / problem.total_weight, 0.0
    for i in range(len(roots)):
        curvature = max(curvatures[i], damping * abs(residuals[i]), least * weight_of(weights, i))
        roots[i], summed = math.sqrt(curvature), summed + curvature
    held.root_square, risks = summed, curve.risks
    if held.contrasts:
        contrasts.prepare(risks, residuals, damping, least, risks.recipe)
