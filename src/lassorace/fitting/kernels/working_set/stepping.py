"""One step: bring the members' copy and their Gram matrix up to date, and descend on one of them."""

import math
from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Dense, Sparse
from lassorace.fitting.kernels.language.functions import by_type, inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, store, zeros
from lassorace.fitting.kernels.language.structs import in_shorts, in_single
from lassorace.fitting.kernels.working_set import (
    contrasts,
    copies,
    gram_descent,
    layout,
    passes,
    residual_sweeps,
    sparse_columns,
)
from lassorace.fitting.kernels.working_set.costs import gram_sweep_cost, is_for_libraries
from lassorace.fitting.kernels.working_set.requests import EXTEND_GRAM, FACTOR, STEP_GOES_ON, ask, count_work
from lassorace.fitting.kernels.working_set.state import (
    Constants,
    Factor,
    Held,
    Matrices,
    Members,
    Path,
    Plan,
    Risks,
    Room,
    State,
)
from lassorace.fitting.kernels.working_set.steps import subtract_rows

_MOST_NEWTON_PHASES = 50
# Up to this many columns are factored sooner in place than by LAPACK, which needs two copies.
_FOR_LAPACK = 900
# Keeps a matrix that was summed in single precision positive definite.
_SINGLE_RIDGE = 2e-6


@kernel
def _step_on_dense(X: Dense, state: State) -> None:
    problem, members, matrices, held = state.problem, state.members, state.matrices, state.held
    plan, memory = state.plan, state.memory
    layout.make_dense_copy(problem, members, matrices, held, plan, memory)
    _follow_members(problem, members, matrices, state.factor, held, plan, memory, matrices.copy)
    if 0 <= plan.copied < members.size:
        passes.read(X, state, passes.GATHER, members.size - plan.copied)
    _step_on_dense_copy(state)


@kernel
def _step_on_dense_copy(state: State) -> None:
    problem, members, matrices, held = state.problem, state.members, state.matrices, state.held
    path, solve, plan, size = state.path, state.solve, state.plan, state.members.size
    if held.contrasts:
        _take_contrasts(state.curve.risks, problem, members, matrices, held, plan.copied)
    if not held.gram:
        _centre_members(problem, members, held, path, plan.copied, held.single_copy)
        if held.short_copy:
            short = copies.ShortCopy(in_shorts(matrices.copy), members.units)
            copies.shorten(in_single(matrices.copy), short, plan.copied, size)
            residual_sweeps.descend(problem, members, path, solve, plan, short, in_single(matrices.fits))
        elif held.single_copy:
            residual_sweeps.descend(
                problem, members, path, solve, plan, in_single(matrices.copy), in_single(matrices.fits)
            )
        else:
            residual_sweeps.descend(problem, members, path, solve, plan, matrices.copy, matrices.fits)
        return
    if size > plan.known and (plan.copied < 0 or is_for_libraries(plan.known, size)):
        ask(state.python, EXTEND_GRAM)
    elif size > plan.known:
        multiply_block(matrices.copy, held.single_copy, matrices.gram, plan.known, size, False)
    _step_on_gram(state)


@kernel
def _step_on_sparse(X: Sparse, state: State) -> None:
    problem, members, matrices, held = state.problem, state.members, state.matrices, state.held
    path, plan, memory = state.path, state.plan, state.memory
    if held.contrasts:
        layout.make_dense_copy(problem, members, matrices, held, plan, memory)
        _follow_members(problem, members, matrices, state.factor, held, plan, memory, matrices.copy)
        sparse_columns.spread_out(X, state.columns, members, matrices.copy, plan.copied)
        _step_on_dense_copy(state)
        return
    layout.make_sparse_copy(problem, members, matrices, plan, memory)
    _follow_members(problem, members, matrices, state.factor, held, plan, memory, matrices.spans)
    # New members are appended, and the copy is made again when those that left have filled it.
    while not sparse_columns.gather(X, state.rows, state.columns, members, matrices, plan):
        plan.copied = 0
    copy = copies.SparseCopy(matrices.values, matrices.rows, matrices.spans)
    if held.gram:
        copies.multiply_sparse(copy, matrices.gram, plan.known, members.size, matrices.spread)
        _step_on_gram(state)
    else:
        _centre_members(problem, members, held, path, plan.copied, held.single_copy)
        residual_sweeps.descend(problem, members, path, state.solve, plan, copy, matrices.fits)


take_step = by_type({Sparse: _step_on_sparse, object: _step_on_dense})


@kernel
def _take_contrasts(
    risks: Risks, problem: Constants, members: Members, matrices: Matrices, held: Held, first: int
) -> None:
    """Of the members that were just copied. Those need no centring."""
    size, squares = members.size, members.summed_squares
    if held.single_copy:
        contrasts.take(risks, risks.recipe, in_single(matrices.copy), first, size, squares)
    else:
        contrasts.take(risks, risks.recipe, matrices.copy, first, size, squares)
    for k in range(first, size):
        # A column that is constant in each stratum has none, and its slope is only rounding.
        squares[k] = squares[k] if squares[k] else held.root_square / problem.total_weight
        members.summed_roots[k] = 0.0


