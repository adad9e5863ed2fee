"""A problem of any model, made ready for the kernels.

With an intercept, z = (X - means) b + (c + means . b) + offset, and the solvers move the middle term in place
of c. On uncentred columns, every step would be mostly undone by the intercept's. So a *point* here is b and
then that term, which stays 0 where the model has no intercept. No constant changes Cox's loss, so its columns
are centred too.

With K responses, a point is K such points one after another, and z is K vectors of n. Whatever belongs to the
rows or to a point's entries is repeated to match.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.kernels.forms import columns_of
from lassorace.fitting.kernels.language.structs import ReadOnly
from lassorace.fitting.kernels.losses.any_loss import COX, SQUARED, LossCode, code_of
from lassorace.fitting.kernels.paper.blocks import NO_BLOCKS, blocks_of
from lassorace.fitting.kernels.paper.centring import fill_moments, fill_predictor
from lassorace.fitting.kernels.paper.rows import ABSENT, or_absent, rows_of
from lassorace.fitting.kernels.paper.softmax import Softmax
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.fitting.problem import Iterate, Problem


class Terms(NamedTuple):
    """The penalty is sum(l1 |point| + l2 point^2 / 2). Those, `squares` and bounds are as long as a point.

    `weights` and `offset` belong to the rows, and may be `ABSENT`. For Cox's loss, so is `y`. For the
    multinomial, `loss` and `y` are the logistic ones of each class against the rest. A penalty on blocks has
    only its l2 here.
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
        self.responses = data.y.shape[1] if self.loss.has_responses else 1
        weights, means, squares = (
            or_absent(data.sample_weight),
            np.empty(p),
            np.full(p + 1, data.total_weight),
        )
        fill_moments(self.columns, n, weights, model.intercept or self.loss.has_times, means, squares)
        if not math.isfinite(float(np.einsum("j->", squares)) + n * float(np.einsum("j,j->", means, means))):
            require_finite("X", problem.X)
        lower, upper = np.full(p + 1, -np.inf), np.full(p + 1, np.inf)
        if model.has_bounds:
            lower[:-1], upper[:-1] = model.limits(p)
        l1, l2, self.blocks = np.zeros(p + 1), np.zeros(p + 1), NO_BLOCKS
        if isinstance(model.penalty, GroupPenalty):
            movable = np.where(lower < upper, squares, 0.0)[:-1]
            self.blocks = blocks = blocks_of(model.penalty, problem.lam, self.responses, movable)
            l2[blocks.members] = np.repeat(blocks.l2, blocks.sizes) * blocks.scales**2
        else:
            l1[:-1], l2[:-1] = model.penalty.terms(p, problem.lam)
        self.softmax = Softmax(0, n, weights, ABSENT, ABSENT)
        if self.loss.has_times:
            code, y = LossCode(COX, 0.0), ABSENT
        elif self.loss.is_quadratic:
            code, y = LossCode(SQUARED, 0.0), data.y
        elif self.loss.has_responses:
            code, y = code_of(Logistic()), 2 * data.y - 1
            self.softmax = Softmax(self.responses, n, weights, np.empty(y.size), np.empty(y.size + n))
        else:
            code, y = code_of(model.loss_function), data.y
        of_rows = (
            y.ravel("F"),
            self._repeated(weights),
            ABSENT if data.offset is None else data.offset.ravel("F"),
        )
        of_entries = map(self._repeated, (squares, l1, l2, lower, upper))
        self.terms = Terms(code, model.intercept, model.has_bounds, *of_rows, means, *of_entries)

    def shaped(self, flat: Vector) -> Vector:
        """A view of a point or a z, with a column for each response if the model has those."""
        return flat.reshape(self.responses, -1).T if self.loss.has_responses else flat

    def start(self) -> tuple[Vector, Vector]:
        """A new point and its z: the null model, or a warm start if that is better."""
        problem, model = self._problem, self._problem.model
        null = self._placed(*model.split(model.null_point(self.data), self.data))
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
            return self.loss.value(self.data.y, self.shaped(z)) + problem.lam * model.penalty.value(
                self.shaped(point)[:-1]
            )

    def iterate(self, point: Vector, refinement_factor: float | None = None) -> Iterate:
        """The point in the model's own terms. Its `coef` is a view."""
        point = self.shaped(point)
        coef = point[:-1]
        intercept = point[-1] - self.terms.means @ coef if self.terms.intercept else 0.0
        if self.softmax.classes and self.terms.intercept:
            intercept -= np.mean(intercept)
        return Iterate(coef, refinement_factor, intercept if self.loss.has_responses else float(intercept))

    def _repeated(self, values: Vector) -> Vector:
        return np.tile(values, self.responses) if self.responses > 1 else values

    def _placed(self, coef: Vector, intercept: Any) -> tuple[Vector, Vector]:
        point, z = np.empty(len(self.terms.squares)), np.empty(self.responses * len(self.data.y))
        self.shaped(point)[:-1] = coef
        self.shaped(point)[-1] = intercept + self.terms.means @ coef if self.terms.intercept else 0.0
        point[self.terms.squares == 0] = 0.0
        self.clip(point)
        self.fill_predictor(point, z)
        return point, z
