"""Rounds that sweep the working set's columns: where they lie, or in a compact single-precision copy."""

import math

import numpy as np

from lassorace.solvers.kernels.columns import read_only
from lassorace.solvers.kernels.design import aligned
from lassorace.solvers.kernels.working_set.residual_sweeps import descend, gather, move_rows
from lassorace.solvers.kernels.working_set.state import Goal
from lassorace.solvers.working_set.point import Point

MOST_COPY_BYTES = 256_000_000
# A copy has at most this many rows for each of its columns, or else this many values.
_MOST_ROWS_A_COLUMN, _SMALL_COPY = 32, 1 << 20
# Below this many values the columns stay in the nearest caches as they are.
_WORTH_COPYING = 40_000


class OnResidual:
    def __init__(self, point: Point) -> None:
        self._point = point
        self._fits = np.empty((2, point.shape[0]))
        self._copy: np.ndarray[tuple[int, ...], np.dtype[np.float32]] | None = None

    def can_copy(self) -> bool:
        n, size = self._point.shape[0], self._point.size
        modest = n <= _MOST_ROWS_A_COLUMN * size or n * size <= _SMALL_COPY
        return (
            not self._point.sparse
            and n >= 64
            and _WORTH_COPYING <= n * size <= MOST_COPY_BYTES / 4
            and modest
        )

    def forget(self) -> None:
        self._copy = None

    def descend(self, goal: Goal, patience: float, single: bool) -> tuple[int, float]:
        point = self._point
        members, size = point.members, point.size
        if single:
            self._follow_the_set()
            assert self._copy is not None
            length = self._copy.shape[1]
            fits = aligned(length).view(np.float32)
            unit = math.sqrt(point.square) or 1.0
            columns = (read_only(self._copy), np.arange(size), members.norms, unit, 1e-7)
            vectors = (fits[:length], fits[length:])
        else:
            self._copy = None
            point.scratch[5, :size] = 1.0
            columns = (point.columns, members.columns, point.scratch[5], 1.0, 1e-15)
            vectors = (self._fits[0], self._fits[1])
        return descend(*columns, members, size, goal, patience, *vectors, point.scratch)

    def _follow_the_set(self) -> None:
        point = self._point
        known = point.stayed
        if self._copy is None or len(self._copy) < point.size:
            # Whole vectors of single-precision lanes leave no scalar remainder.
            length = -(-point.shape[0] // 32) * 32
            rows = max(min(3 * point.size, point.shape[1], MOST_COPY_BYTES // (4 * length)), point.size)
            self._copy, known = None, 0
            self._copy = aligned(rows * length // 2).view(np.float32).reshape(rows, length)
        move_rows(self._copy, point.members.sources[:known])
        gather(point.columns, point.members, known, 0, self._copy[known : point.size])
