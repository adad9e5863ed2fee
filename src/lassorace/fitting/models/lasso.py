"""Squared loss with the l1 penalty. The plain Lasso, with no intercept or weights, has shorter formulas."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.least_squares import least_squares_bounds
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.newton import with_ones


class LassoModel(Model):
    """Least squares with an l1 penalty."""

    name, loss = "lasso", "squared"
    parameters: ClassVar[tuple[str, ...]] = ("intercept",)
    default_datasets = ("gaussian[n=300,p=300]", "correlated[n=100,p=1000]", "diabetes", "digits")
    centres_response = True

    def total_loss(self, y: Vector, z: Vector) -> float:
        return 0.5 * float(np.square(y - z).sum())

    def residual(self, y: Vector, z: Vector) -> Vector:
        return y - z

    def curvature(self, y: Vector, z: Vector) -> Vector:
        return np.ones(len(y))

    def dual(self, y: Vector, t: Vector) -> float:
        return float((t * (y - 0.5 * t)).sum())

    def best_constant(self, y: Vector) -> float:
        return float(y[0] + (y - y[0]).mean())  # Exact where y is constant.

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        return signal + random.randn(len(signal))

    @property
    def is_plain_lasso(self) -> bool:
        return self.name == "lasso" and not self.intercept and self.penalty_weights is None

    def gap_scale(self, X: Matrix, y: Vector) -> float:
        return 0.5 * float(y @ y) if self.is_plain_lasso else super().gap_scale(X, y)

    def stopping_measure(self, X: Matrix, y: Vector, lam: float) -> Callable[[Vector], tuple[float, float]]:
        if not self.is_plain_lasso:
            return super().stopping_measure(X, y, lam)
        scale, transposed = self.gap_scale(X, y) if lam else lam_max(X, y), X.T

        def measure(coef: Vector) -> tuple[float, float]:
            residual = y - X @ coef
            value = objective(residual, coef, lam)
            correlation = float(np.abs(transposed @ residual).max())
            distance = max(value - dual_bound(y, residual, correlation, lam), 0.0) if lam else correlation
            return float(distance / (scale or 1.0)), float(value)

        return measure

    def unpenalized_bounds(self, X: Matrix, y: Vector) -> Bounds:
        return least_squares_bounds(with_ones(X) if self.intercept else X, y)


LASSO = LassoModel()


def lam_max(X: Matrix, y: Vector) -> float:
    """The smallest lam at which b = 0 is optimal."""
    return float(np.abs(X.T @ y).max())


def objective(residual: Vector, coef: Vector, lam: float) -> float:
    """f at `coef`, whose residual is y - X coef."""
    return 0.5 * float(residual @ residual) + lam * float(np.abs(coef).sum())


def dual_bound(y: Vector, residual: Vector, largest_correlation: float, lam: float) -> float:
    """A lower bound on f*: the dual's value at the best feasible multiple of any vector `residual`.

    The dual is y.t - 1/2 ||t||^2 subject to ||X^T t||_inf <= lam, and `largest_correlation` is
    ||X^T residual||_inf.
    """
    return scaled_dual(float(residual @ residual), float(y @ residual), largest_correlation, lam)


def scaled_dual(
    square: float, along: float, largest_correlation: float, lam: float, one_sided: bool = False
) -> float:
    """`dual_bound` from ||r||^2 and y . r. If only X^T t <= lam is asked, t must not change sign."""
    along = max(along, 0.0) if one_sided else abs(along)
    if square == 0:
        return 0.0
    scale = along / square
    if scale * largest_correlation > lam:
        scale = lam / largest_correlation
    return scale * (along - 0.5 * scale * square)
