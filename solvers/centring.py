"""The intercept of squared loss as scikit-learn's and celer's estimators fit it, around their path code."""

from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.problem import Problem


class Centred(NamedTuple):
    """Sparse X stays as it is, and `offsets` are the arguments by which the library centres it."""

    X: Matrix
    y: Vector
    offsets: dict[str, Vector]
    column_means: Vector | None = None
    y_mean: float = 0.0

    def intercept(self, coef: Vector) -> Any:
        """For coefficients, or for each row of them."""
        return 0.0 if self.column_means is None else self.y_mean - coef @ self.column_means


def centred(problem: Problem) -> Centred:
    """The data as it is, if the model has no intercept."""
    X, y = problem.X, problem.y
    if not problem.model.intercept:
        return Centred(X, y, {})
    means, y_mean = X.T @ np.full(len(y), 1 / len(y)), problem.model.loss_function.best_constant(y)
    if is_sparse(X):
        return Centred(X, y - y_mean, {"X_offset": means, "X_scale": np.ones(len(means))}, means, y_mean)
    return Centred(X - means, y - y_mean, {}, means, y_mean)
