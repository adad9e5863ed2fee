"""What the losses share whose y is never negative, and has a mean of exp(z)."""

import math
from typing import ClassVar

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.loss import RowLoss


class LogLinkLoss(RowLoss):
    y_word: ClassVar[str]
    """What one value of y is called."""
    power: float
    """The variance of y goes as its mean to this power."""
    random_slope = 0.7
    """Of z against the standardised signal, in a random response."""

    @staticmethod
    def expected(z: Vector) -> Vector:
        """The mean of y."""
        return np.exp(z)

    def best_constant(self, y: Vector) -> float:
        if not (mean := self.mean(y)):
            raise InputError(
                f"there is no minimum: every {self.y_word} is 0, so the intercept would fall without end. "
                "Choose another response, or other rows."
            )
        return math.log(mean)

    def constant_beside(self, y: Vector, offset: Vector) -> float:
        """The best itself, since on exp(z) a Newton step makes up for only about 1 of an offset."""
        self.best_constant(y)
        logs = np.log(self.weighted(np.ones(len(y))))
        falling = _log_sum_exp((logs + logs_or_zeros(y) + (1 - self.power) * offset)[y > 0])
        return falling - _log_sum_exp(logs + (2 - self.power) * offset)

    def response(self, y: Vector) -> Vector:
        if y.min() < 0:
            two_classes = len(np.unique(y)) == 2
            raise InputError(
                f"{self.name} needs {self.y_word}s, but y is negative in {np.count_nonzero(y < 0):,} rows, "
                f"first {y[y < 0][0]:g} in row {np.argmax(y < 0) + 1}. "
                + (
                    "It has two values: to classify, use logistic regression."
                    if two_classes
                    else "Choose another response, or another model."
                )
            )
        return y

    def open_directions(self, y: Vector) -> Vector | None:
        return None if y.all() else np.where(y == 0, -1.0, 0.0)

    def random_means(self, signal: Vector) -> Vector:
        scores = (signal - signal.mean()) / (signal.std() or 1.0)
        means: Vector = np.exp(0.5 + self.random_slope * scores)
        return means


def _log_sum_exp(values: Vector) -> float:
    largest = float(values.max())
    return largest + math.log(np.exp(values - largest).sum())


def logs_or_zeros(values: Vector) -> Vector:
    """0 in place of log 0."""
    return np.log(np.where(values > 0, values, 1.0))
