"""FISTA's proximal gradient step on any model but the plain Lasso, with backtracking."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.losses.any_loss import total_excess
from lassorace.fitting.kernels.paper.centred_problem import CentredProblem, Terms
from lassorace.fitting.kernels.paper.centring import fill_predictor
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN, extrapolate, shrink
from lassorace.fitting.problem import Problem

# A step that meets too much curvature raises L to a little above that, but a long one overstates it.
_MARGIN, _MOST_GROWTH = 1.05, 4.0
_DECAY = 0.9


class GradientStepper:
    """Steps of 1/L on a `CentredProblem`, from `search` to `point`. Each has its z, and all change in place.

    The intercept's column is scaled to the largest one's norm. L starts as the curvature of one column at the
    start, and backtracking raises it. If `adaptive`, it also falls a little after each step, to follow a loss
    that flattens as the fit improves.
    """

    def __init__(self, problem: Problem, *, adaptive: bool) -> None:
        self.centred = CentredProblem(problem)
        data = self.centred.data
        self._transposed, self._adaptive = data.X.T, adaptive
        self.point, self.z = self.centred.start()
        self.search, self.search_z = self.point.copy(), self.z.copy()
        self._previous, self._previous_z = np.empty_like(self.point), np.empty_like(self.z)
        squares = self.centred.terms.squares
        largest = float(squares[:-1].max()) or 1.0
        self._intercept_metric = float(squares[-1]) / largest
        typical = float(self.centred.loss.curvature(data.y, self.z).sum() / squares[-1])
        self._lipschitz = _MARGIN * largest * typical or 1.0
        self._offset_size = 0.0  # That of a point whose z is as large.
        if data.offset is not None:
            mean_square = float(np.average(data.offset**2, weights=data.sample_weight))
            self._offset_size = math.sqrt(self._intercept_metric * mean_square)

    def step(self) -> float:
        """Returns (point - search) . (point - the one before), which is negative where momentum is uphill."""
        columns, terms = self.centred.columns, self.centred.terms
        self._previous, self.point = self.point, self._previous
        self._previous_z, self.z = self.z, self._previous_z
        residual = self.centred.loss.residual(terms.y, self.search_z)
        origin = (residual, self._transposed @ residual, self.search, self.search_z, self._previous)
        while True:
            excess, length, size, agreement = trial_step(
                columns, terms, *origin, 1 / self._lipschitz, self._intercept_metric, self.point, self.z
            )
            # z is rounded as if the point were, which is all that a very short step shows.
            rounding = 16 * ROUNDING * (size + self._offset_size)
            met = 2 * max(excess, 0.0) / (length + rounding) / (length + rounding) if length else 0.0
            if met <= self._lipschitz or self._lipschitz == math.inf:
                if self._adaptive and length > 16 * rounding:
                    self._lipschitz = max(_DECAY * self._lipschitz, _MARGIN * met)
                return agreement
            self._lipschitz = min(_MOST_GROWTH * self._lipschitz, _MARGIN * met)

    def look_ahead(self, momentum: float) -> None:
        """Put `search` beyond `point`, by this multiple of the last move."""
        extrapolate(self._previous, self.point, momentum, self.search)
        extrapolate(self._previous_z, self.z, momentum, self.search_z)


@entry
def trial_step(
    X: Columns,
    terms: Terms,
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
    means, squares, l1, l2, p = terms.means, terms.squares, terms.l1, terms.l2, len(products)
    total = 0.0
    for i in range(len(residual) if terms.intercept else 0):
        total += residual[i]
    square = size = agreement = 0.0
    for j in range(p):
        old, threshold, correlation = search[j], l1[j], products[j] - total * means[j]
        new = shrink(old + step * correlation, step * threshold) / (1 + step * l2[j])
        if (squares[j] == 0) | ((old == 0) & (abs(correlation) <= threshold * ENTRY_MARGIN)):
            new = 0.0
        if terms.bounded:
            new = min(max(new, terms.lower[j]), terms.upper[j])
        point[j] = new
        square += (new - old) * (new - old)
        size += new * new
        agreement += (new - old) * (new - previous[j])
    point[p] = search[p] + step * total / intercept_metric
    square += intercept_metric * (point[p] - search[p]) * (point[p] - search[p])
    size += intercept_metric * point[p] * point[p]
    agreement += intercept_metric * (point[p] - search[p]) * (point[p] - previous[p])
    fill_predictor(X, means, terms.offset, point, z)
    excess = total_excess(terms.loss, terms.y, terms.weights, search_z, z)
    return excess, math.sqrt(square), math.sqrt(size), agreement
