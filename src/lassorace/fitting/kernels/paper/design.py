"""The Lasso with no intercept and one penalty for all columns, made ready for the kernels.

A residual here is y - offset - X coef, with each row's times its sample weight.
"""

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.kernels.forms import Columns, columns_of
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import ReadOnly
from lassorace.fitting.kernels.paper.centring import centred_add, fill_moments
from lassorace.fitting.kernels.paper.rows import ABSENT, or_absent, rows_of
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import Problem

_PAGE = 4096


def aligned(size: int) -> Vector:
    """An empty vector that starts on a page.

    No vector store to it straddles two cache lines. Two of these also keep step within their pages, so the
    processor does not mistake a load from one for a pending store to the other.
    """
    block = np.empty(size + _PAGE // 8)
    return block[-block.ctypes.data % _PAGE // 8 :][:size]


def has_design(model: Model) -> bool:
    """Whether it is the plain Lasso, but for any bounds."""
    return (
        replace(model, lower_bounds=None, upper_bounds=None) if model.has_bounds else model
    ).is_plain_lasso


class Extras(NamedTuple):
    """The sample weights with their reciprocals, and the bounds. Either pair may be `ABSENT`."""

    weights: ReadOnly
    inverse_weights: Vector
    lower: Vector
    upper: Vector


class Design:
    """The columns of X and their squared norms. Raises ValueError where X is not finite."""

    def __init__(self, problem: Problem) -> None:
        self._problem, data, model = problem, rows_of(problem), problem.model
        self.y, self.columns, weights = data.y, columns_of(data.X), or_absent(data.sample_weight)
        (n, p), self.squares = data.X.shape, np.empty(data.X.shape[1])
        lower, upper = model.limits(p) if model.has_bounds else (ABSENT, ABSENT)
        inverse_weights = 1 / np.maximum(weights, sys.float_info.min) if len(weights) else ABSENT
        self.extras = Extras(weights, inverse_weights, lower, upper)
        fill_moments(self.columns, n, weights, False, np.empty(p), self.squares)
        if not math.isfinite(np.einsum("j->", self.squares)):
            require_finite("X", problem.X)

    def start(self) -> tuple[Vector, Vector]:
        """The first coefficients and their residual, both new arrays."""
        coef, residual = np.zeros(len(self.squares)), aligned(len(self.y))
        if (given := self._problem.coef_init) is not None:
            coef = np.where(self.squares > 0, np.asarray(given, dtype=np.float64), 0.0)
            self.clip(coef)
        self.fill_residual(coef, residual)
        return coef, residual

    def clip(self, coef: Vector) -> None:
        """To the bounds, in place."""
        if len(self.extras.lower):
            coef.clip(self.extras.lower, self.extras.upper, out=coef)

    def fill_residual(self, coef: Vector, residual: Vector) -> None:
        residual[:] = self.y
        subtract_product(self.columns, coef, residual)
        if len(self.extras.weights):
            residual *= self.extras.weights

    def loss(self, residual: Vector) -> float:
        inverse = self.extras.inverse_weights
        return 0.5 * float(residual @ (inverse * residual if len(inverse) else residual))

    def loss_at_zero(self) -> float:
        return self.loss(self.y * self.extras.weights if len(self.extras.weights) else self.y)


@entry
def subtract_product(X: Columns, coef: Vector, vector: Vector) -> None:
    """vector -= X coef, reading only the columns whose coefficient is not zero."""
    for j in range(len(coef)):
        if coef[j] != 0:
            centred_add(X, j, 0.0, -coef[j], vector)