@kernel
def _follow_members(
    problem: Constants,
    members: Members,
    matrices: Matrices,
    factor: Factor,
    held: Held,
    plan: Plan,
    memory: Room,
    copy: Any,
) -> None:
    """Move the rows of those that stay to their new positions, in `copy` and in any Gram matrix."""
    if held.gram:
        layout.make_gram(problem, members, matrices, plan, memory, factor.size)
    gram, old = matrices.gram, members.old_positions
    # A member only ever moves to an earlier position, so none is overwritten before it is read.
    for k in range(plan.stayed if plan.moved else 0):
        if old[k] != k:
            if plan.copied > 0:
                source, target = copy[old[k]], copy[k]
                for i in range(len(source)):
                    target[i] = source[i]
            for i in range(plan.known):
                gram[k, i] = gram[i, k] = gram[old[k], old[i]]


@kernel
def multiply_block(block: Vector, single: bool, gram: Vector, known: int, size: int, adding: bool) -> None:
    """As `copies.multiply_dense`, on memory that holds single precision if `single`."""
    if single:
        copies.multiply_dense(in_single(block), gram, known, size, adding)
    else:
        copies.multiply_dense(block, gram, known, size, adding)


@kernel
def _step_on_gram(state: State) -> None:
    """Sweeps and Newton steps in turn, once the matrix has its new rows."""
    problem, members, factor, held = state.problem, state.members, state.factor, state.held
    path, solve, plan, python = state.path, state.solve, state.plan, state.python
    gram, factored = state.matrices.gram, factor.size > 0
    _centre_members(
        problem, members, held, path, plan.copied if plan.copied >= 0 else plan.known, held.single_gram
    )
    _complete_gram(gram, members, held, path, plan)
    if plan.corrects:
        _correct_slopes(gram, members)
    for phase in range(_MOST_NEWTON_PHASES + 1):
        if factored:
            gram_descent.newton_steps(
                problem, state.columns, members, factor, solve, plan, gram, state.matrices.upper
            )
        unfactored = (
            gram_descent.descend_on_gram(problem, members, factor, held, path, solve, plan, gram, factored)
            if phase < _MOST_NEWTON_PHASES
            else 0
        )
        if not unfactored:
            break
        if unfactored > _FOR_LAPACK:
            ask(python, FACTOR)
        count_work(python, plan.sweeps * gram_sweep_cost(members.size), STEP_GOES_ON)
        factored = True


@kernel
def _centre_members(
    problem: Constants, members: Members, held: Held, path: Path, first: int, single: bool
) -> None:
    """Turn the sums of the members that were just gathered into their offsets and squares."""
    size = members.size
    squares, offsets, summed = members.squares, members.offsets, members.summed_squares
    share = 1 / math.sqrt(held.root_square) if problem.intercept else 0.0
    for k in range(first, size):
        offsets[k] = members.summed_roots[k] * share
        least = max((1e-5 if single else 1e-13) * summed[k], 1e-280)
        squares[k] = max(summed[k] - offsets[k] * offsets[k], least)
        path.double_only |= squares[k] < 1e-3 * summed[k]
    for k in range(size):
        members.inverses[k] = 1 / (squares[k] + members.ridges[k])


@inlined
def _complete_gram(gram: Vector, members: Members, held: Held, path: Path, plan: Plan) -> None:
    """Centre and mirror its new rows."""
    known, size, offsets = plan.known, members.size, members.offsets
    for k in range(known, size):
        row, offset = gram[k], offsets[k]
        for i in range(0, k if offset else 0, DOUBLES):
            store(doubles(row, i, k) - doubles(offsets, i, k) * offset, row, i)
        row[k] = (1 + _SINGLE_RIDGE * held.single_gram + path.damping) * members.squares[k]
    for start in range(known, size, 32):
        for i in range(min(start + 32, size)):
            for k in range(max(start, i + 1), min(start + 32, size)):
                gram[i, k] = gram[k, i]
    for k in range(size if known < size else 0):  # Sweeps read whole lanes.
        store(zeros(gram), gram[k], size)


@inlined
def _correct_slopes(gram: Vector, members: Members) -> None:
    """For a curved loss the matrix is out of date. On an even path it errs now much as in the last move."""
    back, errors = members.scratch, members.more_scratch
    for k in range(members.size):
        back[k] = members.previous_coef[k] - members.coef[k]
        errors[k] = members.slopes[k] - members.previous_slopes[k] - members.ridges[k] * back[k]
    subtract_rows(members, gram, back, errors)
    for k in range(members.size):
        members.slopes[k] += errors[k] if abs(errors[k]) < math.inf else 0.0
