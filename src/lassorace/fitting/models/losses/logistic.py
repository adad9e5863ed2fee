"""loss(y, z) = log(1 + exp(-y z)), with the two classes coded -1 and +1."""

import math

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.loss import RowLoss

_ONE_CLASS = (
    "the response has one class only, and logistic needs two. Choose another response, or other rows."
)


class Logistic(RowLoss):
    """Logistic regression on two classes."""

    name, title, formula = "logistic", "Logistic regression", "sum_i log(1 + exp(-y_i z_i))"
    y_note = "y_i is -1 or +1"
    default_datasets = ("correlated[n=100,p=500,response=labels]", "breast-cancer", "digit-pair")
    separated = "the two classes, in some rows or all"
    has_classes, largest_curvature = True, 0.25
    random_slope = 3.0
    """Of z against the standardised signal, in a random response."""

    @staticmethod
    def probabilities(z: Vector) -> Vector:
        """A column for each class."""
        from scipy.special import expit

        return np.asarray(expit(np.column_stack([-z, z])))

    @staticmethod
    def log_probabilities(z: Vector) -> Vector:
        logs: Vector = -np.logaddexp(0, np.column_stack([z, -z]))
        return logs

    def row_values(self, y: Vector, z: Vector) -> Vector:
        margins = y * z
        values: Vector = np.maximum(-margins, 0.0) + np.log1p(np.exp(-np.abs(margins)))
        return values

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        small = np.exp(-np.abs(z))
        t: Vector = y * np.where(y * z > 0, small, 1.0) / (1 + small)
        return t

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        small: Vector = np.exp(-np.abs(z))
        return small / (1 + small) ** 2

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        """The sum of the binary entropies of y t."""
        chances = share * y * self.unweighted(residual)
        inside = (chances > 0) & (chances < 1)
        chances = np.where(inside, chances, 0.5)
        return -self.total(inside * (chances * np.log(chances) + (1 - chances) * np.log1p(-chances)))

    def best_constant(self, y: Vector) -> float:
        positives, negatives = self.total(np.maximum(y, 0.0)), -self.total(np.minimum(y, 0.0))
        if not (positives and negatives):
            raise InputError(_ONE_CLASS)
        return math.log(positives / negatives)

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        z = self.random_slope * (signal - signal.mean()) / (signal.std() or 1.0) - 0.5
        return np.where(z + random.logistic(size=len(signal)) > 0, 1.0, -1.0)

    def response(self, y: Vector) -> Vector:
        """The higher of the two values is +1."""
        low, high = y.min(), y.max()
        if low == high:
            raise InputError(_ONE_CLASS)
        if ((y != low) & (y != high)).any():
            raise InputError(
                f"logistic needs a response with two classes, but this has {len(np.unique(y)):,} distinct "
                "values. For more classes use multinomial, and for numbers a model such as lasso."
            )
        return y if (low, high) == (-1, 1) else np.where(y == high, 1.0, -1.0)

    def open_directions(self, y: Vector) -> Vector:
        return y
