"""An intercept and sample weights as scikit-learn's `ElasticNet.fit` takes them, around its path code.

celer's estimators inherit that method.
"""

from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.problem import Problem


class Centred(NamedTuple):
    """Sparse X stays as it is, and `options` are the arguments by which the library centres and weighs it."""

    X: Matrix
    y: Vector
    options: dict[str, Vector]
    column_means: Vector | None = None
    y_mean: float | Vector = 0.0

    def intercept(self, coef: Vector) -> Any:
        """For coefficients, or for each row of them."""
        if (means := self.column_means) is None:
            return 0.0
        return self.y_mean - (coef @ means if self.y.ndim == 1 else means @ coef)


def centred(problem: Problem) -> Centred:
    """The data as it is, with no intercept, offset or sample weights. alpha is lam over the total weight."""
    problem = problem.with_offset_in_y()
    X, y, weights, n = problem.X, problem.y, problem.sample_weight, len(problem.y)
    data = Centred(X, y, {})
    if problem.model.intercept:
        means = X.T @ (np.full(n, 1 / n) if weights is None else weights / problem.total_weight)
        y_mean = problem.model.loss_function.on(problem).best_constant(y)
        if is_sparse(X):
            data = Centred(X, y - y_mean, {"X_offset": means, "X_scale": np.ones(len(means))}, means, y_mean)
        else:
            data = Centred(X - means, y - y_mean, {}, means, y_mean)
    if weights is None:
        return data
    weights = weights * (n / problem.total_weight)
    if is_sparse(X):
        return data._replace(options={**data.options, "sample_weight": weights})
    roots = np.sqrt(weights)
    scaled = np.multiply(data.X, roots[:, None], out=None if data.X is X else data.X)
    return data._replace(X=scaled, y=(data.y.T * roots).T)
