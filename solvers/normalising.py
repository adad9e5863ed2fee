"""The same problem at unit scale, for general optimisers, whose tolerances are absolute."""

from dataclasses import dataclass

import numpy as np

from lassorace.problem import Problem, Vector, is_sparse, lam_max


@dataclass(frozen=True)
class Scales:
    """With b = factors * z, the problem in z has columns and y of unit norm, and weights `penalties`."""

    column_factors: Vector
    y_norm: float
    penalties: Vector

    def coef(self, z: Vector) -> Vector:
        return z * self.column_factors * self.y_norm


def scales_of(problem: Problem) -> Scales | None:
    """None where b = 0 is the answer. A column of zeros gets a factor of 0."""
    X = problem.X
    if problem.lam >= lam_max(X, problem.y):
        return None
    norms = np.sqrt(np.ravel(X.power(2).sum(axis=0)) if is_sparse(X) else np.einsum("ij,ij->j", X, X))
    factors = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    y_norm = float(np.linalg.norm(problem.y))
    return Scales(factors, y_norm, problem.lam / y_norm * factors)
