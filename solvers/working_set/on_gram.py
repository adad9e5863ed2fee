"""Rounds that sweep the working set's Gram matrix, with Newton steps where sweeps crawl."""

import math

import numpy as np

from lassorace.solvers.kernels.working_set import gram_matrix
from lassorace.solvers.kernels.working_set.cholesky import RIDGE
from lassorace.solvers.kernels.working_set.gram_sweeps import descend_on_gram
from lassorace.solvers.kernels.working_set.newton import newton_steps
from lassorace.solvers.kernels.working_set.residual_sweeps import gather
from lassorace.solvers.kernels.working_set.state import Goal
from lassorace.solvers.working_set.point import Point

# The matrix and its factor then take 256 MB.
MOST_MEMBERS = 4000
_MOST_NEWTON_PHASES = 50
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6


class OnGram:
    def __init__(self, point: Point) -> None:
        self._point = point
        self.forget()

    def forget(self) -> None:
        self.held = False
        """Whether the matrix of the working set before its last change is at hand."""
        self.rounded = False
        """Whether any of it was summed in single precision."""
        self._factored = 0

    def descend(self, goal: Goal, newton: float, single: bool) -> tuple[int, float]:
        """`newton` multiplies the price of Newton steps, and is infinite to forbid them."""
        point = self._point
        self._follow_the_set(single)
        members, size, n = point.members, point.size, point.shape[0]
        total, needed = 0, 0.0
        for _ in range(_MOST_NEWTON_PHASES):
            sweeps, forecast, support = descend_on_gram(
                self._gram, members, size, goal, self._factored, n, newton, point.scratch
            )
            total, needed = total + sweeps, max(needed, forecast)
            if not support:
                break
            if support - self._factored > 200:
                self._factor_afresh()
            factor = (self._factor, self._order, self._factored, point.survey.slots)
            self._factored = newton_steps(
                self._gram, *factor, members, size, goal, point.places, point.scratch
            )
            newton = 0.0
        return total, needed

    def _follow_the_set(self, single: bool) -> None:
        point = self._point
        n, size = point.shape[0], point.size
        known = point.stayed if self.held else 0
        if known:
            gram_matrix.move_members(self._gram, point.members, known)
        if not self.held or len(self._gram) < size:
            self._make_room(known)
        self.held = True
        if size == known:
            return
        work = n * (size - known) * size
        by_blas = not point.sparse and size - known > 8 and work > 100_000
        single = single and by_blas and n >= 2 * size and work > 4_000_000
        if by_blas:
            self._multiply(known, np.float32 if single else np.float64)
        else:
            gram_matrix.extend(
                point.columns, point.members, known, size, self._gram, np.zeros(n), point.scratch[0]
            )
        self.rounded |= single
        gram_matrix.complete(self._gram, point.members, known, size, by_blas, _SINGLE_RIDGE * self.rounded)

    def _make_room(self, known: int) -> None:
        point = self._point
        # An odd number of cache lines to a row keeps a column's entries from evicting each other.
        capacity = min(point.size * 3 // 2 + 16, point.shape[1], MOST_MEMBERS)
        gram, factor = np.empty((2, capacity, (capacity // 8 + 1 | 1) * 8))
        order, factored = np.empty(capacity, np.intp), self._factored
        if self.held:
            gram[:known, :known] = self._gram[:known, :known]
            factor[:factored, :factored] = self._factor[:factored, :factored]
            order[:factored] = self._order[:factored]
        self._gram: np.ndarray[tuple[int, ...], np.dtype[np.float64]] = gram
        self._factor: np.ndarray[tuple[int, ...], np.dtype[np.float64]] = factor
        self._order: np.ndarray[tuple[int, ...], np.dtype[np.intp]] = order

    def _multiply(self, known: int, kind: type[np.floating]) -> None:
        """The new rows for columns of unit norm, from a few rows of X at a time."""
        point = self._point
        n, size = point.shape[0], point.size
        blocks = math.ceil(n / max(min(size, 1024), (1 << 17) // size, 256))
        block = np.empty((size, math.ceil(n / blocks)), kind)
        old, new = block[:known], block[known:]
        across, within = self._gram[known:size, :known], self._gram[known:size, known:size]
        for start in range(0, n, block.shape[1]):
            gather(point.columns, point.members, 0, start, block)
            if start:
                across += new @ old.T
                within += new @ new.T
            else:
                across[:], within[:] = new @ old.T, new @ new.T

    def _factor_afresh(self) -> None:
        members = self._point.members
        support = np.flatnonzero(members.coef[: self._point.size])
        size = len(support)
        matrix = self._gram[support][:, support]
        matrix[np.diag_indices(size)] *= 1 + RIDGE
        try:
            self._factor[:size, :size] = np.linalg.cholesky(matrix).T
        except np.linalg.LinAlgError:
            return  # Adding columns one by one copes with that.
        self._order[:size], self._factored = members.columns[support], size
