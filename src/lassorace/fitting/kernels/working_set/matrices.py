"""Python's part in the Gram matrix and its factor: threads, BLAS and LAPACK."""

import math
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.working_set import entries
from lassorace.fitting.kernels.working_set.cholesky import RIDGE
from lassorace.fitting.kernels.working_set.costs import FOR_LIBRARIES, is_for_libraries
from lassorace.fitting.kernels.working_set.memory import LINE, lined_table
from lassorace.fitting.kernels.working_set.state import MemberSums
from lassorace.fitting.kernels.working_set.threads import in_threads
from lassorace.fitting.kernels.working_set.weights import around_idle
from lassorace.fitting.kernels.working_set.workspace import Workspace

# The bytes of a block of rows, where the whole copy is not kept.
_BLOCK_BYTES = 1 << 19
# In one call to BLAS, for which Ctrl-C has to wait.
_MOST_PRODUCTS = 10**10


def extend_gram(space: Workspace, X: Any) -> None:
    state, plan = space.state, space.state.plan
    size, known = state.members.size, plan.known
    if plan.copied >= 0:
        _multiply(space.copy, space.gram, known, size, single=state.held.single_copy, adding=False)
        return
    values = space.n * size * (size <= FOR_LIBRARIES)  # BLAS has threads of its own.
    for gram, sums in in_threads(_multiply_rows, space.n, values, space, X)[1:]:
        space.gram[known:size, :size] += gram[known:size, :size]
        space.summed_squares[known:size] += sums.squares[known:size]
        space.summed_roots[known:size] += sums.along_roots[known:size]


def copy_gram(space: Workspace, whole: Vector) -> None:
    """As `extend_gram`, from the Gram matrix of all the columns."""
    size, known = space.state.members.size, space.state.plan.known
    columns = space.member_columns[:size]
    inverses, new_rows = 1 / space.norms[columns], space.gram[known:size, :size]
    np.multiply(whole[columns[known:]].take(columns, axis=1), inverses, out=new_rows)
    new_rows *= inverses[known:, None]
    space.summed_squares[known:size] = new_rows.diagonal(known)


def factor_afresh(space: Workspace) -> None:
    state = space.state
    support = np.flatnonzero((space.coef[: state.members.size] != 0) & ~space.at_limits())
    count = len(support)
    matrix = space.gram[support].take(support, axis=1)
    matrix[np.diag_indices(count)] = matrix.diagonal() * (1 + count * RIDGE) + space.ridges[support]
    try:
        space.upper[:count, :count] = np.linalg.cholesky(matrix.T).T
    except np.linalg.LinAlgError:
        return  # Adding the columns one by one copes with that.
    space.factor_columns[:count] = space.member_columns[support]
    state.factor.size, state.factor.ridge = count, state.solve.ridge


def _multiply_rows(space: Workspace, X: Any, top: int, bottom: int) -> tuple[Vector, MemberSums]:
    """The new rows of the Gram matrix, from one block of X's rows at a time. Each thread has its own."""
    state = space.state
    size, known, itemsize = state.members.size, state.plan.known, 4 if state.held.single_gram else 8
    gram, sums = space.gram, MemberSums(space.summed_squares, space.summed_roots)
    if top:
        gram, sums = np.zeros((size + 3, size + 3)), MemberSums(np.zeros(size), np.zeros(size))
    most = max(_BLOCK_BYTES // (size * itemsize), 256) if size <= FOR_LIBRARIES else max(1024, 2 * size)
    length = math.ceil((bottom - top) / math.ceil((bottom - top) / most))
    block = lined_table(size, _row_bytes(length, itemsize))
    sides = (around_idle(state.rows, side, top, bottom) for side in range(2))
    bands = [(start, min(start + length, end)) for begin, end in sides for start in range(begin, end, length)]
    for number, (start, stop) in enumerate(bands or [(top, top)]):
        used = block if stop - start == length else lined_table(size, _row_bytes(stop - start, itemsize))
        entries.gather_block(X, state, used, sums, start, stop)
        _multiply(used, gram, known, size, single=state.held.single_gram, adding=number > 0)
    return gram, sums


def _row_bytes(length: int, itemsize: int) -> int:
    """Two whole lanes, in any build."""
    return math.ceil(max(length, 1) * itemsize / (2 * LINE)) * 2 * LINE


def _multiply(memory: Vector, gram: Vector, known: int, size: int, *, single: bool, adding: bool) -> None:
    if not is_for_libraries(known, size):
        entries.multiply_block(memory, single, gram, known, size, adding)
        return
    block = memory.view(np.float32) if single else memory
    length, new_rows = max(_MOST_PRODUCTS // (size * (size - known)), 1), gram[known:size]
    for start in range(0, block.shape[1], length):
        old, new = block[:known, start : start + length], block[known:size, start : start + length]
        for target, others in ((new_rows[:, :known], old), (new_rows[:, known:size], new)):
            if adding or start:
                target += new @ others.T
            else:
                np.matmul(new, others.T, out=target)
