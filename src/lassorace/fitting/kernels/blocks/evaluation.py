"""The loss and its slopes at the entries' coefficients, with the intercepts fitted. It reads the copy."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import multinomial, products
from lassorace.fitting.kernels.blocks.state import Blocks, Entries
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import Indices
from lassorace.fitting.kernels.working_set import copies, line_search, squared_loss
from lassorace.fitting.kernels.working_set.state import Matrices, Point, State
from lassorace.fitting.kernels.working_set.weights import weight_of

# With this share of the copy's columns times the responses as entries, one matrix product is quicker.
_DENSE_SHARE = 0.25


@kernel
def evaluate(state: State, source: State, blocks: Blocks) -> None:
    """The intercepts are only a start."""
    multiply(source, blocks)
    problem, rows, responses, point = source.problem, source.rows, blocks.responses, state.point
    if responses.multinomial:
        multinomial.evaluate(problem, rows.weights, source.curve, blocks, point)
    elif problem.curved:
        for i in range(len(rows.fixed_z)):
            rows.product[i] += rows.fixed_z[i]
        own = source.point
        own.intercept = 0.0 if problem.has_risks else responses.intercepts[0]
        line_search.evaluate(
            problem, rows, source.curve, source.members, source.held, source.solve, source.plan, own
        )
        responses.intercepts[0] = own.intercept
        take_sums(own, point)
    else:
        loss = 0.0
        for k in range(len(responses.y)):
            rows.y, rows.residual, problem.y_offset = (
                responses.y[k],
                responses.residual[k],
                responses.offsets[k],
            )
            squared_loss.evaluate(problem, rows, point)
            responses.intercepts[k], loss = point.intercept, loss + point.loss
        point.loss = point.shrinking_loss = loss
        point.residual_square = 2 * loss
    _correlate(source, blocks)


@inlined
def take_sums(given: Point, point: Point) -> None:
    point.loss, point.shrinking_loss = given.loss, given.shrinking_loss
    point.residual_square, point.total_curvature = given.residual_square, given.total_curvature


@inlined
def run_end(entries: Entries, first: int) -> int:
    """Where the entries of this one's response end, for now."""
    last = first + 1
    while last < entries.size and entries.responses[last] == entries.responses[first]:
        last += 1
    return last


@inlined
def _by_matrix(blocks: Blocks) -> bool:
    count, groups = blocks.groups.responses, blocks.groups
    is_full = count > 2 and blocks.entries.size > _DENSE_SHARE * count * blocks.copied.used_size
    return count > 1 and (groups.joined or is_full)


@inlined
def multiply(source: State, blocks: Blocks) -> None:
    entries, copied, product, matrices = (
        blocks.entries,
        blocks.copied,
        blocks.responses.product,
        source.matrices,
    )
    if not _by_matrix(blocks):
        clear(product, product.shape[1])
        first = 0
        while first < entries.size:
            count, last = 0, run_end(entries, first)
            for e in range(first, last):
                entries.picked[count], entries.multiples[count] = entries.positions[e], entries.coef[e]
                count += entries.coef[e] != 0
            add(matrices, entries.picked[:count], entries.multiples, product[entries.responses[first]])
            first = last
        return
    table, support, count = copied.by_position, entries.picked, 0
    clear(table, source.members.size)
    for e in range(entries.size):
        table[entries.responses[e], entries.positions[e]] = entries.coef[e]
    for position in copied.used[: copied.used_size]:
        support[count], is_zero = position, True
        for k in range(len(table)):
            is_zero &= table[k, position] == 0
        count += not is_zero
    if not source.problem.sparse:
        products.combine(matrices.copy, entries.coef[:0], support[:count], table, product)
        return
    by_rows = blocks.expansion.by_rows
    clear(by_rows, by_rows.shape[1])
    for position in support[:count]:
        values, rows = sparse_column(matrices, position)
        products.add_sparse(values, rows, table, position, by_rows)
    products.transpose(by_rows, product, len(product))


@inlined
def _correlate(source: State, blocks: Blocks) -> None:
    entries, copied, residual = blocks.entries, blocks.copied, blocks.responses.residual
    matrices, none, n = source.matrices, entries.coef[:0], residual.shape[1]
    if not _by_matrix(blocks):
        first = 0
        while first < entries.size:
            last, vector = run_end(entries, first), residual[entries.responses[first]]
            dot(matrices, entries.positions[first:last], none, vector, entries.slopes[first:])
            first = last
        return
    table, used = copied.by_position, copied.used[: copied.used_size]
    if source.problem.sparse:
        products.transpose(residual, blocks.expansion.by_rows, n)
        for position in used:
            values, rows = sparse_column(matrices, position)
            products.correlate_sparse(values, rows, 0.0, blocks.expansion.by_rows, table, position)
    else:
        products.correlate(matrices.copy, none, used, residual, 0, n, table)
    for e in range(entries.size):
        entries.slopes[e] = table[entries.responses[e], entries.positions[e]]


@inlined
def sparse_column(matrices: Matrices, position: int) -> tuple[Vector, Indices]:
    first, last = matrices.spans[position, 0], matrices.spans[position, 1]
    return matrices.values[first:last], matrices.rows[first:last]


@kernel
def add(matrices: Matrices, positions: Indices, multiples: Vector, vector: Vector) -> None:
    """These multiples of these columns of the copy."""
    if not len(matrices.spans):
        products.add_columns(matrices.copy, positions, multiples, vector)
        return
    for m in range(len(positions)):
        copies.add(
            copies.SparseCopy(matrices.values, matrices.rows, matrices.spans),
            positions[m],
            multiples[m],
            vector,
        )


@kernel
def dot(matrices: Matrices, positions: Indices, weights: Vector, vector: Vector, out: Vector) -> None:
    """With these columns of the copy, under weights that may be empty."""
    if not len(matrices.spans):
        products.dot_columns(matrices.copy, positions, weights, vector, out)
        return
    for m in range(len(positions)):
        (values, rows), product = sparse_column(matrices, positions[m]), 0.0
        for k in range(len(rows)):
            product += values[k] * vector[rows[k]] * weight_of(weights, rows[k])
        out[m] = product


@kernel
def clear(table: Vector, length: int) -> None:
    """That much of each row."""
    for k in range(len(table)):
        for i in range(np.uintp(length)):
            table[k, i] = 0.0
