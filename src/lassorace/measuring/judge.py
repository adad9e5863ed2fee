"""Scoring answers against certified bounds. Nothing that a solver says of itself reaches this file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lassorace.measuring.certificate import ROUNDING, Bounds
from lassorace.problem import Matrix, Vector
from lassorace.status import Status
from lassorace.workers.messages import Answer


@dataclass(frozen=True)
class Score:
    """For a path, `gap` is that of the worst point, and `objective` and `nonzeros` those of the last."""

    gap: float
    objective: float
    nonzeros: int
    n_iter: int | None


class Judge:
    """Gaps are measured from the lower bounds that it was given, so all solvers meet the same standard."""

    def __init__(self, X: Matrix, y: Vector, lams: Vector, bounds: Sequence[Bounds]) -> None:
        self._X, self._y, self._lams = X, y, lams
        self.f_zero = 0.5 * float(y @ y)
        self.lower = np.array([each.lower for each in bounds])
        self.upper = np.array([each.upper for each in bounds])
        """The lowest f seen so far at each lam."""
        self.improvements: dict[int, Answer] = {}
        """For each point of the grid, the answer that last lowered `upper`."""
        self._width = self.width()

    def width(self) -> float:
        """How far apart the bounds are at the worst point, over f(0)."""
        return max(float((self.upper - self.lower).max()) / self.f_zero, ROUNDING) if self.f_zero else 0.0

    def gaps(self, objectives: Vector) -> Vector:
        gaps: Vector = np.maximum(objectives - self.lower, 0.0) / (self.f_zero or 1.0)
        return gaps

    def exemption(self, target: float) -> Status | None:
        """Why nobody is measured on this target, if that is so."""
        if self.score_of_zero().gap <= target:
            return Status.TRIVIAL
        return Status.UNCERTIFIED if self._width > target / 10 else None

    def score_of_zero(self) -> Score:
        return Score(float(self.gaps(np.full(len(self._lams), self.f_zero)).max()), self.f_zero, 0, None)

    def score(self, answer: Answer) -> Score:
        X, coefs = self._X, answer.values
        if 8 * len(answer.support) < X.shape[1]:
            X = X[:, answer.support]
        else:
            coefs = np.zeros((len(self._lams), X.shape[1]))
            coefs[:, answer.support] = answer.values
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = self._y[:, None] - X @ coefs.T
            objectives = 0.5 * (residuals**2).sum(axis=0) + self._lams * np.abs(answer.values).sum(axis=1)
        objectives[np.isnan(objectives)] = np.inf
        for point in np.flatnonzero(objectives < self.upper):
            self.upper[point], self.improvements[int(point)] = objectives[point], answer
        gap = float(self.gaps(objectives).max())
        return Score(gap, float(objectives[-1]), int(np.count_nonzero(answer.values[-1])), answer.n_iter)

    def worst(self, answers: Sequence[Answer]) -> Score:
        return max(map(self.score, answers), key=lambda score: score.gap)
