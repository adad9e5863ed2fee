"""Python's part in the Gram matrix and its factor: threads, BLAS and LAPACK."""

import math
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.working_set import column_major, copies, row_major
from lassorace.fitting.kernels.working_set.cholesky import RIDGE
from lassorace.fitting.kernels.working_set.costs import FOR_LIBRARIES, is_for_libraries
from lassorace.fitting.kernels.working_set.layout import padded
from lassorace.fitting.kernels.working_set.memory import LINE
from lassorace.fitting.kernels.working_set.threads import in_threads
from lassorace.fitting.kernels.working_set.workspace import Workspace

# The bytes of a block of rows, where the whole copy is not kept.
_BLOCK_BYTES = 1 << 19
# In one call to BLAS, for which Ctrl-C has to wait.
_MOST_PRODUCTS = 10**10


def extend_gram(space: Workspace, X: Any) -> None:
    plan = space.state.plan
    size, known = plan.size, plan.known
    if plan.copied >= 0:
        copy = space.single_copy if space.state.held.single_copy else space.copy
        _multiply(copy, space.gram, known, size, adding=False)
        return
    values = space.n * size * (size <= FOR_LIBRARIES)  # BLAS has threads of its own.
    for gram, sums in in_threads(_multiply_rows, space.n, values, space, X)[1:]:
        space.gram[known:size, :size] += gram[known:size, :size]
        space.scratch[:, known:size] += sums[:, known:size]


def factor_afresh(space: Workspace) -> None:
    state = space.state
    support = np.flatnonzero(space.coef[: state.plan.size])
    count = len(support)
    matrix = space.gram[support].take(support, axis=1)
    matrix[np.diag_indices(count)] = matrix.diagonal() * (1 + count * RIDGE) + space.ridges[support]
    try:
        space.factor[:count, :count] = np.linalg.cholesky(matrix.T).T
    except np.linalg.LinAlgError:
        return  # Adding the columns one by one copes with that.
    space.factor_columns[:count] = space.member_columns[support]
    state.factor.size, state.factor.ridge = count, state.solve.ridge


def _multiply_rows(space: Workspace, X: Any, top: int, bottom: int) -> tuple[Vector, Vector]:
    """The new rows of the Gram matrix, from one block of X's rows at a time. Each thread has its own."""
    state = space.state
    size, known, itemsize = state.plan.size, state.plan.known, 4 if state.held.single_gram else 8
    gram, sums = (np.zeros((size + 3, size + 3)), np.zeros((2, size))) if top else (space.gram, space.scratch)
    most = max(_BLOCK_BYTES // (size * itemsize), 256) if size <= FOR_LIBRARIES else max(1024, 2 * size)
    length = math.ceil((bottom - top) / math.ceil((bottom - top) / most))
    shape = (size, padded.py_func(length, itemsize))  # type: ignore[attr-defined]
    room = np.empty(math.prod(shape) * itemsize + LINE, np.uint8)
    block: Any = np.ndarray(shape, f"f{itemsize}", room, -room.ctypes.data % LINE)
    gather = row_major.gather if state.problem.row_major else column_major.gather
    for start in range(top, bottom, length):
        gather(space.address, X, block, sums, 0, size, start, min(start + length, bottom))
        _multiply(block, gram, known, size, adding=start > top)
    return gram, sums


def _multiply(block: Any, gram: Vector, known: int, size: int, *, adding: bool) -> None:
    if not is_for_libraries.py_func(known, size):  # type: ignore[attr-defined]
        copies.multiply_dense(block, gram, known, size, adding)
        return
    length, new_rows = max(_MOST_PRODUCTS // (size * (size - known)), 1), gram[known:size]
    for start in range(0, block.shape[1], length):
        old, new = block[:known, start : start + length], block[known:size, start : start + length]
        for target, others in ((new_rows[:, :known], old), (new_rows[:, known:size], new)):
            if adding or start:
                target += new @ others.T
            else:
                np.matmul(new, others.T, out=target)
