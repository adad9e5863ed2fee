"""loss(y, z) = exp(z) - y z, for counts or rates y."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.errors import InputError
from lassorace.fitting.models.model import Model

RANDOM_SLOPE = 0.7
"""Of z against the standardised signal, in a random response."""


class PoissonModel(Model):
    """Poisson regression on counts, with the log link."""

    name = loss = "poisson"
    default_datasets = (
        "correlated[n=100,p=500,response=counts]",
        "correlated[n=500,p=50,response=counts]",
        "diabetes[degree=2,response=counts]",
    )
    signs_classes = False

    def total_loss(self, y: Vector, z: Vector) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            over = z - _logs(y)
            total = float(np.where(y > 0, y * (np.expm1(over) - over), np.exp(over)).sum())
        return math.inf if math.isnan(total) else total

    def residual(self, y: Vector, z: Vector) -> Vector:
        return y - self.curvature(y, z)

    def curvature(self, y: Vector, z: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.exp(z)

    def dual(self, y: Vector, t: Vector) -> float:
        """sum(m - m log m) at the means m = y - t, less the perfect loss, in a form that does not cancel."""
        means, logs = np.maximum(y - t, 0.0), _logs(y)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_ratios = np.where(np.abs(t) < 0.5 * y, np.log1p(-t / y), _logs(means) - logs)
        return float((t * (logs - 1) - means * log_ratios).sum())

    def best_constant(self, y: Vector) -> float:
        if not y.any():
            raise InputError(
                "there is no minimum: every count is 0, so the intercept would fall without end. "
                "Choose another response, or other rows."
            )
        return math.log(y.mean())

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        scores = (signal - signal.mean()) / (signal.std() or 1.0)
        return np.asarray(random.poisson(np.exp(0.5 + RANDOM_SLOPE * scores)), dtype=np.float64)

    def response(self, y: Vector) -> Vector:
        if y.min() < 0:
            two_classes = len(np.unique(y)) == 2
            raise InputError(
                f"poisson needs counts, but y is negative in {np.count_nonzero(y < 0):,} rows, first "
                f"{y[y < 0][0]:g} in row {np.argmax(y < 0) + 1}. "
                + (
                    "It has two values: to classify, use --model logistic."
                    if two_classes
                    else "Choose another response, or another model."
                )
            )
        return y

    def perfect_loss(self, y: Vector) -> float:
        return float((y * (1 - _logs(y))).sum())

    def open_directions(self, y: Vector) -> Vector | None:
        return None if y.all() else np.where(y == 0, -1.0, 0.0)


def _logs(values: Vector) -> Vector:
    """0 in place of log 0."""
    return np.log(np.where(values > 0, values, 1.0))
