"""Following a move from the origin on the expansion, so that its slopes and its value can be read.

For each response, `fits` has the move's product with the expansion's columns, or with their Gram matrix.
"""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import evaluation, products, sparse_products
from lassorace.fitting.kernels.blocks.state import Blocks, Expansion
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, total, zeros
from lassorace.fitting.kernels.language.structs import array_at, place_of
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.kernels.working_set.weights import weight_of


@inlined
def _weights_for(expansion: Expansion, response: int) -> tuple[Vector, float]:
    """With their sum."""
    if expansion.by_class:
        return expansion.weights[response], expansion.totals[response]
    return expansion.in_force, expansion.shared_total


@inlined
def _is_dense(expansion: Expansion) -> bool:
    return expansion.has_gram or not len(expansion.matrices.spans)


@inlined
def find_pulls(source: State, blocks: Blocks, start: int, width: int, count: int, pulls: Vector) -> None:
    """Minus the expansion's slopes, for `count` entries that come `width` to a response."""
    expansion, entries, n = blocks.expansion, blocks.entries, source.problem.n
    slopes, stretches = entries.origin_slopes[start:], entries.stretches[start:]
    centres = entries.centres[start:]
    positions, responses, fits = entries.positions[start:], entries.responses[start:], expansion.fits
    stiffness = expansion.stiffness
    if expansion.has_gram:
        for i in range(np.uintp(count)):
            pulls[i] = slopes[i] - stiffness * stretches[i] * fits[responses[i], positions[i]]
        return
    if expansion.in_lanes:
        for i in range(width):
            values, rows = evaluation.sparse_column(expansion.matrices, positions[i])
            sparse_products.dot(
                values, rows, expansion.weights_by_rows, expansion.fits_by_rows, pulls[i:count], width
            )
    elif width == 1 and count > 1 and _is_dense(expansion) and not expansion.by_class:
        products.dot_each(expansion.matrices.copy[positions[0]], expansion.in_force, fits, n, pulls)
    else:
        for i in range(0, count, width):
            weights = _weights_for(expansion, responses[i])[0]
            evaluation.dot(
                expansion.matrices, positions[i : i + width], weights, fits[responses[i], :n], pulls[i:]
            )
    for i in range(np.uintp(count)):
        pulls[i] = slopes[i] - stiffness * stretches[i] * (
            pulls[i] - centres[i] * expansion.sums[responses[i]]
        )


@inlined
def follow(source: State, blocks: Blocks, start: int, width: int, count: int, changes: Vector) -> None:
    """Update `fits` for these changes of such entries."""
    expansion, entries, multiples = blocks.expansion, blocks.entries, blocks.entries.multiples
    positions, responses = entries.positions[start:], entries.responses[start:]
    stretches = entries.stretches[start:]
    for i in range(np.uintp(count)):
        multiples[i] = changes[i] * stretches[i]
    for i in range(0 if expansion.has_gram else count):
        whole = _weights_for(expansion, responses[i])[1]
        expansion.sums[responses[i]] += multiples[i] * entries.centres[start + i] * whole
    if expansion.in_lanes:
        table = array_at(place_of(multiples), (count // width, width), np.float64)
        for i in range(width):
            values, rows = evaluation.sparse_column(expansion.matrices, positions[i])
            sparse_products.add(values, rows, table, i, expansion.fits_by_rows)
        return
    matrix = source.matrices.gram if expansion.has_gram else expansion.matrices.copy
    if width == 1 and count > 1 and _is_dense(expansion):
        products.add_to_each(matrix[positions[0]], multiples, expansion.fits, expansion.length)
        return
    for i in range(0, count, width):
        fit = expansion.fits[responses[i], : expansion.length]
        if _is_dense(expansion):
            products.add_columns(matrix, positions[i : i + width], multiples[i:], fit)
        else:
            evaluation.add(expansion.matrices, positions[i : i + width], multiples[i:], fit)


@kernel
def move_to(source: State, blocks: Blocks, point: Vector) -> None:
    """Make `fits` afresh, for this point."""
    expansion, entries, changes = blocks.expansion, blocks.entries, blocks.entries.changes
    for e in range(entries.size):
        changes[e] = (point[e] - entries.origin[e]) * entries.stretches[e]
    expansion.sums[:] = 0.0
    for e in range(0 if expansion.has_gram else entries.size):
        k = entries.responses[e]
        expansion.sums[k] += changes[e] * entries.centres[e] * _weights_for(expansion, k)[1]
    if expansion.in_lanes:
        evaluation.multiply_by_rows(
            expansion.matrices, source.members.size, blocks, changes, expansion.fits_by_rows
        )
        return
    expansion.on_gram.copy = source.matrices.gram
    matrices = expansion.on_gram if expansion.has_gram else expansion.matrices
    length = expansion.length if _is_dense(expansion) else source.problem.n
    evaluation.multiply(matrices, source.members.size, blocks, changes, expansion.fits, length)


@kernel
def rise(source: State, blocks: Blocks, point: Vector) -> float:
    """The expansion's value at the point that `fits` is for, above that at the origin."""
    expansion, entries, fits, along, bend = blocks.expansion, blocks.entries, blocks.expansion.fits, 0.0, 0.0
    origin, slopes = entries.origin, entries.origin_slopes
    for e in range(entries.size):
        along += slopes[e] * (point[e] - origin[e])
    for e in range(entries.size if expansion.has_gram else 0):
        bend += (
            (point[e] - origin[e]) * entries.stretches[e] * fits[entries.responses[e], entries.positions[e]]
        )
    if expansion.in_lanes:
        squares = zeros(fits)
        for i in range(source.problem.n):
            for k in range(0, expansion.fits_by_rows.shape[1], DOUBLES):
                some = doubles(expansion.fits_by_rows[i], k, len(fits))
                squares += some * some * load(expansion.weights_by_rows[i], k)
        bend = total(squares)
        for k in range(len(fits)):
            bend -= expansion.sums[k] ** 2 / _weights_for(expansion, k)[1]
    for k in range(0 if expansion.has_gram or expansion.in_lanes else len(fits)):
        (weights, whole), row = _weights_for(expansion, k), fits[k]
        mean = expansion.sums[k] / whole
        for i in range(source.problem.n):
            bend += weight_of(weights, i) * (row[i] - mean) ** 2
    return 0.5 * expansion.stiffness * bend - along
