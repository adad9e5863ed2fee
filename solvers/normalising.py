"""The same problem at unit scale, for general optimisers, whose tolerances are absolute."""

from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Problem


@dataclass(frozen=True)
class Scales:
    """With b = y_norm * column_factors * z, the problem in z has columns of unit norm.

    Its l1 weights are `penalties`, and its ridge term is `ridges` . z^2 / 2. For squared loss, y less
    `y_offset` is divided by `y_norm`, and so f by its square. Any other y is left as it is.
    """

    column_factors: Vector
    y_offset: float
    y_norm: float
    penalties: Vector
    ridges: Vector

    def coef(self, z: Vector) -> Vector:
        return z * self.column_factors * self.y_norm


def scales_of(problem: Problem) -> Scales | None:
    """None where the null point is the answer. A column of zeros gets a factor of 0."""
    X, y, model = problem.X, problem.y, problem.model
    if problem.lam >= (lasso_lam_max(X, y) if model.is_plain_lasso else model.lam_max(Data(X, y))):
        return None
    norms = np.sqrt(np.ravel(X.power(2).sum(axis=0)) if is_sparse(X) else np.einsum("ij,ij->j", X, X))
    factors = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    y_offset, y_norm = 0.0, 1.0
    if model.loss == "squared":
        y_offset = model.loss_function.best_constant(y) if model.intercept else 0.0
        y_norm = float(np.linalg.norm(y - y_offset))
    lam, weighted = problem.lam, factors * model.weights(len(factors))
    penalties, ridges = (
        lam * model.l1_ratio / y_norm * weighted,
        lam * (1 - model.l1_ratio) * weighted * factors,
    )
    return Scales(factors, y_offset, y_norm, penalties, ridges)
