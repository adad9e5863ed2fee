"""The expansion's columns under its shared weights: their means and Gram matrix, and each group's basis."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import diagonalise
from lassorace.fitting.kernels.blocks import evaluation, products, systems
from lassorace.fitting.kernels.blocks.costs import TILE
from lassorace.fitting.kernels.blocks.members import WIDEST_EXACT
from lassorace.fitting.kernels.blocks.state import Blocks, Expansion
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, load, store, total, zeros
from lassorace.fitting.kernels.language.structs import array_at, place_of
from lassorace.fitting.kernels.working_set import copies, layout
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import Matrices, State
from lassorace.fitting.kernels.working_set.weights import weight_of, weights_from

# The least eigenvalue of a group, as a share of their sum.
_FLOOR = 1e-13
_POWER_STEPS = 10


@kernel
def moments(matrices: Matrices, position: int, weights: Vector, n: int, whole: float) -> tuple[float, float]:
    """A column's weighted mean, and its sum of squares about that. A `whole` of inf leaves it uncentred."""
    summed = square = 0.0
    if len(matrices.spans):
        values, rows = evaluation.sparse_column(matrices, position)
        for k in range(len(rows)):
            weighed = values[k] * weight_of(weights, rows[k])
            summed, square = summed + weighed, square + weighed * values[k]
    else:
        column = matrices.copy[position]
        sum_a = sum_b = square_a = square_b = zeros(weights)
        for a in range(0, n, 2 * DOUBLES):
            x, y = load(column, a), load(column, a + DOUBLES)
            u, v = x * weights_from(weights, a, n), y * weights_from(weights, a + DOUBLES, n)
            sum_a, sum_b, square_a, square_b = sum_a + u, sum_b + v, square_a + u * x, square_b + v * y
        summed, square = total(sum_a + sum_b), total(square_a + square_b)
    return centred(summed, square, whole)


@inlined
def centred(summed: float, square: float, whole: float) -> tuple[float, float]:
    return summed / whole, max(square - summed * (summed / whole), 1e-14 * square, 1e-200)


@inlined
def extend(source: State, blocks: Blocks) -> None:
    expansion, plan, size = blocks.expansion, source.plan, source.members.size
    plan.known = plan.size_before = expansion.known
    layout.make_gram(source.problem, source.members, source.matrices, plan, source.memory, 0)
    _multiply(source, blocks, 0, expansion.known, size, source.matrices.gram)
    expansion.known = size


@kernel
def _multiply(source: State, blocks: Blocks, first: int, known: int, size: int, gram: Vector) -> None:
    """Fill in the Gram matrix of `size` positions from `first` on, of which `known` are there."""
    expansion, means, n = blocks.expansion, blocks.copied.means[first:], source.problem.n
    band, is_sparse = expansion.band, len(expansion.matrices.spans) > 0
    if is_sparse and size > known:
        _multiply_sparse(source, expansion, first, known, size, gram)
        for a in range(known, size):
            for b in range(a + 1):
                gram[a, b] -= means[a] * means[b] * expansion.shared_total
    copy, order = expansion.matrices.copy[first:], blocks.copied.order
    for top in range(0, 0 if is_sparse else n, products.BAND):
        bottom = min(top + products.BAND, n)
        for start in range(known, size, len(band)):
            stop = min(start + len(band), size)
            for a in range(start, stop):
                column, target, mean = copy[a], band[a - start], means[a]
                for i in range(top, bottom, DOUBLES):
                    store(
                        (load(column, i) - mean) * weights_from(expansion.in_force, i, bottom),
                        target,
                        i - top,
                    )
            products.correlate(copy, means, order[:stop], band[: stop - start], top, bottom, gram[start:])
            count_work(source.python, TILE * stop * (stop - start) * (bottom - top), STEP_GOES_ON)
    for top in range(known, size, DOUBLES):
        bottom = min(top + DOUBLES, size)
        for b in range(bottom):
            for a in range(max(top, b + 1), bottom):
                gram[b, a] = gram[a, b]


@inlined
def _multiply_sparse(
    source: State, expansion: Expansion, first: int, known: int, size: int, gram: Vector
) -> None:
    matrices, memory, length = source.matrices, source.memory, source.problem.n * DOUBLES
    spans, rows = matrices.spans[first:], matrices.rows
    if not len(expansion.spread):
        expansion.spread = array_at(allocate(memory, length), (length,), np.float64)
        expansion.spread[:] = 0.0
    if len(expansion.weighted) < len(matrices.values):
        release(memory, place_of(expansion.weighted))
        expansion.weighted = array_at(
            allocate(memory, len(matrices.values)), matrices.values.shape, np.float64
        )
    values = expansion.weighted
    for m in range(spans[0, 0], spans[size - 1, 1]):
        values[m] = matrices.values[m] * math.sqrt(weight_of(expansion.in_force, rows[m]))
    copies.multiply_sparse(copies.SparseCopy(values, rows, spans), gram, known, size, expansion.spread)


@kernel
def find_basis(state: State, source: State, blocks: Blocks, position: int, width: int) -> None:
    """A group's eigenvalues and their vectors. A wide one gets its largest eigenvalue throughout."""
    copied, system, trace = blocks.copied, blocks.newton, 0.0
    values, copied.has_basis[position] = copied.eigenvalues[position:], 1
    for i in range(width):
        values[i], trace = copied.squares[position + i], trace + copied.squares[position + i]
    if width > WIDEST_EXACT:
        values[:width] = min(1.1 * _largest_eigenvalue(source, blocks, position, width), trace)
    elif width > 1:
        systems.make_room(system, state.memory, width + DOUBLES)
        gram, corner = source.matrices.gram, position
        if not blocks.expansion.has_gram:
            gram, corner = system.matrix, 0
            _multiply(source, blocks, position, 0, width, gram)
        flat = array_at(place_of(system.upper), (width * width,), np.float64)
        vectors = array_at(place_of(system.matrix), (width * width,), np.float64)
        for a in range(width):
            for b in range(width):
                flat[a * width + b] = gram[corner + a, corner + b]
        diagonalise(flat, vectors, values, width)
        for a in range(width):
            values[a] = max(values[a], _FLOOR * trace)
            for b in range(width):
                copied.bases[position + a, b] = copied.bases[position + b, width + a] = vectors[a * width + b]


@inlined
def _largest_eigenvalue(source: State, blocks: Blocks, position: int, width: int) -> float:
    """By the power method, from a start with no pattern. Half of it would be enough for a step to descend."""
    expansion, copied, fit, largest = blocks.expansion, blocks.copied, source.rows.screened, 0.0
    vector, positions = blocks.entries.pulls, copied.order[position : position + width]
    for i in range(width):
        vector[i], largest = 0.3 + math.sin(i * i + 1.0), max(largest, copied.squares[position + i])
    for step in range(_POWER_STEPS):
        mean = square = 0.0
        for i in range(width):
            mean += copied.means[position + i] * vector[i]
        fit[:] = -mean
        evaluation.add(expansion.matrices, positions, vector, fit)
        evaluation.dot(expansion.matrices, positions, expansion.in_force, fit, vector)
        for i in range(width):
            square += vector[i] * vector[i]
        for i in range(width):
            vector[i] /= math.sqrt(square) + 1e-300
        largest = max(largest, math.sqrt(square) if step else 0.0)
    return largest
