"""The working set's Gram matrix and its factor, kept in step with the set."""

from typing import Any

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.blocks import add_products, dots
from lassorace.solvers.working_set.cholesky import RIDGE
from lassorace.solvers.working_set.costs import FEW_COLUMNS, FOR_LIBRARIES, MOST_GRAM_MEMBERS
from lassorace.solvers.working_set.gram_descent import descend_on_gram, newton_steps
from lassorace.solvers.working_set.residual_sweeps import gather
from lassorace.solvers.working_set.state import Indices, Workspace

_MOST_NEWTON_PHASES = 50
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6
_EMPTY: Vector = np.empty((0, 0))


class GramMatrix:
    def __init__(self, columns: Columns, n: int, workspace: Workspace) -> None:
        self.columns, self._n, self._workspace = columns, n, workspace
        self._gram = self._factor = _EMPTY
        self._order = np.empty(0, np.intp)
        self._ridge = 0.0

    def run_round(self, size: int, known: int, *, single: bool) -> None:
        """The matrix already holds `known` members, in their positions before the set's last change."""
        floats, indices, record = self._workspace
        _move_members(self._gram, indices, known)
        if len(self._order) < size:
            self._make_room(size, known)
        if size > known:
            self._extend(size, known, single=single)
        for phase in range(_MOST_NEWTON_PHASES):
            unfactored = descend_on_gram(self._gram, floats, record, after_newton=phase > 0)
            if not unfactored:
                break
            if unfactored > FOR_LIBRARIES:
                self._factor_afresh(size)
            newton_steps(self._gram, self._factor, self._order, floats, indices, record)

    def renew_diagonal(self, known: int) -> None:
        """For when the ridges of the `known` members have changed."""
        floats, _, record = self._workspace
        np.fill_diagonal(
            self._gram[:known, :known], (1 + self._ridge) * floats[rows.MEMBER_NORMS, :known] ** 2
        )
        record["path"]["factored"] = 0

    def _make_room(self, size: int, known: int) -> None:
        floats, _, record = self._workspace
        capacity = min(size * 3 // 2 + 32, floats.shape[1], MOST_GRAM_MEMBERS)
        # An odd number of cache lines to a row keeps a column's entries from evicting each other.
        shape = (capacity + 3, (capacity // 8 + 2 | 1) * 8)
        factored = record["path"]["factored"][0]
        gram, self._gram = self._gram, np.empty(shape)
        self._gram[:known, :known] = gram[:known, :known]
        del gram
        factor, self._factor = self._factor, np.empty(shape)
        self._factor[:factored, :factored] = factor[:factored, :factored]
        order, self._order = self._order, np.empty(capacity, np.intp)
        self._order[:factored] = order[:factored]

    def _extend(self, size: int, known: int, *, single: bool) -> None:
        floats, indices, _ = self._workspace
        in_blocks = size - known > FEW_COLUMNS and isinstance(self.columns, np.ndarray)
        if in_blocks:
            self._multiply_blocks(size, known, np.float32 if single else np.float64)
        else:
            _multiply_columns(self.columns, self._gram, floats, indices, known, size, np.zeros(self._n))
        self._ridge = _SINGLE_RIDGE if single and in_blocks else self._ridge if known else 0.0
        _complete(self._gram, floats, known, size, self._ridge, normalised=in_blocks)

    def _multiply_blocks(self, size: int, known: int, dtype: Any) -> None:
        """The new rows for columns of unit norm, from a block of X's rows at a time."""
        floats, indices, _ = self._workspace
        by_kernel = size <= FOR_LIBRARIES
        blocks = -(-self._n // (max(256, 49_152 // size) if by_kernel else 1024))
        block = np.empty((size, -(-self._n // (8 * blocks)) * 8), dtype)
        for start in range(0, self._n, block.shape[1]):
            gather(self.columns, floats, indices, 0, start, block)
            if by_kernel:
                add_products(block, self._gram, known, overwrite=not start)
                continue
            new_rows, new = self._gram[known:size], block[known:]
            for target, others in ((new_rows[:, :known], block[:known]), (new_rows[:, known:size], new)):
                if start:
                    target += new @ others.T
                else:
                    target[:] = new @ others.T

    def _factor_afresh(self, size: int) -> None:
        floats, indices, record = self._workspace
        support = np.flatnonzero(floats[rows.COEF, :size])
        count = len(support)
        matrix = self._gram[np.ix_(support, support)]
        matrix[np.diag_indices(count)] *= 1 + RIDGE
        try:
            self._factor[:count, :count] = np.linalg.cholesky(matrix.T).T
        except np.linalg.LinAlgError:
            return  # Adding the columns one by one copes with that.
        self._order[:count], record["path"]["factored"] = indices[rows.COLUMNS, support], count


@kernel
def _move_members(gram: Vector, indices: Indices, stayed: int) -> None:
    old = indices[rows.OLD_POSITIONS]
    for k in range(stayed):
        if old[k] != k:
            for i in range(stayed):
                gram[k, i] = gram[i, k] = gram[old[k], old[i]]


@kernel
def _multiply_columns(
    X: Columns, gram: Vector, floats: Vector, indices: Indices, known: int, size: int, column: Vector
) -> None:
    """Compute the rows from `known` on, up to the diagonal. `column` is all zeros, before and after."""
    columns, products = indices[rows.COLUMNS], floats[rows.PRODUCTS]
    for k in range(known, size):
        add(X, columns[k], 1.0, column)
        dots(X, columns[: k + 1], column, products)
        add(X, columns[k], -1.0, column)
        for i in range(k + 1):
            gram[k, i] = products[columns[i]]


@kernel
def _complete(gram: Vector, floats: Vector, known: int, size: int, ridge: float, *, normalised: bool) -> None:
    """Scale and centre the new rows, and mirror them into the columns."""
    norms, offsets = floats[rows.MEMBER_NORMS], floats[rows.MEMBER_OFFSETS]
    for k in range(known, size):
        if normalised:
            for i in range(k):
                gram[k, i] *= norms[k] * norms[i]
        elif offsets[k] != 0:
            for i in range(k):
                gram[k, i] -= offsets[k] * offsets[i]
        gram[k, k] = (1 + ridge) * norms[k] ** 2
    for start in range(known, size, 32):
        for i in range(min(start + 32, size)):
            for k in range(max(start, i + 1), min(start + 32, size)):
                gram[i, k] = gram[k, i]
