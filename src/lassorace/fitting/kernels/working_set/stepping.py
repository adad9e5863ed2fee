"""One step: bring the members' copy and their Gram matrix up to date, and descend on one of them."""

import math
from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.calls import separately
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.lanes import DOUBLES, doubles, load, store, zeros
from lassorace.fitting.kernels.working_set import (
    copies,
    gram_descent,
    layout,
    passes,
    residual_sweeps,
    sparse_columns,
)
from lassorace.fitting.kernels.working_set.costs import gram_sweep_cost, is_for_libraries
from lassorace.fitting.kernels.working_set.requests import (
    EXTEND_GRAM,
    FACTOR,
    STEP_GOES_ON,
    ask,
    count_work,
)
from lassorace.fitting.kernels.working_set.state import State, state_at

_MOST_NEWTON_PHASES = 50
# Up to this many columns are factored sooner in place than by LAPACK, which needs two copies.
_FOR_LAPACK = 900
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6

_read, _gather_sparse = separately(passes.read), separately(sparse_columns.gather)
_multiply_dense, _multiply_sparse = separately(copies.multiply_dense), separately(copies.multiply_sparse)
_make_room, _descend = separately(layout.make_room), separately(residual_sweeps.descend)
_descend_on_gram, _newton_steps = (
    separately(gram_descent.descend_on_gram),
    separately(gram_descent.newton_steps),
)


@lean_kernel
def take_step(address: int, X: Any) -> None:
    state = state_at(address)
    _prepare(address)
    plan = state.plan
    if state.problem.sparse:
        # New members are appended, and the copy is made again when those that left have filled it.
        while not _gather_sparse(address, X):
            plan.copied = 0
    elif 0 <= plan.copied < plan.size:
        _read(address, X, passes.GATHER, plan.size - plan.copied)
    if state.held.gram:
        _on_gram(address)
    else:
        _on_copy(address)


@lean_kernel
def prepare(address: int) -> None:
    """Make room for the members, and move those that stay to their new positions."""
    state = state_at(address)
    plan, matrices, old = state.plan, state.matrices, state.members.old_positions
    _make_room(address)
    copy, spans, gram = matrices.copy, matrices.spans, matrices.gram
    # A member only ever moves to an earlier position, so none is overwritten before it is read.
    for k in range(plan.stayed if plan.moved else 0):
        if old[k] != k and plan.copied > 0:
            if state.problem.sparse:
                spans[k, 0], spans[k, 1] = spans[old[k], 0], spans[old[k], 1]
            else:
                for i in range(0, copy.shape[1], DOUBLES):
                    store(load(copy[old[k]], i), copy[k], i)
        for i in range(plan.known if old[k] != k else 0):
            gram[k, i] = gram[i, k] = gram[old[k], old[i]]


@lean_kernel
def on_copy(address: int) -> None:
    state = state_at(address)
    matrices = state.matrices
    _centre_members(state, state.plan.copied, state.held.single_copy)
    if state.problem.sparse:
        _descend(address, (matrices.values, matrices.rows, matrices.spans), matrices.fits)
    elif state.held.single_copy:
        _descend(address, matrices.single_copy, matrices.single_fits)
    else:
        _descend(address, matrices.copy, matrices.fits)


@lean_kernel
def on_gram(address: int) -> None:
    state = state_at(address)
    plan, matrices = state.plan, state.matrices
    gram, known, size, factored = matrices.gram, plan.known, plan.size, state.factor.size > 0
    if size > known:
        if state.problem.sparse:
            _multiply_sparse(
                (matrices.values, matrices.rows, matrices.spans), gram, known, size, matrices.spread
            )
        elif plan.copied < 0 or is_for_libraries(known, size):
            ask(state, EXTEND_GRAM)
        elif state.held.single_copy:
            _multiply_dense(matrices.single_copy, gram, known, size, False)
        else:
            _multiply_dense(matrices.copy, gram, known, size, False)
    _centre_members(state, plan.copied if plan.copied >= 0 else known, state.held.single_gram)
    _complete_gram(gram, state)
    for phase in range(_MOST_NEWTON_PHASES + 1):
        if factored:
            _newton_steps(address, gram, matrices.factor)
        unfactored = _descend_on_gram(address, gram, factored) if phase < _MOST_NEWTON_PHASES else 0
        if not unfactored:
            break
        if unfactored > _FOR_LAPACK:
            ask(state, FACTOR)
        count_work(state, plan.sweeps * gram_sweep_cost(state), STEP_GOES_ON)
        factored = True


_prepare, _on_copy, _on_gram = separately(prepare), separately(on_copy), separately(on_gram)


@inlined
def _centre_members(state: State, first: int, single: bool) -> None:
    """Turn the sums of the members that were just gathered into their offsets and squares."""
    members, size = state.members, state.plan.size
    squares, offsets, sums = members.squares, members.offsets, members.scratch
    share = 1 / math.sqrt(state.held.root_square) if state.problem.intercept else 0.0
    for k in range(first, size):
        offsets[k] = sums[1, k] * share
        least = max((1e-5 if single else 1e-13) * sums[0, k], 1e-280)
        squares[k] = max(sums[0, k] - offsets[k] * offsets[k], least)
        state.path.double_only |= squares[k] < 1e-3 * sums[0, k]
    for k in range(size):
        members.inverses[k] = 1 / (squares[k] + members.ridges[k])


@inlined
def _complete_gram(gram: Vector, state: State) -> None:
    """Centre and mirror its new rows."""
    known, size, offsets = state.plan.known, state.plan.size, state.members.offsets
    for k in range(known, size):
        row, offset = gram[k], offsets[k]
        for i in range(0, k if offset else 0, DOUBLES):
            store(doubles(row, i, k) - doubles(offsets, i, k) * offset, row, i)
        row[k] = (1 + _SINGLE_RIDGE * state.held.single_gram + state.path.damping) * state.members.squares[k]
    for start in range(known, size, 32):
        for i in range(min(start + 32, size)):
            for k in range(max(start, i + 1), min(start + 32, size)):
                gram[i, k] = gram[k, i]
    for k in range(size if known < size else 0):  # Sweeps read whole lanes.
        store(zeros(gram), gram[k], size)
