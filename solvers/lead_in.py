"""The short path along which glmnet and adelie can reach one lam, and what stands in for its lost points."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Problem, Solution


def lams_down_to(problem: Problem, points: int) -> list[float]:
    """`points` lambdas in geometric steps from lam_max, or the problem's alone if it is no smaller."""
    lam = problem.lam
    if points == 1 or (top := rough_lam_max(problem)) <= lam:
        return [lam]
    # glmnet's own paths end at 1e-4 of lam_max, which stands in for a lam of 0.
    ratio = lam / top or 1e-4
    return [top * ratio ** (point / (points - 1)) for point in range(points - 1)] + [lam]


def rough_lam_max(problem: Problem) -> float:
    """Exact unless some columns are free. Those are left at 0, since their fit would be on a peer's clock."""
    X, y, model = problem.X, problem.y, problem.model
    if model.is_plain_lasso:
        return lasso_lam_max(X, y)
    residual = model.loss_function.residual(
        y, np.full(len(y), model.loss_function.best_constant(y) if model.intercept else 0.0)
    )
    return model.penalty.dual_norm(X.T @ residual)


def completed(problem: Problem, coefs: Vector, intercepts: Vector, points: int) -> Solution:
    """A path that the library may have ended early. The last point that it solved stands for the rest."""
    if not len(coefs):
        coefs, intercepts = np.zeros((1, problem.X.shape[1])), np.zeros(1)
    if len(coefs) < points:
        rows = np.minimum(np.arange(points), len(coefs) - 1)
        coefs, intercepts = coefs[rows], intercepts[rows]
    return Solution(coefs, intercept=intercepts)


def without_signal(problem: Problem, points: int) -> Solution | None:
    """The path of zeros, if squared loss has nothing to fit. These libraries would divide y by its norm."""
    y, model = problem.y, problem.model
    level = y[0] if model.intercept else 0.0
    if model.loss != "squared" or y[-1] != level or (y != level).any():  # One value nearly always tells.
        return None
    return Solution(np.zeros((points, problem.X.shape[1])), intercept=np.full(points, level))
