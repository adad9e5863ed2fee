"""Scoring answers against certified bounds on f*. Nothing that a solver says of itself reaches this file."""

import hashlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import ROUNDING, Bounds
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.reference import MOST_ROUNDS, reference_fit
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.recovery import Recovery, recovery
from lassorace.racing.status import Status
from lassorace.racing.store.answers import packed

_POLISHING_STEPS = 12
# So small a problem is solved by polishing alone in less time than a worker takes to start.
_SMALL_VALUES = 20_000
_SMALL_STEPS = 150


@dataclass(frozen=True)
class Score:
    """For a path, `gap` is that of the worst point, `answer` is whole, and the rest are the last's.

    An answer that is `outside` the model's bounds, however little, has an infinite gap. Several responses
    have no one `intercept`.
    """

    gap: float
    objective: float
    nonzeros: int
    n_iter: int | None
    intercept: float | None = 0.0
    recovery: Recovery = field(default_factory=Recovery)
    answer: Answer | None = None
    outside: bool = False
    last_point: bytes = b""


class Judge:
    """Gaps are measured from the lower bounds that it was given, so all solvers meet the same standard."""

    def __init__(
        self,
        model: Model,
        data: Data,
        lams: Vector,
        bounds: Sequence[Bounds],
        true_coef: Vector | None = None,
        keep_answers: bool = False,
        keeps_last_points: bool = False,
    ) -> None:
        self.keeps_last_points = keeps_last_points
        self._true_coef, self._keep_answers = true_coef, keep_answers
        self._model, self._data, self.lams = model, data, lams
        self.scale, self._perfect_loss = model.gap_scale(data), model.perfect_value(data)
        self.lower = np.array([each.lower for each in bounds])
        self.upper = np.array([each.upper for each in bounds])
        """The lowest f seen so far at each lam."""
        self._best: dict[int, Answer] = {}
        self._scores: dict[tuple[bytes, int | None], Score] = {}
        self._lock = threading.Lock()
        self._width = self.width()
        self.null_name = "the null model" if model.has_free_part else "b = 0"
        self.null_score = self.score(Answer.of(np.tile(model.null_point(data), (len(lams), 1))))

    def width(self) -> float:
        """How far apart the bounds are at the worst point, as an objective gap."""
        return max(float((self.upper - self.lower).max()) / self.scale, ROUNDING) if self.scale else 0.0

    def gaps(self, objectives: Vector) -> Vector:
        gaps: Vector = np.maximum(objectives - self.lower, 0.0) / (self.scale or 1.0)
        return gaps

    def exemption(self, target: float) -> Status | None:
        """Why nobody is measured on this target, if that is so."""
        if self.null_score.gap <= target:
            return Status.TRIVIAL
        return Status.UNCERTIFIED if self._width > target / 10 else None

    def score(self, answer: Answer) -> Score:
        """Most timed calls give an earlier answer again, bit for bit, and f is computed only once for it."""
        key = hashlib.sha256(answer.support.tobytes() + answer.values.tobytes()).digest(), answer.n_iter
        with self._lock:
            if key not in self._scores:
                self._scores[key] = self._computed_score(answer)
            return self._scores[key]

    def _computed_score(self, answer: Answer) -> Score:
        points = answer.points(self._model.point_size(self._data))
        objectives = self._model.objectives(self._data, self.lams, points)
        for point in np.flatnonzero((objectives < self.lower) & (self.lams > 0)):
            self._model.require_order(self._data, self.lower[point], objectives[point], points[point])
        # At lam = 0 the bounds allow for rounding, which f at an answer with huge coefficients does not.
        for point in np.flatnonzero((objectives < self.upper) & (self.lams > 0)):
            self.upper[point], self._best[int(point)] = objectives[point], answer
        gap = float(self.gaps(objectives).max())
        model, data = self._model, self._data
        coef, intercept = model.split(points[-1], data)
        intercept = None if model.loss_function.has_responses else intercept
        objective = float(objectives[-1]) + self._perfect_loss
        found, kept = recovery(coef, self._true_coef, model), answer if self._keep_answers else None
        outside = not all(model.is_within_bounds(point, data) for point in points)
        nonzeros = model.nonzeros(points[-1], data)
        last = packed(answer.support, answer.values[-1:]) if self.keeps_last_points else b""
        return Score(gap, objective, nonzeros, answer.n_iter, intercept, found, kept, outside, last)

    def tightened(self, target: float) -> "Judge":
        """A judge with these bounds, and what the best answers so far add to them."""
        model, data, width = self._model, self._data, _wanted_width(target) * self.scale
        bounds = [Bounds(min(low, high), high) for low, high in zip(self.lower, self.upper, strict=True)]
        for point, answer in self._best.items():
            if bounds[point].width > width:
                start = answer.points(model.point_size(data))[point]
                found = model.polish(data, self.lams[point], start, width=width, steps=_POLISHING_STEPS)
                model.require_order(data, found.lower, self.upper[point], start)
                model.require_order(data, self.lower[point], found.upper, start)
                bounds[point] = bounds[point].joined(found)
        return Judge(
            model, data, self.lams, bounds, self._true_coef, self._keep_answers, self.keeps_last_points
        )


def certify(
    model: Model,
    data: Data,
    lams: Vector,
    target: float,
    propose: Callable[[float], Answer | None],
    stored: Sequence[Bounds] = (),
    seconds: float = 120.0,
) -> Sequence[Bounds]:
    """Bounds for each lam, a thousand times closer than `target` if that can be had.

    `propose` gives the reference solver's answer at a tolerance. A wrong one can only leave the bounds wide.
    A user's own model has the general solver instead, for `seconds`. Its code may read what no digest covers,
    so it is certified anew.
    """
    width = _wanted_width(target) * model.gap_scale(data)
    if model.is_custom and lams[-1]:
        return _custom_bounds(model, data, lams, width, time.monotonic() + seconds)
    if stored and not model.is_custom and all(each.width <= width for each in stored):
        return stored
    if not lams[-1]:
        return [model.unpenalized_bounds(data)]
    start, steps = model.null_point(data), _SMALL_STEPS if data.X.size * len(lams) <= _SMALL_VALUES else 0
    bounds = [model.polish(data, lam, start, width=width, steps=steps) for lam in lams]
    if all(each.width <= width for each in bounds) or not (answer := propose(max(target / 2000, ROUNDING))):
        return bounds
    return [
        each.joined(model.polish(data, lam, point, width=width, steps=_POLISHING_STEPS))
        for each, lam, point in zip(bounds, lams, answer.points(model.point_size(data)), strict=True)
    ]


def _custom_bounds(model: Model, data: Data, lams: Vector, width: float, deadline: float) -> list[Bounds]:
    point, bounds = model.null_point(data), []
    for lam in lams:
        point, found, _ = reference_fit(
            model, data, lam, point, width=width, rounds=MOST_ROUNDS, deadline=deadline
        )
        bounds.append(found)
        width = max(width, found.width)  # A path is certified only as well as its worst point.
    return bounds


def _wanted_width(target: float) -> float:
    return max(target / 1000, 4 * ROUNDING)
