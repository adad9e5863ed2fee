"""loss(y, z) = (y - z)^2 / 2, and the shorter formulas of the plain Lasso."""

from collections.abc import Callable

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, with_ones
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.least_squares import least_squares_bounds
from lassorace.fitting.models.losses.loss import RowLoss


class Squared(RowLoss):
    """Least squares."""

    name, title, formula = "squared", "Least squares", "1/2 sum_i (y_i - z_i)^2"
    default_datasets = ("gaussian[n=300,p=300]", "correlated[n=100,p=1000]", "diabetes", "digits")
    is_quadratic, largest_curvature = True, 1.0

    def row_values(self, y: Vector, z: Vector) -> Vector:
        return 0.5 * np.square(y - z)

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        return y - z

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        return np.ones(len(y))

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        t = share * residual
        return float((t * (y - 0.5 * self.unweighted(t))).sum())

    def best_constant(self, y: Vector) -> float:
        return float(y[0]) + self.mean(y - y[0])  # Exact where y is constant.

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        return signal + random.randn(len(signal))

    def unpenalized_bounds(self, data: Data, *, intercept: bool) -> Bounds | None:
        """They hold for the data exactly as it is, which weights or an offset would round."""
        if data.sample_weight is not None or data.offset is not None:
            return None
        return least_squares_bounds(with_ones(data.X) if intercept else data.X, data.y)


def lasso_lam_max(X: Matrix, y: Vector) -> float:
    """The smallest lam at which b = 0 is optimal."""
    return float(np.abs(X.T @ y).max())


def lasso_objective(residual: Vector, coef: Vector, lam: float) -> float:
    """f at `coef`, whose residual is y - X coef."""
    return 0.5 * float(residual @ residual) + lam * float(np.abs(coef).sum())


def lasso_stopping_measure(X: Matrix, y: Vector, lam: float) -> Callable[[Vector], tuple[float, float]]:
    """As `Model.stopping_measure`, at the cost of two products with X and little else."""
    scale, transposed = 0.5 * float(y @ y) if lam else lasso_lam_max(X, y), X.T

    def measure(coef: Vector) -> tuple[float, float]:
        residual = y - X @ coef
        value = lasso_objective(residual, coef, lam)
        correlation = float(np.abs(transposed @ residual).max())
        distance = max(value - _lasso_dual(y, residual, correlation, lam), 0.0) if lam else correlation
        return float(distance / (scale or 1.0)), float(value)

    return measure


def _lasso_dual(y: Vector, residual: Vector, largest_correlation: float, lam: float) -> float:
    """y . t - ||t||^2 / 2, at the best multiple t of the residual for which ||X^T t||_inf <= lam."""
    square, along = float(residual @ residual), abs(float(y @ residual))
    if square == 0:
        return 0.0
    share = along / square
    if share * largest_correlation > lam:
        share = lam / largest_correlation
    return share * (along - 0.5 * share * square)
