"""A problem of any model, made ready for the kernels.

With an intercept, z = (X - means) b + (c + means . b) + offset, and the solvers move the middle term in place
of c. On uncentred columns, every step would be mostly undone by the intercept's. So a *point* here is b and
then that term, which stays 0 where the model has no intercept. No constant changes Cox's loss, so its columns
are centred too.
"""

import math
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.kernels.forms import columns_of
from lassorace.fitting.kernels.language.structs import ReadOnly
from lassorace.fitting.kernels.losses.any_loss import COX, LossCode, code_of
from lassorace.fitting.kernels.paper.centring import fill_moments, fill_predictor
from lassorace.fitting.kernels.paper.rows import or_absent, rows_of
from lassorace.fitting.problem import Iterate, Problem


class Terms(NamedTuple):
    """The penalty is sum(l1 |point| + l2 point^2 / 2). Those, `squares` and bounds are as long as a point.

    `weights` and `offset` belong to the rows, and may be `ABSENT`. For Cox's loss, so is `y`.
    """

    loss: LossCode
    intercept: bool
    bounded: bool
    y: ReadOnly
    weights: ReadOnly
    offset: ReadOnly
    means: Vector
    squares: Vector
    l1: Vector
    l2: Vector
    lower: Vector
    upper: Vector


class CentredProblem:
    """`data` has the rows whose weight is not 0, and `loss` their weights.

    Raises ValueError where X is not finite.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.data = problem, rows_of(problem)
        model, data, (n, p) = problem.model, self.data, self.data.X.shape
        self.loss, self.columns = model.loss_function.on(data), columns_of(data.X)
        y, weights, offset = map(
            or_absent, (None if self.loss.has_times else data.y, data.sample_weight, data.offset)
        )
        means, squares = np.empty(p), np.full(p + 1, data.total_weight)
        fill_moments(self.columns, n, weights, model.intercept or self.loss.has_times, means, squares)
        if not math.isfinite(float(np.einsum("j->", squares)) + n * float(np.einsum("j,j->", means, means))):
            require_finite("X", problem.X)
        l1, l2 = (np.append(each, 0.0) for each in model.penalty.terms(p, problem.lam))
        lower, upper = np.full(p + 1, -np.inf), np.full(p + 1, np.inf)
        if model.has_bounds:
            lower[:-1], upper[:-1] = model.limits(p)
        code = LossCode(COX, 0.0) if self.loss.has_times else code_of(model.loss_function)
        kind = (code, model.intercept, model.has_bounds)
        self.terms = Terms(*kind, y, weights, offset, means, squares, l1, l2, lower, upper)

    def start(self) -> tuple[Vector, Vector]:
        """A new point and its z: the null model, or a warm start if that is better."""
        problem, model = self._problem, self._problem.model
        null = self._placed(*model.split(model.null_point(self.data)))
        if problem.coef_init is None:
            return null
        warm = self._placed(problem.coef_init, problem.intercept_init * model.intercept)
        return warm if self.objective(*warm) <= self.objective(*null) else null

    def fill_predictor(self, point: Vector, z: Vector) -> None:
        fill_predictor(self.columns, self.terms.means, self.terms.offset, point, z)

    def clip(self, point: Vector) -> None:
        """To the bounds, in place."""
        if self.terms.bounded:
            point.clip(self.terms.lower, self.terms.upper, out=point)

    def objective(self, point: Vector, z: Vector) -> float:
        """f, which is inf or NaN where it overflows."""
        problem, model = self._problem, self._problem.model
        with np.errstate(over="ignore", invalid="ignore"):
            return self.loss.value(self.data.y, z) + problem.lam * model.penalty.value(point[:-1])

    def iterate(self, point: Vector, refinement_factor: float | None = None) -> Iterate:
        """The point in the model's own terms. Its `coef` is a view."""
        coef = point[:-1]
        intercept = float(point[-1] - self.terms.means @ coef) if self.terms.intercept else 0.0
        return Iterate(coef, refinement_factor, intercept)

    def _placed(self, coef: Vector, intercept: float) -> tuple[Vector, Vector]:
        level = intercept + float(self.terms.means @ coef) if self.terms.intercept else 0.0
        point, z = np.append(coef, level), np.empty(len(self.data.y))
        point[self.terms.squares == 0] = 0.0
        self.clip(point)
        self.fill_predictor(point, z)
        return point, z
