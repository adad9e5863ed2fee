"""The loss and its slopes at the entries' coefficients, with the intercepts fitted. It reads the copy."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import multinomial, products, sparse_products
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
    product = blocks.responses.product
    multiply(source.matrices, source.members.size, blocks, blocks.entries.coef, product, product.shape[1])
    blocks.is_inferred = False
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
            rows.y, rows.residual = responses.y[k], responses.residual[k]
            problem.y_offset = responses.offsets[k]
            squared_loss.evaluate(problem, rows, point)
            responses.intercepts[k], loss = point.intercept, loss + point.loss
        point.loss = point.shrinking_loss = loss
        point.residual_square = 2 * loss
    correlate(source, blocks, responses.residual, blocks.entries.slopes)


@inlined
def take_sums(given: Point, point: Point) -> None:
    point.loss, point.shrinking_loss = given.loss, given.shrinking_loss
    point.residual_square, point.total_curvature = given.residual_square, given.total_curvature


@inlined
def _run_end(entries: Entries, first: int) -> int:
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


@kernel
def multiply(matrices: Matrices, held: int, blocks: Blocks, values: Vector, out: Vector, length: int) -> None:
    """For each response, its entries' values times their columns, of which the copy has `held`."""
    entries = blocks.entries
    if not _by_matrix(blocks):
        clear(out, length)
        first = 0
        while first < entries.size:
            count, last = 0, _run_end(entries, first)
            for e in range(first, last):
                entries.picked[count], entries.multiples[count] = entries.positions[e], values[e]
                count += values[e] != 0
            add(matrices, entries.picked[:count], entries.multiples, out[entries.responses[first], :length])
            first = last
        return
    if len(matrices.spans):
        multiply_by_rows(matrices, held, blocks, values, blocks.expansion.by_rows)
        sparse_products.transpose(blocks.expansion.by_rows[:length], out, len(out))
    else:
        count = _spread(held, blocks, values)
        products.combine(
            matrices.copy, values[:0], entries.picked[:count], blocks.copied.by_position, out, length
        )


@kernel
def multiply_by_rows(matrices: Matrices, held: int, blocks: Blocks, values: Vector, out: Vector) -> None:
    """As `multiply`, for a sparse copy, and transposed."""
    clear(out, out.shape[1])
    for position in blocks.entries.picked[: _spread(held, blocks, values)]:
        column, rows = sparse_column(matrices, position)
        sparse_products.add(column, rows, blocks.copied.by_position, position, out)


@kernel
def _spread(held: int, blocks: Blocks, values: Vector) -> int:
    """Put the values in `by_position`, and pick the positions that have any. Returns how many do."""
    entries, table, is_used, count = blocks.entries, blocks.copied.by_position, blocks.copied.marks, 0
    clear(table, held)
    is_used[:held] = 0
    for e in range(entries.size):
        table[entries.responses[e], entries.positions[e]] = values[e]
        is_used[entries.positions[e]] |= values[e] != 0
    for position in range(held):
        entries.picked[count], count = position, count + (is_used[position] != 0)
    return count


@kernel
def correlate(source: State, blocks: Blocks, residual: Vector, out: Vector) -> None:
    """Each entry's column times its response's row of a table."""
    entries, copied, matrices, n = blocks.entries, blocks.copied, source.matrices, residual.shape[1]
    if not _by_matrix(blocks):
        first = 0
        while first < entries.size:
            last = _run_end(entries, first)
            dot(
                matrices,
                entries.positions[first:last],
                out[:0],
                residual[entries.responses[first]],
                out[first:],
            )
            first = last
        return
    table, used = copied.by_position, copied.used[: copied.used_size]
    if source.problem.sparse:
        sparse_products.transpose(residual, blocks.expansion.by_rows, n)
        for position in used:
            values, rows = sparse_column(matrices, position)
            sparse_products.correlate(values, rows, 0.0, blocks.expansion.by_rows, table, position)
    else:
        products.correlate(matrices.copy, out[:0], used, residual, 0, n, table)
    for e in range(entries.size):
        out[e] = table[entries.responses[e], entries.positions[e]]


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
