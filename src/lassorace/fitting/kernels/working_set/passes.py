"""The passes over X: each goes to the kernel for X's form, and a long one is split between threads."""

from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.calls import separately
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.working_set import column_major, row_major, sparse_columns
from lassorace.fitting.kernels.working_set.requests import SPLIT_PASS, ask
from lassorace.fitting.kernels.working_set.state import State, state_at
from lassorace.fitting.kernels.working_set.threads import in_threads
from lassorace.fitting.kernels.working_set.workspace import Workspace

# The last two read whole rows of row-major X.
DESCRIBE, CORRELATE, MULTIPLY, GATHER, _CORRELATE_ALL, _MULTIPLY_ALL = range(6)
# Picking a column out of the rows costs as much as reading this many in order.
_PICKING = 8
# An entry of sparse X costs as much as this many dense values.
_ENTRY = 3

_describe_columns = separately(column_major.describe)
_correlate_columns = separately(column_major.correlate)
_multiply_columns = separately(column_major.multiply)
_gather_columns = separately(column_major.gather)
_describe_rows = separately(row_major.describe)
_correlate_listed, _correlate_all = (
    separately(row_major.correlate_listed),
    separately(row_major.correlate_all),
)
_multiply_support, _multiply_all = separately(row_major.multiply_support), separately(row_major.multiply_all)
_spread_support = separately(row_major.spread_support)
_gather_rows = separately(row_major.gather)
_describe_sparse = separately(sparse_columns.describe)
_correlate_sparse = separately(sparse_columns.correlate)
_multiply_sparse = separately(sparse_columns.multiply)


@lean_kernel
def read(address: int, X: Any, task: int, count: int) -> None:
    """Do a task for this many columns: all, those listed, the support, or the members not yet copied."""
    state = state_at(address)
    problem, current = state.problem, state.current_pass
    n, p, values = problem.n, problem.p, count * problem.entries / problem.p
    if problem.row_major and (task == CORRELATE or task == MULTIPLY):  # noqa: SIM109
        picked = min(_PICKING * count, p)
        state.path.waste += (picked - count) / p
        values = float(picked) * n
        if picked == p:
            task = _CORRELATE_ALL if task == CORRELATE else _MULTIPLY_ALL
    if task == _MULTIPLY_ALL:
        _spread_support(address)
    current.task, current.adds_rows = (
        task,
        problem.row_major and (task == DESCRIBE) | (task == _CORRELATE_ALL),
    )
    current.length = n if current.adds_rows | (task == MULTIPLY) | (task == _MULTIPLY_ALL) else count
    # A product with sparse X writes to any row, so it can't be split.
    current.values = values if not problem.sparse else 0.0 if task == MULTIPLY else _ENTRY * values
    if current.values >= state.python.least_to_split:
        ask(state, SPLIT_PASS)
    else:
        _read_part(address, X, state.columns.sums, 0, current.length)


def split(space: Workspace, X: Any) -> None:
    """Do the current pass in threads. Where they share out the rows, each has sums of its own."""
    current, shared = space.state.current_pass, space.sums

    def part(start: int, stop: int) -> Vector:
        sums = np.empty((4, space.p)) if start and current.adds_rows else shared
        read_part(space.address, X, sums, start, stop)
        return sums

    rows = slice(4) if current.task == DESCRIBE else slice(2, 3)
    for sums in in_threads(part, current.length, current.values):
        if sums is not shared:
            shared[rows] += sums[rows]


@lean_kernel
def read_part(address: int, X: Any, sums: Vector, start: int, stop: int) -> None:
    state = state_at(address)
    task = state.current_pass.task
    if task == GATHER and state.held.single_copy:
        _gather(address, X, state.matrices.single_copy, state, start, stop)
    elif task == GATHER:
        _gather(address, X, state.matrices.copy, state, start, stop)
    elif state.problem.sparse:
        if task == DESCRIBE:
            _describe_sparse(address, X, sums, start, stop)
        elif task == CORRELATE:
            _correlate_sparse(address, X, start, stop)
        else:
            _multiply_sparse(address, X)
    elif not state.problem.row_major:
        if task == DESCRIBE:
            _describe_columns(address, X, sums, start, stop)
        elif task == CORRELATE:
            _correlate_columns(address, X, start, stop)
        else:
            _multiply_columns(address, X, start, stop)
    elif task == DESCRIBE:
        _describe_rows(address, X, sums, start, stop)
    elif task == CORRELATE:
        _correlate_listed(address, X, start, stop)
    elif task == _CORRELATE_ALL:
        _correlate_all(address, X, sums, start, stop)
    elif task == MULTIPLY:
        _multiply_support(address, X, start, stop)
    else:
        _multiply_all(address, X, start, stop)


_read_part = separately(read_part)


@inlined
def _gather(address: int, X: Any, copy: Any, state: State, start: int, stop: int) -> None:
    first, last, sums = state.plan.copied + start, state.plan.copied + stop, state.members.scratch
    if state.problem.row_major:
        _gather_rows(address, X, copy, sums, first, last, 0, state.problem.n)
    else:
        _gather_columns(address, X, copy, sums, first, last, 0, state.problem.n)
