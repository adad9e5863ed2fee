"""FISTA's proximal gradient step on any model but the plain Lasso, with backtracking."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.losses.any_loss import total_excess
from lassorace.fitting.kernels.paper.blocks import Blocks, shrink_blocks
from lassorace.fitting.kernels.paper.centred_problem import CentredProblem, Terms
from lassorace.fitting.kernels.paper.centring import fill_predictor
from lassorace.fitting.kernels.paper.softmax import Softmax, fill_chances, softmax_excess
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN, extrapolate, shrink
from lassorace.fitting.problem import Iterate, Problem

# A step that meets too much curvature raises L to a little above that, but a long one overstates it.
_MARGIN, _MOST_GROWTH = 1.05, 4.0
_DECAY = 0.9


class Room(NamedTuple):
    """For a block's proximal map, and for the multinomial's move."""

    pulls: Vector
    curvatures: Vector
    all_rows: LongIndices
    moves: Vector


class GradientStepper:
    """Steps of 1/L on a `CentredProblem`, from `search` to `point`. Each has its z, and all change in place.

    The intercept's column is scaled to the largest one's norm. L starts as the curvature of one column at the
    start, and backtracking raises it. If `adaptive`, it also falls a little after each step, to follow a loss
    that flattens as the fit improves.
    """

    def __init__(self, problem: Problem, *, adaptive: bool) -> None:
        self.centred = CentredProblem(problem)
        data, blocks, softmax = self.centred.data, self.centred.blocks, self.centred.softmax
        block, all_rows = (
            blocks.width * blocks.sizes.max(initial=0),
            np.arange(softmax.n * bool(softmax.classes), dtype=np.uint64),
        )
        room = Room(np.empty(block), np.empty(block), all_rows, np.empty(len(softmax.chances)))
        self._model = self.centred.columns, self.centred.terms, blocks, softmax, room
        self._transposed, self._adaptive = data.X.T, adaptive
        self.point, self.z = self.centred.start()
        self.search, self.search_z = self.point.copy(), self.z.copy()
        self._previous, self._previous_z = np.empty_like(self.point), np.empty_like(self.z)
        squares = self.centred.terms.squares
        largest = float(squares[: data.X.shape[1]].max()) or 1.0
        self._intercept_metric = float(squares[-1]) / largest
        curvature = self.centred.loss.curvature(data.y, self.centred.shaped(self.z))
        typical = float(curvature.sum(axis=0).max() / squares[-1])
        self._lipschitz = _MARGIN * largest * typical or 1.0
        self._offset_size = 0.0  # That of a point whose z is as large.
        if data.offset is not None:
            mean_square = float(np.average(data.offset**2, axis=0, weights=data.sample_weight).sum())
            self._offset_size = math.sqrt(self._intercept_metric * mean_square)

    def step(self) -> Generator[Iterate, None, float]:
        """Yields the last point again for each trial that fails.

        Returns (point - search) . (point - previous), which is negative where momentum is uphill.
        """
        self._previous, self.point = self.point, self._previous
        self._previous_z, self.z = self.z, self._previous_z
        residual = self.centred.loss.residual(self.centred.data.y, self.centred.shaped(self.search_z))
        products = (self._transposed @ residual).ravel("F")
        origin = (residual.ravel("F"), products, self.search, self.search_z, self._previous)
        while True:
            excess, length, size, agreement = trial_step(
                *self._model, *origin, 1 / self._lipschitz, self._intercept_metric, self.point, self.z
            )
            # z is rounded as if the point were, which is all that a very short step shows.
            rounding = 16 * ROUNDING * (size + self._offset_size)
            met = 2 * max(excess, 0.0) / (length + rounding) / (length + rounding) if length else 0.0
            if met <= self._lipschitz or self._lipschitz == math.inf:
                if self._adaptive and length > 16 * rounding:
                    self._lipschitz = max(_DECAY * self._lipschitz, _MARGIN * met)
                return agreement
            self._lipschitz = min(_MOST_GROWTH * self._lipschitz, _MARGIN * met)
            yield self.centred.iterate(self._previous)

    def look_ahead(self, momentum: float) -> None:
        """Put `search` beyond `point`, by this multiple of the last move."""
        extrapolate(self._previous, self.point, momentum, self.search)
        extrapolate(self._previous_z, self.z, momentum, self.search_z)


@entry
def trial_step(
    X: Columns,
    terms: Terms,
    blocks: Blocks,
    softmax: Softmax,
    room: Room,
    residual: Vector,
    products: Vector,
    search: Vector,
    search_z: Vector,
    previous: Vector,
    step: float,
    intercept_metric: float,
    point: Vector,
    z: Vector,
) -> tuple[float, float, float, float]:
    """Fill `point` and `z`. `residual` is that of `search`, and `products` is X^T times it.

    Returns how far the loss lies above its tangent, the norms of the move and of the point, and the move's
    product with that from `previous`.
    """
    means, squares, l1, l2, p = terms.means, terms.squares, terms.l1, terms.l2, len(terms.means)
    responses, by_blocks = len(products) // p, len(blocks.l1) > 0
    for r in range(responses):
        of_rows, own_products = residual[r * softmax.n :], products[r * p :]
        own, own_search, total = point[r * (p + 1) :], search[r * (p + 1) :], 0.0
        for i in range(softmax.n if terms.intercept else 0):
            total += of_rows[i]
        for j in range(p):
            old, threshold, correlation = own_search[j], l1[j], own_products[j] - total * means[j]
            new = shrink(old + step * correlation, step * threshold) / (
                1.0 if by_blocks else 1 + step * l2[j]
            )
            if (squares[j] == 0) | ((old == 0) & (abs(correlation) <= threshold * ENTRY_MARGIN)):
                new = 0.0
            own[j] = min(max(new, terms.lower[j]), terms.upper[j]) if terms.bounded else new
        own[p] = own_search[p] + step * total / intercept_metric
    shrink_blocks(blocks, step, point, room.pulls, room.curvatures)
    square = size = agreement = 0.0
    for r in range(responses):
        own, own_search, own_previous = point[r * (p + 1) :], search[r * (p + 1) :], previous[r * (p + 1) :]
        for j in range(p):
            square += (own[j] - own_search[j]) * (own[j] - own_search[j])
            size += own[j] * own[j]
            agreement += (own[j] - own_search[j]) * (own[j] - own_previous[j])
        square += intercept_metric * (own[p] - own_search[p]) * (own[p] - own_search[p])
        size += intercept_metric * own[p] * own[p]
        agreement += intercept_metric * (own[p] - own_search[p]) * (own[p] - own_previous[p])
    fill_predictor(X, means, terms.offset, point, z)
    if softmax.classes:
        for i in range(len(z)):
            room.moves[i] = z[i] - search_z[i]
        fill_chances(softmax, search_z, room.all_rows, softmax.n)
        excess = softmax_excess(softmax, room.all_rows, softmax.n, room.moves, 1.0)
    else:
        excess = total_excess(terms.loss, terms.y, terms.weights, search_z, z)
    return excess, math.sqrt(square), math.sqrt(size), agreement
