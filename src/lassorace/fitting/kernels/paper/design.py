"""The plain Lasso made ready for the kernels."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.kernels.forms import Columns, columns_of
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.paper.centring import centred_add, fill_moments
from lassorace.fitting.problem import Problem

_PAGE = 4096


def aligned(size: int) -> Vector:
    """An empty vector that starts on a page.

    No vector store to it straddles two cache lines. Two of these also keep step within their pages, so the
    processor does not mistake a load from one for a pending store to the other.
    """
    block = np.empty(size + _PAGE // 8)
    return block[-block.ctypes.data % _PAGE // 8 :][:size]


class Design:
    """The columns of X and their squared norms. Raises ValueError where X is not finite."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.columns = columns_of(problem.X)
        (n, p), self.squares = problem.X.shape, np.empty(problem.X.shape[1])
        fill_moments(self.columns, n, False, np.empty(p), self.squares)
        if not math.isfinite(np.einsum("j->", self.squares)):
            require_finite("X", problem.X)

    def start(self) -> tuple[Vector, Vector]:
        """The first coefficients and their residual, both new arrays."""
        given = self._problem.coef_init
        residual = aligned(len(self._problem.y))
        residual[:] = self._problem.y
        if given is None:
            return np.zeros(len(self.squares)), residual
        coef = np.where(self.squares > 0, np.asarray(given, dtype=np.float64), 0.0)
        subtract_product(self.columns, coef, residual)
        return coef, residual

    def fill_residual(self, coef: Vector, residual: Vector) -> None:
        """residual = y - X coef."""
        residual[:] = self._problem.y
        subtract_product(self.columns, coef, residual)


@entry
def subtract_product(X: Columns, coef: Vector, vector: Vector) -> None:
    """vector -= X coef, reading only the columns whose coefficient is not zero."""
    for j in range(len(coef)):
        if coef[j] != 0:
            centred_add(X, j, 0.0, -coef[j], vector)
