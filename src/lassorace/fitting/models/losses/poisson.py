"""loss(y, z) = exp(z) - y z, for counts or rates y."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.log_link import LogLinkLoss, logs_or_zeros


class Poisson(LogLinkLoss):
    """Poisson regression on counts, with the log link."""

    name, title, formula, y_word = "poisson", "Poisson regression", "sum_i (exp(z_i) - y_i z_i)", "count"
    power = 1.0
    default_datasets = (
        "correlated[n=100,p=500,response=counts]",
        "correlated[n=500,p=50,response=counts]",
        "diabetes[degree=2,response=counts]",
    )
    is_zero_at_best = False

    def row_values(self, y: Vector, z: Vector) -> Vector:
        with np.errstate(over="ignore", invalid="ignore"):
            over = z - logs_or_zeros(y)
            return np.where(y > 0, y * (np.expm1(over) - over), np.exp(over))

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        return y - self.row_curvatures(y, z)

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.exp(z)

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        """sum(m - m log m) at the means m = y - t, less the perfect loss, in a form that does not cancel."""
        t = share * self.unweighted(residual)
        means, logs = np.maximum(y - t, 0.0), logs_or_zeros(y)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_ratios = np.where(np.abs(t) < 0.5 * y, np.log1p(-t / y), logs_or_zeros(means) - logs)
        return self.total(t * (logs - 1) - means * log_ratios)

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        return np.asarray(random.poisson(self.random_means(signal)), dtype=np.float64)

    def perfect_value(self, y: Vector) -> float:
        return self.total(y * (1 - logs_or_zeros(y)))
