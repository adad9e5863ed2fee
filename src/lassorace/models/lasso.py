"""The plain Lasso: f(b) = 1/2 ||X b - y||^2 + lam ||b||_1, with gaps measured against f(0)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lassorace.arrays import Matrix, Vector, is_sparse
from lassorace.models.least_squares import least_squares_bounds, long_product
from lassorace.models.model import Bounds, Model

_LARGEST_NEWTON_SYSTEM = 6000


@dataclass(frozen=True)
class LassoModel(Model):
    name = "lasso"
    reference_solver = "ws-srr"

    def null_point(self, X: Matrix, y: Vector) -> Vector:
        return np.zeros(X.shape[1])

    def lam_max(self, X: Matrix, y: Vector) -> float:
        return lam_max(X, y)

    def gap_scale(self, X: Matrix, y: Vector) -> float:
        return 0.5 * float(y @ y)

    def objectives(self, X: Matrix, y: Vector, lams: Vector, coefs: Vector) -> Vector:
        support = np.flatnonzero(coefs.any(axis=0))
        if 8 * len(support) < X.shape[1]:
            X, coefs = X[:, support], coefs[:, support]
        with np.errstate(over="ignore", invalid="ignore"):
            # With no penalty, coefficients can be so large that float64 loses the residual's digits.
            fits = X @ coefs.T if lams[-1] else long_product(X, coefs[0].astype(np.longdouble))[:, None]
            residuals = np.asarray(y[:, None] - fits, dtype=np.float64)
            values = 0.5 * (residuals**2).sum(axis=0) + lams * np.abs(coefs).sum(axis=1)
        return np.where(np.isnan(values), np.inf, values)

    def stopping_measure(self, X: Matrix, y: Vector, lam: float) -> Callable[[Vector], tuple[float, float]]:
        """The duality gap over f(0). At lam = 0, which has no such gap, ||X^T r||_inf over lam_max."""
        scale, transposed = self.gap_scale(X, y) if lam else lam_max(X, y), X.T

        def measure(coef: Vector) -> tuple[float, float]:
            residual = y - X @ coef
            value = objective(residual, coef, lam)
            correlation = float(np.abs(transposed @ residual).max())
            distance = max(value - dual_bound(y, residual, correlation, lam), 0.0) if lam else correlation
            return float(distance / (scale or 1.0)), float(value)

        return measure

    def polish(self, X: Matrix, y: Vector, lam: float, coef: Vector, *, width: float, steps: int) -> Bounds:
        """An active-set method. With the right support and signs, one Newton step closes the bounds.

        A nearly optimal point is not enough, since the dual's error is the square root of the primal's.
        """
        coef = coef.copy()
        best = Bounds(0.0, np.inf)
        settled = not coef.any()
        for step in range(steps + 1):
            residual = y - X @ coef
            correlations = X.T @ residual
            best = best.joined(_bounds(y, lam, coef, residual, correlations))
            signs = np.sign(coef)
            entering = np.argmax(np.abs(correlations) * (signs == 0))
            if (settled or not signs.any()) and not signs[entering] and abs(correlations[entering]) > lam:
                signs[entering] = np.sign(correlations[entering])
            support = np.flatnonzero(signs)
            if best.width <= width or step == steps or not 0 < len(support) <= _LARGEST_NEWTON_SYSTEM:
                break
            direction = _newton(X[:, support], correlations[support] - lam * signs[support])
            # Stop where the first coefficient would change its sign.
            shrinking = direction * signs[support] < 0
            reach = np.full(len(support), np.inf)
            reach[shrinking] = -coef[support][shrinking] / direction[shrinking]
            settled = bool(reach.min() >= 1)
            coef[support] += min(1.0, reach.min()) * direction
            if not settled:
                coef[support[reach.argmin()]] = 0.0
        return best

    def unpenalized_bounds(self, X: Matrix, y: Vector) -> Bounds:
        return least_squares_bounds(X, y)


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


def _bounds(y: Vector, lam: float, coef: Vector, residual: Vector, correlations: Vector) -> Bounds:
    upper = objective(residual, coef, lam)
    if not np.isfinite(upper):
        return Bounds(0.0, np.inf)
    return Bounds(min(dual_bound(y, residual, float(np.abs(correlations).max()), lam), upper), upper)


def _newton(columns: Matrix, slope: Vector) -> Vector:
    gram = columns.T @ columns
    gram = gram.toarray() if is_sparse(gram) else gram
    scales = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(np.float64).tiny))
    # The ridge sends the step far along a null direction, where the first sign change then cuts it off.
    system = gram * scales * scales[:, None] + 1e-13 * np.eye(len(slope))
    step: Vector = scales * np.linalg.solve(system, scales * slope)
    return step
