"""loss(y, z) = log(1 + exp(-y z)), with the two classes coded -1 and +1."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.errors import InputError
from lassorace.fitting.models.model import Model

RANDOM_SLOPE = 3.0
"""Of z against the standardised signal, in a random response."""


class LogisticModel(Model):
    """Logistic regression on two classes."""

    name = loss = "logistic"
    default_datasets = ("correlated[n=100,p=500,response=labels]", "breast-cancer", "digit-pair")

    def total_loss(self, y: Vector, z: Vector) -> float:
        margins = y * z
        return float((np.maximum(-margins, 0.0) + np.log1p(np.exp(-np.abs(margins)))).sum())

    def residual(self, y: Vector, z: Vector) -> Vector:
        small = np.exp(-np.abs(z))
        t: Vector = y * np.where(y * z > 0, small, 1.0) / (1 + small)
        return t

    def curvature(self, y: Vector, z: Vector) -> Vector:
        small: Vector = np.exp(-np.abs(z))
        return small / (1 + small) ** 2

    def dual(self, y: Vector, t: Vector) -> float:
        """The sum of the binary entropies of y t."""
        chances = y * t
        inner = chances[(chances > 0) & (chances < 1)]
        return -float((inner * np.log(inner) + (1 - inner) * np.log1p(-inner)).sum())

    def best_constant(self, y: Vector) -> float:
        positives = int(np.count_nonzero(y > 0))
        if positives in (0, len(y)):
            raise InputError(_ONE_CLASS)
        return math.log(positives / (len(y) - positives))

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        z = RANDOM_SLOPE * (signal - signal.mean()) / (signal.std() or 1.0) - 0.5
        return np.where(z + random.logistic(size=len(signal)) > 0, 1.0, -1.0)

    def response(self, y: Vector) -> Vector:
        """The higher of the two values is +1."""
        low, high = y.min(), y.max()
        if low == high:
            raise InputError(_ONE_CLASS)
        if ((y != low) & (y != high)).any():
            raise InputError(
                f"logistic needs a response with two classes, but this has {len(np.unique(y)):,} distinct "
                "values. Choose another response, or a model for numbers: lasso, elastic-net or poisson."
            )
        return y if (low, high) == (-1, 1) else np.where(y == high, 1.0, -1.0)

    def open_directions(self, y: Vector) -> Vector:
        return y


_ONE_CLASS = (
    "the response has one class only, and logistic needs two. Choose another response, or other rows."
)
