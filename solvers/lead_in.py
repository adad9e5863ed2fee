"""The short path along which glmnet and adelie can reach one lam, and what stands in for its lost points."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.limits import can_move
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.clipping import clipped

# Their Newton steps have no line search, so a cold Poisson fit can diverge and never end.
POISSON_POINTS = 7


def lams_down_to(problem: Problem, points: int) -> list[float]:
    """`points` lambdas in geometric steps from lam_max, or the problem's alone if it is no smaller."""
    lam = problem.lam
    if points == 1 or (top := rough_lam_max(problem)) <= lam:
        return [lam]
    # glmnet's own paths end at 1e-4 of lam_max, which stands in for a lam of 0.
    ratio = lam / top or 1e-4
    return [top * ratio ** (point / (points - 1)) for point in range(points - 1)] + [lam]


def rough_lam_max(problem: Problem) -> float:
    """Without the iterations that the null model may need, which would be on a peer's clock.

    Free columns are left at 0. Beside an offset, the intercept gets one Newton step on the residual, which is
    exact for squared and Poisson loss.
    """
    X, y, offset, model = problem.X, problem.y, problem.offset, problem.model
    if model.is_plain_lasso and not problem.per_row:
        return lasso_lam_max(X, y)
    loss = model.loss_function.on(problem)
    z = np.full((len(y), *model.intercept_shape(problem)), loss.best_constant(y) if model.intercept else 0.0)
    if offset is not None:
        z += offset - offset.mean(axis=0) * model.intercept
    residual = loss.residual(y, z)
    if offset is not None and model.intercept:
        curvature = loss.curvature(y, z)
        residual -= curvature * (residual.sum(axis=0) / curvature.sum(axis=0))
    correlations = X.T @ residual
    if model.has_bounds:
        correlations = (correlations.T * can_move(0.0, correlations.T, *model.limits(X.shape[1]))).T
    return model.penalty.dual_norm(correlations)


def completed(problem: Problem, coefs: Vector, intercepts: Vector, points: int) -> Solution:
    """A path that the library may have ended early. The last point that it solved stands for the rest."""
    if not len(coefs):
        return _constant_path(problem, points, 0.0)
    if len(coefs) < points:
        rows = np.minimum(np.arange(points), len(coefs) - 1)
        coefs, intercepts = coefs[rows], intercepts[rows]
    return Solution(clipped(problem.model, coefs), intercept=intercepts)


def without_signal(problem: Problem, points: int) -> Solution | None:
    """The path of zeros, if squared loss has nothing to fit. These libraries would divide y by its norm."""
    y, model = problem.with_offset_in_y().y, problem.model
    level = y[0] if model.intercept else 0.0
    # One row nearly always tells.
    if not model.loss_function.is_quadratic or (y[-1] != level).any() or (y != level).any():
        return None
    return _constant_path(problem, points, level)


def _constant_path(problem: Problem, points: int, intercept: float | Vector) -> Solution:
    model = problem.model
    intercepts = np.full((points, *model.intercept_shape(problem)), intercept)
    return Solution(np.zeros((points, *model.coef_shape(problem))), intercept=intercepts)
