"""Python's part in the members' copy, their Gram matrix and its factor: memory, BLAS and LAPACK."""

import math
from typing import Any

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import lean_kernel
from lassorace.solvers.kernels.lanes import BYTES, DOUBLES
from lassorace.solvers.working_set import column_major, copies, row_major
from lassorace.solvers.working_set.cholesky import RIDGE
from lassorace.solvers.working_set.costs import FOR_LIBRARIES, MOST_GRAM_MEMBERS, is_for_libraries
from lassorace.solvers.working_set.threads import in_threads
from lassorace.solvers.working_set.workspace import Workspace, aligned, state_at

# The bytes of a block of rows, where the whole copy is not kept.
_BLOCK_BYTES = 1 << 19
_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
_EMPTY: Any = np.empty((0, 0))


class Matrices:
    def __init__(self, space: Workspace) -> None:
        self._space, self._state = space, space.state
        self._gram = self._factor = _EMPTY
        self._sparse_copy: Any = (_EMPTY, _EMPTY, _EMPTY)

    def make_room(self) -> None:
        """For the step that the plan describes, keeping what it says is there already."""
        plan, held = self._state.plan, self._state.held
        if self._space.sparse:
            self._make_sparse_room()
        elif plan.copied >= 0:
            self._make_dense_room(_SINGLE if held.single_copy else _DOUBLE)
        if held.gram and len(self._gram) < plan.size + 3:
            self._make_gram_room()

    def extend_gram(self, X: Any) -> None:
        plan = self._state.plan
        size, known, sums = plan.size, plan.known, self._space.scratch
        if plan.copied >= 0:
            _multiply(self._space.block[2:], self._gram, known, size, adding=False)
            return
        values = self._space.n * size * (size <= FOR_LIBRARIES)  # BLAS has threads of its own.
        for gram, more in in_threads(self._multiply_rows, self._space.n, values, X)[1:]:
            self._gram[known:size, :size] += gram[known:size, :size]
            sums[:, known:size] += more[:, known:size]

    def factor_afresh(self) -> None:
        space, state = self._space, self._state
        support = np.flatnonzero(space.coef[: state.plan.size])
        count = len(support)
        matrix = self._gram[support].take(support, axis=1)
        matrix[np.diag_indices(count)] = matrix.diagonal() * (1 + count * RIDGE) + space.ridges[support]
        try:
            self._factor[:count, :count] = np.linalg.cholesky(matrix.T).T
        except np.linalg.LinAlgError:
            return  # Adding the columns one by one copes with that.
        space.factor_columns[:count] = space.member_columns[support]
        state.factor.size, state.factor.ridge = count, state.solve.ridge

    def _make_dense_room(self, dtype: Any) -> None:
        """The block's first two rows are the fits."""
        space, plan, old = self._space, self._state.plan, self._space.block
        if old is None or len(old) < plan.size + 2 or old.dtype is not dtype:
            block = aligned(min(3 * plan.size + 24, space.p) + 2, _padded(space.n, dtype), dtype)
            if plan.copied:
                block[2 : 2 + plan.size_before] = old[2 : 2 + plan.size_before]
            _attach_block(space.address, block if dtype is _DOUBLE else block.view(_DOUBLE), dtype is _SINGLE)
            space.block = block

    def _make_sparse_room(self) -> None:
        space, plan = self._space, self._state.plan
        if space.block is None:
            space.block = aligned(2, _padded(space.n, _DOUBLE), _DOUBLE)
            _attach_block(space.address, space.block, False)
        if len(self._sparse_copy[0]) < plan.entries or len(self._sparse_copy[2]) < plan.size:
            room, members = min(2 * int(plan.entries), space.entries), min(8 * plan.size, space.p)
            copy = (np.empty(room), np.empty(room, np.uint32), np.empty((members, 2), np.uintp))
            _attach_sparse_copy(space.address, *copy)
            self._sparse_copy, plan.copied = copy, 0

    def _make_gram_room(self) -> None:
        """The factor's memory is not touched unless a Newton step is taken."""
        plan, factored = self._state.plan, self._state.factor.size
        capacity = min(plan.size * 3 // 2 + 48, self._space.p, MOST_GRAM_MEMBERS)
        # An odd number of cache lines to a row keeps a column's entries from evicting each other.
        both = aligned(2 * (capacity + 3), (capacity // 8 + 3 | 1) * 8, _DOUBLE)
        gram, factor = both[: capacity + 3], both[capacity + 3 :]
        if plan.known:
            before = plan.size_before
            gram[:before, :before] = self._gram[:before, :before]
        if factored:
            factor[:factored, :factored] = self._factor[:factored, :factored]
        spread = np.zeros(self._space.n * DOUBLES * self._space.sparse)
        _attach_gram(self._space.address, gram, factor, spread)
        self._gram, self._factor, self._spread = gram, factor, spread

    def _multiply_rows(self, X: Any, top: int, bottom: int) -> tuple[Vector, Vector]:
        """The new rows of the Gram matrix, from one block of X's rows at a time. Each thread has its own."""
        space, state = self._space, self._state
        size, known, dtype = state.plan.size, state.plan.known, _SINGLE if state.held.single_gram else _DOUBLE
        gram, sums = (
            (np.zeros((size + 3, size + 3)), np.zeros((2, size))) if top else (self._gram, space.scratch)
        )
        most = max(_BLOCK_BYTES // (size * dtype.itemsize), 256) if size <= FOR_LIBRARIES else 1024
        length = math.ceil((bottom - top) / math.ceil((bottom - top) / most))
        block = aligned(size, _padded(length, dtype), dtype)
        gather = row_major.gather if state.problem.row_major else column_major.gather
        for start in range(top, bottom, length):
            gather(space.address, X, block, sums, 0, size, start, min(start + length, bottom))
            _multiply(block, gram, known, size, adding=start > top)
        return gram, sums


def _padded(length: int, dtype: Any) -> int:
    step: int = 2 * BYTES // dtype.itemsize
    return -(-length // step) * step


def _multiply(block: Any, gram: Vector, known: int, size: int, *, adding: bool) -> None:
    if not is_for_libraries.py_func(known, size):  # type: ignore[attr-defined]
        copies.multiply_dense(block, gram, known, size, adding)
        return
    new_rows, new = gram[known:size], block[known:size]
    for target, others in ((new_rows[:, :known], block[:known]), (new_rows[:, known:size], new)):
        if adding:
            target += new @ others.T
        else:
            np.matmul(new, others.T, out=target)


@lean_kernel
def _attach_block(address: int, block: Vector, single: bool) -> None:
    matrices = state_at(address).matrices
    matrices.fits, matrices.copy, matrices.single = block[:2], block[2:], single
    matrices.single_fits, matrices.single_copy = block[:2].view(np.float32), block[2:].view(np.float32)


@lean_kernel
def _attach_sparse_copy(address: int, values: Vector, rows: Any, spans: Any) -> None:
    matrices = state_at(address).matrices
    matrices.values, matrices.rows, matrices.spans = values, rows, spans


@lean_kernel
def _attach_gram(address: int, gram: Vector, factor: Vector, spread: Vector) -> None:
    matrices = state_at(address).matrices
    matrices.gram, matrices.factor, matrices.spread = gram, factor, spread
