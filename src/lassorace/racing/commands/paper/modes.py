"""The paper's eigenvalue analysis. With the signs fixed, a sweep is a linear map with the matrix G.

The paper misprints X^T X as X X^T, and swaps the index conditions of L and U.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.problem import Iterate
from lassorace.racing.commands.paper.findings import SRRC


def gauss_seidel_matrix(X: Matrix) -> Matrix:
    """G = -(L + D)^-1 U, where X^T X = L + D + U. No column may be zero."""
    gram = (X.T @ X).toarray() if is_sparse(X) else X.T @ X
    return -solve_triangular(gram, np.triu(gram, 1), lower=True)


def magnitudes(X: Matrix) -> Vector:
    """Of the eigenvalues of G, descending."""
    return np.sort(np.abs(np.linalg.eigvals(gauss_seidel_matrix(X))))[::-1]


def mode_factors(solver: str, eigenvalues: NDArray[Any], steps: Sequence[Iterate]) -> NDArray[Any]:
    """Row k - 1 has the paper's t^k, which scales each mode of the first step into b^(k+1) - b^k."""
    alphas = _alphas(steps)
    if solver == SRRC:
        factors = [eigenvalues]
        for before, alpha in pairwise(alphas):
            factors.append(factors[-1] * alpha * (eigenvalues + (1 - before) / before))
        return np.array(factors)
    # CD is the triangle with every alpha at 1.
    factors = [np.ones_like(eigenvalues), alphas[0] * eigenvalues]
    for before, alpha in pairwise(alphas):
        factors.append(eigenvalues * ((1 - before) * factors[-2] + alpha * factors[-1]))
    return np.array(factors[1:])


def predicted_steps(solver: str, X: Matrix, steps: Sequence[Iterate]) -> Matrix:
    """b^k - b^(k-1) for k >= 2 at lam = 0, from the modes of G, the first iterate and the alphas alone."""
    eigenvalues, vectors = np.linalg.eig(gauss_seidel_matrix(X))
    # The chain's factors are relative to its first search point.
    first = steps[0].coef * (_alphas(steps)[0] if solver == SRRC else 1.0)
    return ((mode_factors(solver, eigenvalues, steps) * np.linalg.solve(vectors, first)) @ vectors.T).real


def _alphas(steps: Sequence[Iterate]) -> list[float]:
    return [1.0 if step.refinement_factor is None else step.refinement_factor for step in steps[1:]]
