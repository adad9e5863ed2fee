"""The copy of the members' columns, their Gram matrix and its factor, kept in step with the working set."""

import math
from typing import Any

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.lanes import BYTES, DOUBLES, doubles, store_until, zeros
from lassorace.solvers.working_set import copies
from lassorace.solvers.working_set.cholesky import RIDGE
from lassorace.solvers.working_set.costs import (
    FOR_LIBRARIES,
    MOST_GRAM_MEMBERS,
    ON_GRAM,
    ON_SINGLE_COPY,
    ON_SINGLE_GRAM,
)
from lassorace.solvers.working_set.gram_descent import descend_on_gram, newton_steps
from lassorace.solvers.working_set.residual_sweeps import descend
from lassorace.solvers.working_set.threads import in_threads
from lassorace.solvers.working_set.workspace import Workspace, aligned, state_at

_MOST_NEWTON_PHASES = 50
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6
# The bytes of a block of rows, where the whole copy is not kept.
_BLOCK_BYTES = 1 << 19
_FEW_FOR_LIBRARIES = 48
_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
_EMPTY: Any = np.empty((0, 0))


class Matrices:
    def __init__(self, X: Any, space: Workspace) -> None:
        self.X, self._space, self._address, self._plan = X, space, space.address, space.state.plan
        self._copy = self._fits = self.gram = self._factor = _EMPTY
        self._used = 0

    def take_step(self, method: int) -> None:
        """Bring the matrices up to date, and solve the step that the plan describes."""
        address, plan = self._address, self._plan
        size, copied, known = plan.size, plan.copied, plan.known
        dtype = _SINGLE if method in (ON_SINGLE_COPY, ON_SINGLE_GRAM) else _DOUBLE
        if copied >= 0:
            copied = (
                self._update_sparse_copy(size, copied)
                if self._space.sparse
                else self._update_copy(size, copied, dtype)
            )
        if method < ON_GRAM:
            _complete(address, _EMPTY, copied, size)
            descend(address, self._copy, self._fits)
            return
        if len(self.gram) < size + 3:
            self._make_room(size)
        if plan.moved:
            _move_members(address, self.gram, known)
        if size > known:
            self._extend(size, known, copied, dtype)
        _complete(address, self.gram, copied if copied >= 0 else known, known)
        gram, factored = self.gram, self._space.state.factor.size > 0
        if factored:
            newton_steps(address, gram, self._factor)
        for phase in range(_MOST_NEWTON_PHASES):
            if not (unfactored := descend_on_gram(address, gram, factored or phase > 0)):
                break
            if self._factor.shape != gram.shape:
                self._factor = aligned(len(gram), gram.shape[1], _DOUBLE)
            if unfactored > FOR_LIBRARIES:
                self._factor_afresh(size)
            newton_steps(address, gram, self._factor)

    def _update_copy(self, size: int, copied: int, dtype: Any) -> int:
        address, old, n = self._address, self._copy, self._space.n
        if copied and self._plan.moved:
            copies.move_members(address, old, copied)
        if len(old) < size or old.dtype != dtype:
            block = aligned(min(3 * size + 8, self._space.p) + 2, _padded(n, dtype), dtype)
            self._fits, self._copy = block[:2], block[2:]
            if copied:
                self._copy[:copied] = old[:copied]
        if size > copied:
            in_threads(self._gather, size - copied, n * (size - copied), copied)
        return copied

    def _gather(self, copied: int, first: int, last: int) -> None:
        self.X.gather(copied + first, copied + last, 0, self._space.n, self._copy, self._space.scratch)

    def _update_sparse_copy(self, size: int, copied: int) -> int:
        """New members are appended, and the copy is made again when those that left have filled it."""
        if copied and len(self._copy[2]) >= size:
            copies.move_members(self._address, self._copy[2], copied * self._plan.moved)
            self._used = self.X.gather(copied, size, self._used, self._copy)
            if self._used >= 0:
                return copied
        if self._copy is _EMPTY:
            self._fits = aligned(2, _padded(self._space.n, _DOUBLE), _DOUBLE)
        entries = int(self._plan.entries)
        if self._copy is _EMPTY or len(self._copy[0]) < entries or len(self._copy[2]) < size:
            room = min(2 * entries, self._space.entries)
            self._copy = _EMPTY
            self._copy = (
                np.empty(room),
                np.empty(room, np.uint32),
                np.empty((min(8 * size, self._space.p), 2), np.uintp),
            )
        self._used = self.X.gather(0, size, 0, self._copy)
        return 0

    def _make_room(self, size: int) -> None:
        capacity = min(size * 3 // 2 + 32, self._space.p, MOST_GRAM_MEMBERS)
        # An odd number of cache lines to a row keeps a column's entries from evicting each other.
        shape = (capacity + 3, (capacity // 8 + 2 | 1) * 8)
        gram, self.gram = self.gram, aligned(*shape, _DOUBLE)
        if self._plan.known:
            before = self._plan.size_before
            self.gram[:before, :before] = gram[:before, :before]
        del gram
        if factored := self._space.state.factor.size:
            factor, self._factor = self._factor, aligned(*shape, _DOUBLE)
            self._factor[:factored, :factored] = factor[:factored, :factored]

    def _extend(self, size: int, known: int, copied: int, dtype: Any) -> None:
        n, sums = self._space.n, self._space.scratch
        if self._space.sparse:
            copies.multiply_sparse(self._copy, self.gram, known, size, np.zeros(n))
        elif copied >= 0:
            _multiply(self._copy, self.gram, known, size, adding=False)
        else:
            # BLAS has threads of its own.
            values = n * size * (size <= FOR_LIBRARIES)
            for gram, more in in_threads(self._multiply_rows, n, values, size, known, dtype)[1:]:
                self.gram[known:size, :size] += gram[known:size, :size]
                sums[:, known:size] += more[:, known:size]

    def _multiply_rows(
        self, size: int, known: int, dtype: Any, top: int, bottom: int
    ) -> tuple[Vector, Vector]:
        """The new rows of the Gram matrix, from one block of X's rows at a time. Each thread has its own."""
        gram, sums = (
            (np.zeros((size + 3, size + 3)), np.zeros((2, size))) if top else (self.gram, self._space.scratch)
        )
        most = max(_BLOCK_BYTES // (size * dtype.itemsize), 256) if size <= FOR_LIBRARIES else 1024
        length = math.ceil((bottom - top) / math.ceil((bottom - top) / most))
        block = aligned(size, _padded(length, dtype), dtype)
        for start in range(top, bottom, length):
            stop = min(start + length, bottom)
            self.X.gather(0, size, start, stop, block, sums)
            _multiply(block, gram, known, size, adding=start > top)
        return gram, sums

    def _factor_afresh(self, size: int) -> None:
        space = self._space
        support = np.flatnonzero(space.coef[:size])
        count = len(support)
        matrix = self.gram[support][:, support]
        matrix[np.diag_indices(count)] = matrix.diagonal() * (1 + count * RIDGE) + space.ridges[support]
        try:
            self._factor[:count, :count] = np.linalg.cholesky(matrix.T).T
        except np.linalg.LinAlgError:
            return  # Adding the columns one by one copes with that.
        space.factor_columns[:count] = space.member_columns[support]
        space.state.factor.size, space.state.factor.ridge = count, space.state.solve.ridge


def _padded(length: int, dtype: Any) -> int:
    step: int = 2 * BYTES // dtype.itemsize
    return -(-length // step) * step


def _multiply(block: Any, gram: Vector, known: int, size: int, *, adding: bool) -> None:
    if size <= FOR_LIBRARIES or size - known <= _FEW_FOR_LIBRARIES:
        copies.multiply_dense(block, gram, known, size, adding)
        return
    new_rows, new = gram[known:size], block[known:size]
    for target, others in ((new_rows[:, :known], block[:known]), (new_rows[:, known:size], new)):
        if adding:
            target += new @ others.T
        else:
            np.matmul(new, others.T, out=target)


@kernel
def _move_members(address: int, gram: Vector, stayed: int) -> None:
    old = state_at(address).members.old_positions
    for k in range(stayed):
        if old[k] != k:
            for i in range(stayed):
                gram[k, i] = gram[i, k] = gram[old[k], old[i]]


@kernel
def _complete(address: int, gram: Vector, measured: int, known: int) -> None:
    """Centre the members from `measured` on. Centre and mirror the Gram matrix's rows from `known` on."""
    state = state_at(address)
    members, held, size = state.members, state.held, state.plan.size
    squares, offsets, sums = members.squares, members.offsets, members.scratch
    share = 1 / math.sqrt(held.root_square) if state.problem.intercept else 0.0
    single = held.single_gram if len(gram) else held.single_copy
    for k in range(measured, size):
        offsets[k] = sums[1, k] * share
        squares[k] = max(
            sums[0, k] - offsets[k] * offsets[k], (1e-5 if single else 1e-13) * sums[0, k], 1e-280
        )
        state.path.double_only |= squares[k] < 1e-3 * sums[0, k]
    for k in range(size):
        members.inverses[k] = 1 / (squares[k] + members.ridges[k])
    for k in range(known, size):
        row, offset = gram[k], offsets[k]
        for i in range(0, k if offset else 0, DOUBLES):
            store_until(doubles(row, i, k) - doubles(offsets, i, k) * offset, row, i, k)
        row[k] = (1 + _SINGLE_RIDGE * single) * squares[k]
    for start in range(known, size, 32):
        for i in range(min(start + 32, size)):
            for k in range(max(start, i + 1), min(start + 32, size)):
                gram[i, k] = gram[k, i]
    for k in range(size if known < size else 0):  # Sweeps read whole lanes.
        store_until(zeros(gram), gram[k], size, (size + DOUBLES - 1) // DOUBLES * DOUBLES)
