"""Bounds on f* from any point of any model, and Newton steps that close them for the built-in ones."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.blocks import Blocks
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.free_part import free_part
from lassorace.fitting.models.limits import can_move
from lassorace.fitting.models.newton import EPS, LARGEST_SYSTEM, backtracked, newton_step, totals_of
from lassorace.fitting.models.penalties.custom import CustomPenalty
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model


class Certifier:
    def __init__(self, model: "Model", data: Data, lam: float) -> None:
        data, p = data.weighted_rows(), data.X.shape[1]
        self._model, self._data, self._transposed, self._y, self._lam = model, data, data.X.T, data.y, lam
        self._loss = model.loss_function.on(data)
        self._lower, self._upper = model.limits(p)
        self._penalized = lam * model.weights(p) > 0
        self._free = free_part(model, data, ~self._penalized)
        self._blocks = Blocks(model, data, lam, self._objective) if model.has_blocks else None
        if isinstance(model.penalty, ElasticNetPenalty):
            self._l1, self._l2 = model.penalty.terms(p, lam)
            self._penalties = self._l1[self._penalized], self._l2[self._penalized]

    def bounds_at(self, point: Vector) -> Bounds:
        """Of this point alone, whose free part is fitted in place. A false model may make them cross."""
        with np.errstate(all="ignore"):
            lower, z, _ = self._lower_bound(point, self._model.predictor(self._data, point))
            upper = self._objective(point, z)
        return Bounds(lower if np.isfinite(upper) else 0.0, upper)

    def relative_gap(self, scale: float) -> Callable[[Vector], tuple[float, float]]:
        def measure(point: Vector) -> tuple[float, float]:
            with np.errstate(over="ignore", invalid="ignore"):
                z = self._model.predictor(self._data, point)
                value = (
                    self._objective(point, z) if self._model.is_within_bounds(point, self._data) else np.inf
                )
                lower = self._lower_bound(point.copy(), z)[0] if np.isfinite(value) else 0.0
            return max(value - lower, 0.0) / (scale or 1.0), value

        return measure

    def relative_slope(self) -> Callable[[Vector], tuple[float, float]]:
        model, y = self._model, self._y

        def largest_slope(point: Vector, z: Vector) -> float:
            t = self._loss.residual(y, z)
            slopes = self._transposed @ t
            if model.has_bounds:
                slopes *= can_move(self._coef(point).T, slopes.T, self._lower, self._upper).T
            return max(float(np.abs(slopes).max()), float(np.abs(totals_of(t)).max()) * model.intercept)

        no_columns = free_part(model, self._data, np.zeros(len(self._lower), bool)).minimum()
        scale = largest_slope(no_columns, model.predictor(self._data, no_columns))

        def measure(point: Vector) -> tuple[float, float]:
            if not model.is_within_bounds(point, self._data):
                return np.inf, np.inf
            with np.errstate(over="ignore", invalid="ignore"):
                z = model.predictor(self._data, point)
                return largest_slope(point, z) / (scale or 1.0), self._loss.value(y, z)

        return measure

    def polish(self, point: Vector, *, width: float, steps: int) -> Bounds:
        """An active-set method. With the right support and signs, Newton steps close the bounds.

        A nearly optimal point is not enough, since the dual's error is the square root of the primal's.
        """
        model, point, best = self._model, point.copy(), Bounds(0.0, np.inf)
        coef, advance = self._coef(point).T, self._advance if self._blocks is None else self._blocks.advance
        coef.clip(self._lower, self._upper, out=coef)
        settled: bool | None = False
        for step in range(steps + 1):
            with np.errstate(over="ignore", invalid="ignore"):
                lower, z, correlations = self._lower_bound(point, model.predictor(self._data, point))
                upper = self._objective(point, z)
            if not np.isfinite(upper):
                break
            best = best.joined(Bounds(min(lower, upper), upper))
            if best.width <= width or step == steps:
                break
            if (settled := advance(point, z, correlations, bool(settled))) is None:
                break
        return best

    def _advance(self, point: Vector, z: Vector, correlations: Vector, settled: bool) -> bool | None:
        """One step in place. Returns whether it was taken whole, or None if there is none to take.

        The support grows only after a step that has so `settled`.
        """
        coef = self._coef(point)
        signs = np.sign(np.where(coef != 0, coef, correlations)) * self._penalized
        slopes = correlations - self._l1 * signs - self._l2 * coef
        moving = (~self._penalized | (coef != 0)) & (self._lower < coef) & (coef < self._upper)
        # A coefficient that is held at 0 or at a bound may leave it, if f falls that way.
        pulls = np.where(coef == 0, slopes * signs, np.abs(slopes))
        pulls *= ~moving & can_move(coef, slopes, self._lower, self._upper)
        if (settled or not (moving & self._penalized).any()) and pulls.max() > 0:
            moving[pulls.argmax()] = True
        support = np.flatnonzero(moving)
        if not 0 < len(support) <= LARGEST_SYSTEM:
            return None
        return self._step(point, z, support, signs[support], slopes[support])

    def without_penalty(self) -> Bounds:
        point = self._free.minimum()
        lower, z, _ = self._lower_bound(point, self._model.predictor(self._data, point))
        upper = self._objective(point, z)
        return Bounds(min(lower, upper), upper)

    def _coef(self, point: Vector) -> Vector:
        return self._model.split(point, self._data)[0]

    def _objective(self, point: Vector, z: Vector) -> float:
        value = self._loss.value(self._y, z) + self._lam * self._model.penalty.value(self._coef(point))
        return np.inf if np.isnan(value) else value

    def _lower_bound(self, point: Vector, z: Vector) -> tuple[float, Vector, Vector]:
        """The bound, and z and X^T t once the free part of `point` is fitted, in place.

        A dual point must be orthogonal to the free part, and a projection could leave the dual's domain.
        """
        z, slopes = self._free.fit(point, z)
        t = self._loss.residual(self._y, z)
        correlations: Vector = self._transposed @ t
        if slopes is None or not self._free.is_well_posed:
            return 0.0, z, correlations
        # A free column that a bound holds is not orthogonal to t, and counts as part of the offset.
        along = 0.0 if self._data.offset is None else float(np.vdot(t, self._data.offset))
        if self._model.has_bounds:
            along += float(np.vdot(self._coef(point)[~self._penalized], correlations[~self._penalized]))
        lower = self._best_dual(z, t, correlations, along)
        rounding = np.vdot(np.abs(slopes), np.abs(self._free.of(point))) + 2 * EPS * np.linalg.norm(t * z)
        if self._model.is_custom:
            # A user's loss need not be 0 at its best, so it can be far larger than the gap's scale.
            rounding += 4 * EPS * abs(lower)
        return max(0.0, lower - float(rounding)), z, correlations

    def _best_dual(self, z: Vector, t: Vector, correlations: Vector, along_offset: float) -> float:
        """At t shrunk until no correlation, or block of them, passes its l1 on an open side.

        With a ridge, also at t itself.
        """
        if isinstance(penalty := self._model.penalty, CustomPenalty):
            size = penalty.dual_norm(correlations) if self._lam else 0.0
            share = 1.0 if size <= self._lam else self._lam / size
            return self._loss.dual(self._y, z, t, share) - share * along_offset
        room: Vector | None = None
        if self._blocks is not None:
            sizes, l1, l2 = self._blocks.penalized(correlations)
        else:
            sizes, (l1, l2) = np.abs(correlations[self._penalized]), self._penalties
            if self._model.has_bounds:
                room = np.where(correlations > 0, self._upper, -self._lower)[self._penalized]

        def dual(share: float, reach: Vector | None) -> float:
            """`reach` has the size of each coefficient that gains most from the shrunk correlations."""
            gain = 0.0 if reach is None else float(reach @ (share * sizes - l1 - 0.5 * l2 * reach))
            return self._loss.dual(self._y, z, t, share) - share * along_offset - gain

        pulls = sizes / l1
        share = 1 / max(float((pulls if room is None else pulls[room == np.inf]).max(initial=0.0)), 1.0)
        if self._model.l1_ratio < 1:
            reaches = (
                np.minimum(np.maximum(each * sizes - l1, 0.0) / l2, np.inf if room is None else room)
                for each in (share, 1.0)
            )
            return max(map(dual, (share, 1.0), reaches))
        return dual(
            share, None if room is None else np.where((share * pulls > 1) & (room < np.inf), room, 0.0)
        )

    def _step(
        self, point: Vector, z: Vector, support: NDArray[np.intp], signs: Vector, slope: Vector
    ) -> bool:
        """One Newton step in place, up to the first zero or bound. Returns whether it was taken whole."""
        loss, y, columns = self._loss, self._y, self._data.X[:, support]
        intercept_slope = float(loss.residual(y, z).sum()) if self._model.intercept else None
        step, shift = newton_step(
            *loss.newton_columns(y, z, columns), slope, self._l2[support], intercept_slope
        )
        whole_step = np.zeros(len(self._l1))
        whole_step[support] = step
        direction = self._model.joined(whole_step, shift)
        stops = np.where(
            step * signs < 0, 0.0, np.where(step > 0, self._upper[support], self._lower[support])
        )
        reach = np.divide(stops - point[support], step, out=np.full(len(step), np.inf), where=step != 0)
        length, move = min(1.0, float(reach.min())), columns @ step + shift
        if not loss.is_quadratic and length * np.abs(move).max() > 0.1:
            with np.errstate(over="ignore", invalid="ignore"):
                length = backtracked(
                    lambda s: self._objective(point + s * direction, z + s * move), length, z, move
                )
        point += length * direction
        if length == reach.min():
            point[support[reach.argmin()]] = stops[reach.argmin()]
        return length == 1
