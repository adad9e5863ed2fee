"""Rounds that sweep a compact single-precision copy of the working set's columns."""

from typing import Any

import numpy as np

from lassorace.solvers.kernels.columns import Columns
from lassorace.solvers.kernels.design import aligned
from lassorace.solvers.kernels.working_set.costs import MOST_COPY_VALUES
from lassorace.solvers.kernels.working_set.residual_sweeps import descend, gather, move_rows


class OnCopy:
    def __init__(self, columns: Columns, vectors: Any, workspace: tuple[Any, Any, Any]) -> None:
        self._columns, self._vectors, self._workspace = columns, vectors, workspace
        # Whole vectors of single-precision lanes leave no scalar remainder.
        self._length = -(-columns.shape[1] // 32) * 32
        self._fits = self._copy = self._rows(2)

    def descend(self, size: int, known: int) -> None:
        """The copy already holds `known` members, in their places before the set's last change."""
        reals, whole, _ = self._workspace
        if self._copy is self._fits or len(self._copy) < size:
            self._copy, known = self._fits, 0  # Frees the old copy first.
            self._copy = self._rows(
                max(min(3 * size, len(self._columns), MOST_COPY_VALUES // self._length), size)
            )
        move_rows(self._copy, whole, known)
        gather(self._columns, reals, whole, known, 0, self._copy[known:size])
        descend(self._copy, self._fits, self._vectors, *self._workspace)

    def _rows(self, count: int) -> Any:
        return aligned(count * self._length // 2).view(np.float32).reshape(count, self._length)
