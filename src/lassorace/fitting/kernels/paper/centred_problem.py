"""A problem of any model, made ready for the kernels.

With an intercept, z = (X - means) b + (c + means . b), and the solvers move that last term in place of c. On
uncentred columns, every step would be mostly undone by the intercept's. So a *point* here is b and then that
term, which stays 0 where the model has no intercept.
"""

import math
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.kernels.forms import columns_of
from lassorace.fitting.kernels.language.structs import ReadOnly
from lassorace.fitting.kernels.losses.any_loss import LossCode, code_of
from lassorace.fitting.kernels.paper.centring import fill_moments, fill_predictor
from lassorace.fitting.problem import Iterate, Problem


class Terms(NamedTuple):
    """The penalty is sum(l1 |point| + l2 point^2 / 2). Those and `squares` are as long as a point."""

    loss: LossCode
    intercept: bool
    y: ReadOnly
    means: Vector
    squares: Vector
    l1: Vector
    l2: Vector


class CentredProblem:
    """Raises ValueError where X is not finite."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model, (n, p) = problem, problem.model, problem.X.shape
        self.columns = columns_of(problem.X)
        means, squares = np.empty(p), np.full(p + 1, float(n))
        fill_moments(self.columns, n, model.intercept, means, squares)
        if not math.isfinite(float(np.einsum("j->", squares)) + n * float(np.einsum("j,j->", means, means))):
            require_finite("X", problem.X)
        l1, l2 = (np.append(each, 0.0) for each in model.penalty.terms(p, problem.lam))
        self.terms = Terms(
            code_of(model.loss_function),
            model.intercept,
            np.ascontiguousarray(problem.y),
            means,
            squares,
            l1,
            l2,
        )

    def start(self) -> tuple[Vector, Vector]:
        """A new point and its z: the null model, or a warm start if that is better."""
        problem, model = self._problem, self._problem.model
        null = self._placed(*model.split(model.null_point(problem)))
        if problem.coef_init is None:
            return null
        warm = self._placed(problem.coef_init, problem.intercept_init * model.intercept)
        return warm if self.objective(*warm) <= self.objective(*null) else null

    def fill_predictor(self, point: Vector, z: Vector) -> None:
        fill_predictor(self.columns, self.terms.means, point, z)

    def objective(self, point: Vector, z: Vector) -> float:
        """f, which is inf or NaN where it overflows."""
        problem, model = self._problem, self._problem.model
        with np.errstate(over="ignore", invalid="ignore"):
            return model.loss_function.value(problem.y, z) + problem.lam * model.penalty.value(point[:-1])

    def iterate(self, point: Vector, refinement_factor: float | None = None) -> Iterate:
        """The point in the model's own terms. Its `coef` is a view."""
        coef = point[:-1]
        intercept = float(point[-1] - self.terms.means @ coef) if self.terms.intercept else 0.0
        return Iterate(coef, refinement_factor, intercept)

    def _placed(self, coef: Vector, intercept: float) -> tuple[Vector, Vector]:
        point, z = np.append(coef, intercept + float(self.terms.means @ coef)), np.empty(len(self.terms.y))
        point[self.terms.squares == 0] = 0.0
        self.fill_predictor(point, z)
        return point, z
