"""Proximal gradient steps on any model. They ask only for the loss's gradient and the penalty's map."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector, is_sparse, require_finite
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import ROUNDING

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model

# A step that meets too much curvature raises L to a little above that, but a long one overstates it.
_MARGIN, _MOST_GROWTH = 1.05, 4.0
_DECAY = 0.9
_BLOCK_VALUES = 2**20


class ScaledProblem:
    """f in coordinates that suit a gradient step. A *position* is `scales` times (b, c + means . b).

    The columns are thus centred where there is an intercept. The longest has a norm of 1, and with
    `each_column` all have, which needs a built-in penalty. With K responses, a position has K columns.
    Raises ValueError if X is not finite.
    """

    def __init__(self, model: "Model", data: Data, lam: float, *, each_column: bool = False) -> None:
        self.model, self.data, self.lam, self.loss = model, data, lam, model.loss_function.on(data)
        (n, p), self._transposed = data.X.shape, data.X.T
        self.means = self._transposed @ np.full(n, 1 / n) if model.intercept else np.zeros(p)
        norms = np.sqrt(_centred_squares(data.X, self.means))
        if not np.isfinite(norms).all():
            require_finite("X", data.X)
        largest = float(norms.max()) or 1.0
        self.scales = np.append(np.where(each_column & (norms > 0), norms, largest), math.sqrt(n))
        self._squares: Any = self.scales[:-1] ** 2 if each_column else largest**2
        by_column = (-1, *[1] * len(model.intercept_shape(data)))
        self.scales = self.scales.reshape(by_column)
        self._limits = [each.reshape(by_column) for each in model.limits(p)] if model.has_bounds else None

    def position(self, point: Vector) -> Vector:
        coef, intercept = self.model.split(point, self.data)
        position: Vector = _stacked(coef, intercept + self.means @ coef) * self.scales
        return position

    def coef(self, position: Vector) -> Vector:
        """Scaling back must not round a coefficient out of its bounds."""
        coef: Vector = position[:-1] / self.scales[:-1]
        return coef if self._limits is None else coef.clip(*self._limits)

    def point(self, position: Vector) -> Vector:
        coef = self.coef(position)
        return self.model.joined(coef, position[-1] / self.scales[-1] - self.means @ coef)

    def start(self, coef: Vector | None, intercept: Any) -> Vector:
        """The position of the null model, or of a warm start if that is better."""
        null = self.position(self.model.null_point(self.data))
        if coef is None:
            return null
        warm = self.position(self.model.joined(coef, intercept))
        return min(warm, null, key=lambda each: self.objective(each, self.predictor(each)))

    def predictor(self, position: Vector) -> Vector:
        return self.model.predictor(self.data, self.point(position))

    def objective(self, position: Vector, z: Vector) -> float:
        with np.errstate(all="ignore"):
            value = self.loss.value(self.data.y, z) + self.lam * self.model.penalty.value(self.coef(position))
        return math.inf if math.isnan(value) else value

    def residual(self, z: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return self.loss.residual(self.data.y, z)

    def pull(self, residual: Vector) -> Vector:
        """Minus the loss's gradient in the position."""
        total = residual.sum(axis=0) if self.model.intercept else np.zeros(residual.shape[1:])
        pull = _stacked(self._transposed @ residual - np.multiply.outer(self.means, total), total)
        return np.asarray(pull / self.scales)

    def first_curvature(self, z: Vector) -> float:
        """A guess: that of a parabola with the loss's value and slope, whose least value is 0."""
        value, square = self.loss.value(self.data.y, z), float(np.square(self.residual(z)).sum())
        return square / (2 * value) if 0 < value < math.inf and square else 1.0

    def image(self, change: Vector) -> Vector:
        """How z changes with the position."""
        moves = change / self.scales
        image: Vector = self.data.X @ moves[:-1] + (moves[-1] - self.means @ moves[:-1])
        return image

    def columns(self, support: NDArray[np.intp]) -> Vector:
        """How z changes with each of these entries of a position, but the last."""
        block = self.data.X[:, support]
        columns: Vector = (block.toarray() if is_sparse(block) else block) - self.means[support]
        return np.asarray(columns / self.scales[support])

    def prox(self, position: Vector, step: float) -> Vector:
        """Of step times lam times the penalty, within the bounds."""
        coef = self.model.penalty.prox(position[:-1] / self.scales[:-1], step * self.lam / self._squares)
        coef = coef if self._limits is None else coef.clip(*self._limits)
        return _stacked(coef * self.scales[:-1], position[-1])


class Step(NamedTuple):
    """`position` is the proximal map of `moved`, at a step of `length`. `failures` were too long."""

    position: Vector
    moved: Vector
    length: float
    failures: int


def fista_steps(
    problem: ScaledProblem, position: Vector, *, restart: bool = True, length: float = 0.0
) -> Iterator[Step]:
    """FISTA with backtracking, without end. With `restart`, the step also grows where the loss flattens.

    `length` is a first step to try. Curvature is read from gradients, which keep more digits than values.
    """
    z = problem.predictor(position)
    search, search_z, residual, t = position, z, problem.residual(z), 1.0
    lipschitz = 1 / length if length else problem.first_curvature(z)
    while True:
        pull, failures = problem.pull(residual), 0
        while True:
            new = problem.prox(moved := search + pull / lipschitz, step := 1 / lipschitz)
            new_z = problem.predictor(new)
            new_residual, change, image = problem.residual(new_z), new - search, new_z - search_z
            square = float(np.vdot(change, change))
            # z is rounded as if the position were, which is all that a very short step shows.
            if (
                not square > (16 * ROUNDING) ** 2 * float(np.vdot(new, new) + np.vdot(new_z, new_z))
                or not step
            ):
                break
            with np.errstate(all="ignore"):
                met = float(np.vdot(residual - new_residual, image)) / square
            if met <= lipschitz:
                lipschitz = max(_DECAY * lipschitz, _MARGIN * met) if restart else lipschitz
                break
            lipschitz, failures = min(_MOST_GROWTH * lipschitz, _MARGIN * met), failures + 1
        yield Step(new, moved, step, failures)

        if restart and np.vdot(change, new - position) < 0:
            t = 1.0
        t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        momentum = (earlier - 1) / t
        search, search_z = new + momentum * (new - position), new_z + momentum * (new_z - z)
        position, z, residual = new, new_z, problem.residual(search_z) if momentum else new_residual
        # Momentum must not climb a wall such as exp(z), whose curvature would shorten every later step.
        if not np.abs(residual).max() <= 100 * np.abs(new_residual).max():
            search, search_z, residual, t = new, new_z, new_residual, 1.0


def _stacked(coef: Vector, intercept: Any) -> Vector:
    return np.concatenate([coef, [intercept]])


def _centred_squares(X: Any, means: Vector) -> Vector:
    """The sum of the squares of each column, less its mean. A constant one gets 0, and not its rounding."""
    n, p = X.shape
    if is_sparse(X):
        squares, noise = np.asarray(X.multiply(X).sum(axis=0)).ravel() - n * means**2, 1e-13
    else:
        width, noise = max(1, _BLOCK_VALUES // n), 1e-26
        blocks = (X[:, j : j + width] - means[j : j + width] for j in range(0, p, width))
        squares = np.concatenate([np.einsum("ij,ij->j", block, block) for block in blocks])
    return np.where(squares <= noise * n * means**2, 0.0, squares)
