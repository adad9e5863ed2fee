"""Bounds on f* from any point, and Newton steps that close them. This works for every loss."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.newton import EPS, LARGEST_SYSTEM, FreePart, backtracked, newton_step

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model


class Certifier:
    def __init__(self, model: "Model", X: Matrix, y: Vector, lam: float) -> None:
        self._model, self._X, self._transposed, self._y, self._lam = model, X, X.T, y, lam
        weights = lam * model.weights(X.shape[1])
        self._l1, self._l2 = model.l1_ratio * weights, (1 - model.l1_ratio) * weights
        self._penalized = weights > 0
        self._penalties = self._l1[self._penalized], self._l2[self._penalized]
        self._free = FreePart(model, X, y, ~self._penalized)

    def relative_gap(self, scale: float) -> Callable[[Vector], tuple[float, float]]:
        def measure(point: Vector) -> tuple[float, float]:
            with np.errstate(over="ignore", invalid="ignore"):
                z = self._model.predictor(self._X, point)
                value = self._objective(point, z)
                lower = self._lower_bound(point.copy(), z)[0] if np.isfinite(value) else 0.0
            return max(value - lower, 0.0) / (scale or 1.0), value

        return measure

    def relative_slope(self) -> Callable[[Vector], tuple[float, float]]:
        model, y = self._model, self._y

        def largest_slope(z: Vector) -> float:
            t = model.residual(y, z)
            return max(float(np.abs(self._transposed @ t).max()), abs(float(t.sum())) * model.intercept)

        scale = largest_slope(np.full(len(y), model.best_constant(y) if model.intercept else 0.0))

        def measure(point: Vector) -> tuple[float, float]:
            with np.errstate(over="ignore", invalid="ignore"):
                z = model.predictor(self._X, point)
                return largest_slope(z) / (scale or 1.0), model.total_loss(y, z)

        return measure

    def polish(self, point: Vector, *, width: float, steps: int) -> Bounds:
        """An active-set method. With the right support and signs, Newton steps close the bounds.

        A nearly optimal point is not enough, since the dual's error is the square root of the primal's.
        """
        model, point, best = self._model, point.copy(), Bounds(0.0, np.inf)
        coef = model.split(point)[0]
        settled = False
        for step in range(steps + 1):
            with np.errstate(over="ignore", invalid="ignore"):
                lower, z, correlations = self._lower_bound(point, model.predictor(self._X, point))
                upper = self._objective(point, z)
            if not np.isfinite(upper):
                break
            best = best.joined(Bounds(min(lower, upper), upper))
            signs = np.sign(coef) * self._penalized
            excess = np.where(self._penalized & (signs == 0), np.abs(correlations) - self._l1, 0.0)
            if (settled or not signs.any()) and excess.max() > 0:
                signs[excess.argmax()] = np.sign(correlations[excess.argmax()])
            support = np.flatnonzero((signs != 0) | ~self._penalized)
            if best.width <= width or step == steps or not 0 < len(support) <= LARGEST_SYSTEM:
                break
            slope = (correlations - self._l1 * signs - self._l2 * coef)[support]
            settled = self._step(point, z, support, signs[support], slope)
        return best

    def without_penalty(self) -> Bounds:
        point = self._free.minimum()
        lower, z, _ = self._lower_bound(point, self._model.predictor(self._X, point))
        upper = self._objective(point, z)
        return Bounds(min(lower, upper), upper)

    def _objective(self, point: Vector, z: Vector) -> float:
        value = self._model.total_loss(self._y, z) + self._lam * self._model.penalty(
            self._model.split(point)[0]
        )
        return np.inf if np.isnan(value) else value

    def _lower_bound(self, point: Vector, z: Vector) -> tuple[float, Vector, Vector]:
        """The bound, and z and X^T t once the free part of `point` is fitted, in place.

        A dual point must be orthogonal to the free part, and a projection could leave the dual's domain.
        """
        model, y, penalized = self._model, self._y, self._penalized
        change, z, slopes = self._free.fitted(z)
        point[self._free.places] += change
        t = model.residual(y, z)
        correlations: Vector = self._transposed @ t
        if slopes is None or not self._free.is_well_posed:
            return 0.0, z, correlations
        sizes, (l1, l2) = np.abs(correlations[penalized]), self._penalties
        lower = model.dual(y, t / max(float((sizes / l1).max(initial=0.0)), 1.0))
        if model.l1_ratio < 1:
            ridge_term = float((np.maximum(sizes - l1, 0.0) ** 2 / l2).sum()) / 2
            lower = max(lower, model.dual(y, t) - ridge_term)
        rounding = np.abs(slopes) @ np.abs(point[self._free.places]) + 2 * EPS * np.linalg.norm(t * z)
        return max(0.0, lower - float(rounding)), z, correlations

    def _step(
        self, point: Vector, z: Vector, support: NDArray[np.intp], signs: Vector, slope: Vector
    ) -> bool:
        """One Newton step in place, up to the first change of sign. Returns whether it was taken whole."""
        model, y, columns = self._model, self._y, self._X[:, support]
        direction = np.zeros(len(point))
        intercept_slope = float(model.residual(y, z).sum()) if model.intercept else None
        step, shift = newton_step(columns, model.curvature(y, z), slope, self._l2[support], intercept_slope)
        direction[support], direction[self._X.shape[1] :] = step, shift
        shrinking = step * signs < 0
        reach = np.full(len(support), np.inf)
        reach[shrinking] = -point[support][shrinking] / step[shrinking]
        length, move = min(1.0, float(reach.min())), columns @ step + shift
        if model.loss != "squared" and length * np.abs(move).max() > 0.1:
            with np.errstate(over="ignore", invalid="ignore"):
                length = backtracked(
                    lambda s: self._objective(point + s * direction, z + s * move), length, z, move
                )
        point += length * direction
        if length == reach.min():
            point[support[reach.argmin()]] = 0.0
        return length == 1
