"""The passes over X: each goes to the kernel for X's form, and a long one is split between threads."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import ByColumns, ByRows, Dense, Form, Sparse
from lassorace.fitting.kernels.language.functions import by_type, inlined, kernel
from lassorace.fitting.kernels.language.structs import in_single
from lassorace.fitting.kernels.working_set import column_major, estimates, one_pass, row_major, sparse_columns
from lassorace.fitting.kernels.working_set.requests import SPLIT_PASS, ask
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    ColumnSums,
    Constants,
    Held,
    Matrices,
    Members,
    MemberSums,
    Plan,
    Rows,
    State,
)

# The last three read whole rows of row-major X. `ONE_PASS` stands in for `MULTIPLY`.
DESCRIBE, CORRELATE, MULTIPLY, GATHER, _CORRELATE_ALL, _MULTIPLY_ALL, ONE_PASS = range(7)
# Picking a column out of the rows costs as much as reading this many in order.
_PICKING = 8
# An entry of sparse X costs as much as this many dense values.
_ENTRY = 3
# Shorts halve the cost of a column outside the set, and are under half as dear to make as a transpose.
_SAVED_BY_ESTIMATES = 1.2


@kernel
def read(X: Form, state: State, task: int, count: int) -> None:
    """Do a task for this many columns: all, those listed, the support, or the members not yet copied."""
    problem, columns, current, python = state.problem, state.columns, state.current, state.python
    current.task, current.values, current.adds_rows = task, count * problem.entries / problem.p, False
    _adapt(X, state, count)
    by_rows = current.adds_rows | (current.task == MULTIPLY) | (current.task == _MULTIPLY_ALL)
    current.length = problem.n if by_rows else count
    if current.values >= python.least_to_split:
        ask(python, SPLIT_PASS)
    else:
        sums = ColumnSums(columns.norms, columns.l1_norms, columns.correlations, columns.scratch)
        if current.task == ONE_PASS:
            sums = ColumnSums(
                columns.norms, columns.l1_norms, state.guess.products, state.guess.curvature_products
            )
        read_part(X, state, sums, 0, current.length)


@inlined
def _adapt_to_columns(X: ByColumns, state: State, count: int) -> None:
    if state.current.task == CORRELATE and not state.plan.members_only:
        estimates.prepare(state.rows, state.columns, state.members, state.path, state.solve, state.point)
        state.path.waste += _SAVED_BY_ESTIMATES * (count - state.members.size) / state.problem.p


@inlined
def _adapt_to_rows(X: ByRows, state: State, count: int) -> None:
    current, p = state.current, state.problem.p
    if current.task in (CORRELATE, MULTIPLY):
        picked = min(_PICKING * count, p)
        state.path.waste += (picked - count) / p
        current.values = float(picked) * state.problem.n
        if picked == p:
            current.task = _CORRELATE_ALL if current.task == CORRELATE else _MULTIPLY_ALL
    if current.task == _MULTIPLY_ALL:
        row_major.spread_support(state.columns, state.point.support)
        if one_pass.may_pay(state.problem, state.path, state.solve):
            one_pass.lay_out(state.problem, state.guess, state.memory)
            current.task = ONE_PASS
    # No correlation is a bound after this, though the members' alone were asked for.
    residual, screened = state.rows.residual, state.rows.screened
    for i in range(len(residual) if current.task == _CORRELATE_ALL and state.plan.members_only else 0):
        screened[i] = residual[i]
    current.adds_rows = (
        (current.task == DESCRIBE) | (current.task == _CORRELATE_ALL) | (current.task == ONE_PASS)
    )


@inlined
def _adapt_to_sparse(X: Sparse, state: State, count: int) -> None:
    """Its product writes to any row, so that can't be split."""
    state.current.values *= 0.0 if state.current.task == MULTIPLY else _ENTRY


@kernel
def _read_columns(X: ByColumns, state: State, sums: ColumnSums, start: int, stop: int) -> None:
    task = state.current.task
    if task == DESCRIBE:
        column_major.describe(X.values, state.problem, state.rows, state.columns, sums, start, stop)
    elif task == CORRELATE:
        if state.columns.estimates.lam and not state.plan.members_only:
            stop = estimates.estimate(state.rows, state.columns, start, stop)
        column_major.correlate(X.values, state.rows, state.columns, start, stop)
    elif task == MULTIPLY:
        column_major.multiply(X.values, state.rows, state.columns, state.point.support, start, stop)
    else:
        _extend_copy(
            X,
            state.problem,
            state.rows,
            state.columns,
            state.members,
            state.matrices,
            state.held,
            state.plan,
            start,
            stop,
        )


@kernel
def _read_rows(X: ByRows, state: State, sums: ColumnSums, start: int, stop: int) -> None:
    task = state.current.task
    if task == DESCRIBE:
        row_major.describe(X.values, state.problem, state.rows, state.columns, sums, start, stop)
    elif task == CORRELATE:
        row_major.correlate_listed(X.values, state.rows, state.columns, start, stop)
    elif task == _CORRELATE_ALL:
        row_major.correlate_all(X.values, state.rows, state.columns, sums.products, start, stop)
    elif task == MULTIPLY:
        row_major.multiply_support(X.values, state.rows, state.columns, state.point.support, start, stop)
    elif task == ONE_PASS:
        one_pass.read(X.values, state, sums, start, stop)
    elif task == _MULTIPLY_ALL:
        row_major.multiply_all(X.values, state.rows, state.columns, start, stop)
    else:
        _extend_copy(
            X,
            state.problem,
            state.rows,
            state.columns,
            state.members,
            state.matrices,
            state.held,
            state.plan,
            start,
            stop,
        )


@kernel
def _read_sparse(X: Sparse, state: State, sums: ColumnSums, start: int, stop: int) -> None:
    task = state.current.task
    if task == DESCRIBE:
        sparse_columns.describe(X, state.problem, state.rows, state.columns, sums, start, stop)
    elif task == CORRELATE:
        sparse_columns.correlate(X, state.rows, state.columns, start, stop)
    else:
        sparse_columns.multiply(X, state.rows, state.columns, state.point.support)


_adapt = by_type({ByColumns: _adapt_to_columns, ByRows: _adapt_to_rows, Sparse: _adapt_to_sparse})
read_part = by_type({ByColumns: _read_columns, ByRows: _read_rows, Sparse: _read_sparse})
_gather = by_type({ByColumns: column_major.gather, ByRows: row_major.gather})


@inlined
def _extend_copy(
    X: Dense,
    problem: Constants,
    rows: Rows,
    columns: Columns,
    members: Members,
    matrices: Matrices,
    held: Held,
    plan: Plan,
    start: int,
    stop: int,
) -> None:
    first, last = plan.copied + start, plan.copied + stop
    sums = MemberSums(members.summed_squares, members.summed_roots)
    gather(X, rows, columns, members, matrices.copy, held.single_copy, sums, first, last, 0, problem.n)


@inlined
def gather(
    X: Dense,
    rows: Rows,
    columns: Columns,
    members: Members,
    block: Vector,
    single: bool,
    sums: MemberSums,
    first: int,
    last: int,
    top: int,
    bottom: int,
) -> None:
    """Copy these rows of these members to `block`, whose memory holds single precision if `single`."""
    if single:
        _gather(X, rows, columns, members, in_single(block), sums, first, last, top, bottom)
    else:
        _gather(X, rows, columns, members, block, sums, first, last, top, bottom)
