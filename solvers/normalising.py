"""The same problem at unit scale, for general optimisers, whose tolerances are absolute."""

import math
from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import Problem
from lassorace.racing.solvers.clipping import clipped


@dataclass(frozen=True)
class Scales:
    """With b = y_norm * column_factors * z, the problem in z has columns of unit norm.

    Its l1 weights are `penalties`, its ridge term is `ridges` . z^2 / 2, and z lies from `lower` to `upper`.
    Any `sample_weight` has a mean of 1, and is part of the norms. For squared loss, `y` is the problem's less
    its offset and `y_level`, over `y_norm`. Any other y is left as it is.
    """

    model: Model
    column_factors: Vector
    y: Vector
    y_level: float
    y_norm: float
    sample_weight: Vector | None
    offset: Vector | None
    penalties: Vector
    ridges: Vector
    lower: Vector
    upper: Vector

    def coef(self, z: Vector) -> Vector:
        return clipped(self.model, z * self.column_factors * self.y_norm)


def scales_of(problem: Problem) -> Scales | None:
    """None where the null point is the answer. A column that is all 0 or left out has a factor of 0."""
    problem = problem.with_offset_in_y()
    X, y, model, (n, p) = problem.X, problem.y, problem.model, problem.X.shape
    if problem.lam >= model.lam_max(problem):
        return None
    lam, weights, (lower, upper) = problem.lam, problem.sample_weight, model.limits(p)
    if weights is None:
        squares = np.ravel(X.power(2).sum(axis=0)) if is_sparse(X) else np.einsum("ij,ij->j", X, X)
    else:
        mean_weight = problem.total_weight / n
        lam, weights = lam / mean_weight, weights / mean_weight
        squares = X.power(2).T @ weights if is_sparse(X) else np.einsum("ij,ij,i->j", X, X, weights)
    moves = (squares > 0) & (lower < upper)
    factors = np.divide(1.0, np.sqrt(squares), out=np.zeros(p), where=moves)
    y_level, y_norm = 0.0, 1.0
    if model.loss == "squared":
        y_level = model.loss_function.on(problem).best_constant(y) if model.intercept else 0.0
        y = y - y_level
        y_norm = math.sqrt(y @ (y if weights is None else weights * y))
        y /= y_norm
    weighted = factors * model.weights(p)
    penalties, ridges = (
        lam * model.l1_ratio / y_norm * weighted,
        lam * (1 - model.l1_ratio) * weighted * factors,
    )
    # Two bounds of 0 would leave an interior-point method no interior.
    lower = np.divide(lower, factors * y_norm, out=np.full(p, -np.inf), where=moves)
    upper = np.divide(upper, factors * y_norm, out=np.full(p, np.inf), where=moves)
    return Scales(
        model, factors, y, y_level, y_norm, weights, problem.offset, penalties, ridges, lower, upper
    )
