"""A penalty block by block: its terms for the certificate, and Newton steps on the blocks in use."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.block_newton import Bends, block_step, squared
from lassorace.fitting.models.newton import EPS, backtracked, totals_of
from lassorace.fitting.models.penalties.group import GroupPenalty

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model

# A norm has no Hessian at 0, so a block enters at this share of the step that its own curvature suggests.
_ENTRY = 1e-3
_MOST_GUESSES = 4


class _Step(NamedTuple):
    """Of a point, and of its z. `reach` is the length at which each block passes 0, along its own ray."""

    direction: Vector
    move: Vector
    reach: Vector


class Blocks:
    """For a model that `has_blocks`. `objective` gives f at a point and its z."""

    def __init__(
        self, model: "Model", data: Data, lam: float, objective: Callable[[Vector, Vector], float]
    ) -> None:
        self._model, self._data, self._objective = model, data, objective
        self._loss, given, p = model.loss_function.on(data), model.penalty, data.X.shape[1]
        self._penalty = penalty = GroupPenalty(
            given.l1_ratio, given.weights, given.scales, given.groups, given.across_responses
        )
        self._scales = np.ones(p) if given.scales is None else given.scales
        # Here coefficients are p x K even for one response, and values by block are flat.
        self._shape = (p, *(model.intercept_shape(data) or (1,)))
        kept = penalty.sums(np.broadcast_to(np.subtract(*model.limits(p))[:, None] != 0, self._shape) * 1.0)
        weights = np.broadcast_to(lam * penalty.group_weights(p), kept.T.shape).T.ravel()
        self._by_block, self._kept = kept.shape, kept.ravel() > 0
        self._l1, self._l2 = given.l1_ratio * weights, (1 - given.l1_ratio) * weights
        self._is_penalized = self._kept & (weights > 0)

    def penalized(self, correlations: Vector) -> tuple[Vector, Vector, Vector]:
        """For each block that is neither free nor left out: its pull, and its l1 and l2."""
        pulls, chosen = self._penalty.pulls(correlations.reshape(self._shape)).ravel(), self._is_penalized
        return pulls[chosen], self._l1[chosen], self._l2[chosen]

    @np.errstate(over="ignore", invalid="ignore")
    def advance(self, point: Vector, z: Vector, correlations: Vector, settled: bool) -> bool | None:
        """One step in place. Returns whether it was taken whole, or None if there is none to take.

        Blocks enter only after a step that has so `settled`. Those that Newton's step would carry through 0
        are guessed to be 0, all at once. If f does not bear that out, the step ends at the first of them.
        """
        allowed = self._objective(point, z) * (1 + 64 * EPS)
        if settled or not self._norms(point)[self._is_penalized].any():
            z = self._enter(point, z, correlations.reshape(self._shape))
        if (first := self._newton_step(point, z)) is None:
            return None
        guess, guess_z, step = point, z, first
        for _ in range(_MOST_GUESSES * (first.reach.min() <= 1)):
            guess = self._without(guess, step.reach <= 1)
            guess_z = self._model.predictor(self._data, guess)
            if (found := self._newton_step(guess, guess_z)) is None:
                break
            if (step := found).reach.min() > 1:
                if self._objective(guess + step.direction, guess_z + step.move) > allowed:
                    break
                point[:] = guess + step.direction
                return True
        return self._follow(point, z, first)

    def _follow(self, point: Vector, z: Vector, step: _Step) -> bool | None:
        def value_at(length: float) -> float:
            moved = point + length * step.direction
            if length < nearest:
                return self._objective(moved, z + length * step.move)
            moved = self._without(moved, step.reach <= length)
            return self._objective(moved, self._model.predictor(self._data, moved))

        nearest = float(step.reach.min())
        if not (length := backtracked(value_at, min(nearest, 1.0), z, step.move)):
            return None
        point[:] = self._without(point + length * step.direction, step.reach <= length)
        return length == 1

    def _enter(self, point: Vector, z: Vector, correlations: Vector) -> Vector:
        """Start the blocks at 0 that pull hardest, in place. Returns the new z."""
        pulls, is_used = self._penalty.pulls(correlations).ravel(), self._norms(point) > 0
        waiting = np.flatnonzero(self._is_penalized & ~is_used & (pulls > self._l1 * (1 + 4 * EPS)))
        if not len(waiting):
            return z
        entering = np.zeros(len(pulls), bool)
        worst = np.argsort(self._l1[waiting] / pulls[waiting])
        entering[waiting[worst[: max(3, np.count_nonzero(is_used) // 4)]]] = True
        support, moving, blocks = self._entries(entering)
        columns, scales = self._scaled_columns(support), self._scales[support, None]
        unit = (correlations[support] / scales)[moving] / pulls[blocks]
        curvature = self._loss.curvature(self._data.y, z).reshape(len(z), -1)
        along = np.bincount(blocks, (squared(columns).T @ curvature)[moving] * unit**2)[blocks]
        start = np.zeros(moving.shape)
        start[moving] = (
            _ENTRY * unit * (pulls - self._l1)[blocks] / np.maximum(along + self._l2[blocks], 1e-100)
        )
        self._coef(point)[support] += start / scales
        return np.asarray(z + (columns @ start).reshape(z.shape))

    def _newton_step(self, point: Vector, z: Vector) -> _Step | None:
        """On the blocks that are free or in use, where f is smooth. It is found for s b."""
        model, y, norms = self._model, self._data.y, self._norms(point)
        support, moving, blocks = self._entries(self._kept & ((norms > 0) | ~self._is_penalized))
        if not len(support):
            return None
        columns, scales = self._scaled_columns(support), self._scales[support, None]
        coef, sizes = (self._coef(point)[support] * scales)[moving], norms[blocks]
        inverses = np.divide(1, sizes, out=np.zeros(len(sizes)), where=self._is_penalized[blocks])
        unit, l1, l2 = coef * inverses, self._l1[blocks], self._l2[blocks]
        # A block of one entry has no direction to turn in.
        bend = l1 * inverses * (np.bincount(blocks)[blocks] > 1)
        t = self._loss.residual(y, z).reshape(len(z), -1)
        slope = columns.T @ t
        slope[moving] -= l1 * unit + l2 * coef
        step, shift = block_step(
            self._loss,
            y,
            z,
            columns,
            self._loss.curvature(y, z),
            slope,
            totals_of(t) if model.intercept else None,
            moving,
            Bends(np.unique(blocks, return_inverse=True)[1], l2, bend, unit),
        )
        if not np.isfinite(step).all():
            return None
        direction = np.zeros(len(point))
        self._coef(direction)[support] = step / scales
        if model.intercept:
            direction[-len(shift) :] = shift
        inwards = -np.bincount(blocks, unit * step[moving], len(norms))
        reach = np.divide(norms, inwards, out=np.full(len(norms), np.inf), where=inwards > 0)
        return _Step(direction, (columns @ step + shift).reshape(z.shape), reach)

    def _coef(self, point: Vector) -> Vector:
        return self._model.split(point, self._data)[0].reshape(self._shape)

    def _norms(self, point: Vector) -> Vector:
        return self._penalty.norms(self._coef(point)).ravel()

    def _spread(self, by_block: Matrix) -> Matrix:
        return self._penalty.spread(by_block.reshape(self._by_block), np.broadcast_to(0.0, self._shape))

    def _without(self, point: Vector, dropped: Matrix) -> Vector:
        point = point.copy()
        self._coef(point)[self._spread(dropped)] = 0.0
        return point

    def _entries(self, chosen: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """The columns of these blocks, which of their entries belong to them, and the block of each such."""
        moving = self._spread(chosen)
        support = np.flatnonzero(moving.any(axis=1))
        return support, moving[support], self._spread(np.arange(len(chosen)))[support][moving[support]]

    def _scaled_columns(self, support: Matrix) -> Matrix:
        columns = self._data.X[:, support].astype(np.float64, copy=False)
        if self._penalty.scales is None:
            return columns
        inverses = 1 / self._scales[support]
        return columns.multiply(inverses).tocsc() if is_sparse(columns) else columns * inverses
