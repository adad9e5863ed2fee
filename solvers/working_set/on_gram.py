"""Rounds that sweep the working set's Gram matrix, with Newton steps where sweeps crawl."""

from typing import Any

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns
from lassorace.solvers.kernels.working_set import gram_matrix
from lassorace.solvers.kernels.working_set.cholesky import RIDGE
from lassorace.solvers.kernels.working_set.costs import FEW_COLUMNS, FOR_LIBRARIES, MOST_GRAM_MEMBERS
from lassorace.solvers.kernels.working_set.gram_sweeps import descend_on_gram
from lassorace.solvers.kernels.working_set.newton import newton_steps
from lassorace.solvers.kernels.working_set.residual_sweeps import gather
from lassorace.solvers.kernels.working_set.state import COEF, COLUMNS

_MOST_NEWTON_PHASES = 50
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6
_NOTHING: Vector = np.empty((0, 0))


class OnGram:
    def __init__(self, columns: Columns, n: int, workspace: tuple[Any, Any, Any]) -> None:
        self._columns, self._n, self._workspace = columns, n, workspace
        self._gram = self._factor = _NOTHING
        self._order = np.empty(0, np.intp)
        self._ridge = 0.0

    def descend(self, size: int, known: int, single: bool) -> None:
        """The matrix already holds `known` members, in their places before the set's last change."""
        workspace = self._workspace
        gram_matrix.move_members(self._gram, workspace[1], known)
        if len(self._order) < size:
            self._make_room(size, known)
        if size > known:
            self._extend(size, known, single)
        for _ in range(_MOST_NEWTON_PHASES):
            unfactored = descend_on_gram(self._gram, *workspace)
            if not unfactored:
                break
            if unfactored > FOR_LIBRARIES:
                self._factor_afresh(size)
            newton_steps(self._gram, self._factor, self._order, *workspace)

    def _make_room(self, size: int, known: int) -> None:
        reals, _, record = self._workspace
        capacity = min(size * 3 // 2 + 32, reals.shape[1], MOST_GRAM_MEMBERS)
        # An odd number of cache lines to a row keeps a column's entries from evicting each other.
        shape = (capacity + 3, (capacity // 8 + 2 | 1) * 8)
        factored = record["factored"][0]
        gram, self._gram = self._gram, np.empty(shape)
        self._gram[:known, :known] = gram[:known, :known]
        del gram
        factor, self._factor = self._factor, np.empty(shape)
        self._factor[:factored, :factored] = factor[:factored, :factored]
        order, self._order = self._order, np.empty(capacity, np.intp)
        self._order[:factored] = order[:factored]

    def _extend(self, size: int, known: int, single: bool) -> None:
        reals, whole, _ = self._workspace
        in_blocks = size - known > FEW_COLUMNS and isinstance(self._columns, np.ndarray)
        if in_blocks:
            self._multiply(size, known, np.float32 if single else np.float64)
        else:
            gram_matrix.extend(self._columns, self._gram, reals, whole, known, size, np.zeros(self._n))
        self._ridge = _SINGLE_RIDGE if single and in_blocks else self._ridge if known else 0.0
        gram_matrix.complete(self._gram, reals, whole, known, size, in_blocks, self._ridge)

    def _multiply(self, size: int, known: int, kind: Any) -> None:
        """The new rows for columns of unit norm, from a block of X's rows at a time."""
        reals, whole, _ = self._workspace
        own = size <= FOR_LIBRARIES
        blocks = -(-self._n // (max(256, 49_152 // size) if own else 1024))
        block = np.empty((size, -(-self._n // (8 * blocks)) * 8), kind)
        for start in range(0, self._n, block.shape[1]):
            gather(self._columns, reals, whole, 0, start, block)
            if own:
                gram_matrix.add_products(block, self._gram, known, not start)
                continue
            rows, new = self._gram[known:size], block[known:]
            for target, others in ((rows[:, :known], block[:known]), (rows[:, known:size], new)):
                if start:
                    target += new @ others.T
                else:
                    target[:] = new @ others.T

    def _factor_afresh(self, size: int) -> None:
        reals, whole, record = self._workspace
        support = np.flatnonzero(reals[COEF, :size])
        count = len(support)
        matrix = self._gram[np.ix_(support, support)]
        matrix[np.diag_indices(count)] *= 1 + RIDGE
        try:
            self._factor[:count, :count] = np.linalg.cholesky(matrix.T).T
        except np.linalg.LinAlgError:
            return  # Adding the columns one by one copes with that.
        self._order[:count], record["factored"] = whole[COLUMNS, support], count
