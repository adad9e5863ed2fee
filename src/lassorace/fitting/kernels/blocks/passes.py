"""Reading X for the blocks: copying new members' columns, and the correlations of the blocks outside."""

import math

from lassorace.fitting.kernels.blocks import products, sparse_products
from lassorace.fitting.kernels.blocks.members import parts_of, span_of
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.forms import ByColumns, ByRows, Dense, Form, Sparse
from lassorace.fitting.kernels.language.functions import by_type, inlined, kernel
from lassorace.fitting.kernels.language.structs import signed
from lassorace.fitting.kernels.working_set import layout, passes, screening, sparse_columns
from lassorace.fitting.kernels.working_set.requests import COLUMNS_READ, count_work
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.kernels.working_set.weights import weight_of

# Picking a column out of the rows, for one response, costs as much as reading this many for all of them.
_PICKING = 4


@inlined
def _copy_dense(X: Dense, source: State) -> None:
    members, plan = source.members, source.plan
    layout.make_dense_copy(source.problem, members, source.matrices, source.held, plan, source.memory)
    passes.read(X, source, passes.GATHER, members.size - plan.copied)


@inlined
def _copy_sparse(X: Sparse, source: State) -> None:
    members, plan = source.members, source.plan
    plan.entries = 0.0
    for j in members.columns[: members.size]:
        plan.entries += source.columns.entries[j]
    layout.make_sparse_copy(source.problem, members, source.matrices, plan, source.memory)
    sparse_columns.gather(X, source.rows, source.columns, members, source.matrices, plan)


copy_new_columns = by_type({Sparse: _copy_sparse, object: _copy_dense})


@inlined
def correlate(X: Form, state: State, source: State, blocks: Blocks) -> None:
    """Give each block that may matter the norm of its correlations. The members' are known."""
    count = _list_columns(state, source, blocks)
    if count > 0:
        if blocks.groups.responses == 1:
            passes.read(X, source, passes.CORRELATE, count)
        else:
            _correlate_responses(X, source, blocks, count)
        values = count * source.problem.entries / source.problem.p
        count_work(source.python, values * (1 + blocks.groups.responses / 32), COLUMNS_READ)
    take_norms(state, source, blocks)


@kernel
def _list_columns(state: State, source: State, blocks: Blocks) -> int:
    groups, columns, listed, count, end = blocks.groups, state.columns, source.columns.listed, 0, 0
    screening.screen(state.problem, state.rows, columns, state.members, state.solve, state.plan, state.point)
    for block in columns.listed[: state.point.listed]:
        if signed(block) >= end and columns.positions[block] < 0:
            group = parts_of(groups, block)[0]
            end = (group + 1) * (1 if groups.joined else groups.responses)
            for j in groups.columns[span_of(groups, group)]:
                listed[count], count = j, count + 1
    return count


@kernel
def take_norms(state: State, source: State, blocks: Blocks) -> None:
    columns, correlations, norms = state.columns, blocks.coefficients.correlations, source.columns.norms
    if blocks.groups.widest == 1 and not blocks.groups.joined:
        _take_sizes(state, blocks)
        return
    for block in columns.listed[: state.point.listed]:
        (group, first, last), square = parts_of(blocks.groups, block), 0.0
        for j in blocks.groups.columns[span_of(blocks.groups, group)]:
            inverse = 1 / norms[j]
            for k in range(first, last):
                square += (correlations[k, j] * inverse) ** 2
        columns.correlations[block] = math.sqrt(square) * columns.norms[block]


@inlined
def _take_sizes(state: State, blocks: Blocks) -> None:
    """Where each block is one entry. There are p K of them, so they are worth a loop without divisions."""
    groups, correlations, sizes = blocks.groups, blocks.coefficients.correlations, state.columns.correlations
    first = end = j = 0
    inverse = 0.0
    for block in state.columns.listed[: state.point.listed]:
        if not first <= signed(block) < end:
            group = parts_of(groups, block)[0]
            first, end = group * groups.responses, (group + 1) * groups.responses
            j = signed(groups.columns[min(signed(groups.firsts[group]), len(groups.columns) - 1)])
            inverse = 1 / weight_of(groups.scales, j) if state.columns.norms[block] else 0.0
        sizes[block] = abs(correlations[signed(block) - first, j]) * inverse if inverse else 0.0


@inlined
def _correlate_by_columns(X: ByColumns, source: State, blocks: Blocks, count: int) -> None:
    columns, residual = source.columns, blocks.responses.residual
    products.correlate(
        X.values,
        columns.shifts,
        columns.listed[:count],
        residual,
        0,
        source.problem.n,
        blocks.coefficients.correlations,
    )


@inlined
def _correlate_by_rows(X: ByRows, source: State, blocks: Blocks, count: int) -> None:
    columns, residual, found = source.columns, blocks.responses.residual, blocks.coefficients.correlations
    if _PICKING * count * len(residual) > source.problem.p:
        products.combine(X.values, columns.shifts, blocks.row_order, residual, found, source.problem.p)
        source.path.waste += 1 - count / source.problem.p
        return
    for k in range(len(residual)):
        source.rows.residual, columns.correlations = residual[k], found[k]
        passes.read(X, source, passes.CORRELATE, count)


@inlined
def _correlate_sparse(X: Sparse, source: State, blocks: Blocks, count: int) -> None:
    columns, by_rows = source.columns, blocks.expansion.by_rows
    sparse_products.transpose(blocks.responses.residual, by_rows, source.problem.n)
    for j in columns.listed[:count]:
        first, last = X.starts[j], X.starts[j + 1]
        sparse_products.correlate(
            X.values[first:last],
            X.rows[first:last],
            columns.shifts[j],
            by_rows,
            blocks.coefficients.correlations,
            j,
        )


_correlate_responses = by_type(
    {ByColumns: _correlate_by_columns, ByRows: _correlate_by_rows, Sparse: _correlate_sparse}
)
