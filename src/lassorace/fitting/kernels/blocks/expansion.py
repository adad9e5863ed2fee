"""The quadratic that stands for the loss during a step.

It has the loss's slopes, and treats the responses apart. For each, its Hessian is that of the copy's columns
less their `centres`, under weights that all responses share, and with each entry times its `stretch`. For one
response with a sum over the rows, that is the loss's own. For the multinomial, the stretches give each block
the curvature that it has in its own class. Sweeps without a Gram matrix can afford each class's own weights,
if no group has two columns. An entry's `mean` is how far the best intercept falls when it rises by 1.

`fits` follows the move from the origin, for each response: its product with the copy or the Gram matrix.
"""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import diagonalise
from lassorace.fitting.kernels.blocks import evaluation, products, systems
from lassorace.fitting.kernels.blocks.members import WIDEST_EXACT
from lassorace.fitting.kernels.blocks.state import Blocks, Expansion
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, load, sizes, store, total, zeros
from lassorace.fitting.kernels.language.structs import array_at, place_of
from lassorace.fitting.kernels.working_set import copies, layout
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import Matrices, State
from lassorace.fitting.kernels.working_set.weights import weight_of, weights_from

# In rough nanoseconds: a value that is read once, one of sparse X, and a product within a tile.
READ, SPARSE_READ, TILE = 0.06, 0.7, 0.03
# A row's curvature is raised to this share of its residual times the violation.
_DAMPING = 0.1
# Weights are taken again once they have moved by the first share, and shared ones by the second in any case.
_STALE, _VERY_STALE = 0.15, 0.7
# The least eigenvalue of a group, as a share of their sum.
_FLOOR = 1e-13
_EXPECTED_SWEEPS = 8
_POWER_STEPS = 10


@inlined
def read_cost(source: State, expansion: Expansion) -> float:
    """Of one column of the copy."""
    return expansion.stored * (SPARSE_READ if source.problem.sparse else READ) + 5


@inlined
def sweep_cost(source: State, blocks: Blocks, on_gram: bool) -> float:
    each = READ * source.members.size if on_gram else 2.5 * read_cost(source, blocks.expansion)
    return blocks.entries.size * (each + 10)


@inlined
def gram_cost(source: State, expansion: Expansion, known: int) -> float:
    size = source.members.size
    return 0.5 * (size * size - known * known) * expansion.stored * (0.15 if source.problem.sparse else TILE)


@inlined
def newton_cost(size: int) -> float:
    return size * size * (0.012 * size + 3.0) + 500


@kernel
def wants_gram(state: State, source: State, blocks: Blocks) -> bool:
    """Whether the sweeps without it have cost, or soon will, what it would. Newton steps need it too."""
    expansion = blocks.expansion
    if source.members.size > MOST_GRAM_MEMBERS or state.problem.parts.no_gram:
        return False
    saved = sweep_cost(source, blocks, False) - sweep_cost(source, blocks, True)
    cost = gram_cost(source, expansion, expansion.known)
    if saved > 0:
        return expansion.has_gram or expansion.swept + _EXPECTED_SWEEPS * saved > cost
    return expansion.swept > cost + 2 * newton_cost(blocks.entries.size) + 200 * sweep_cost(
        source, blocks, False
    )


@kernel
def prepare(
    state: State, source: State, blocks: Blocks, violation: float, is_new: bool, may_renew: bool
) -> bool:
    """Bring it up to date for a step, which `is_new` if the entries are. Returns whether it has changed."""
    expansion, groups = blocks.expansion, blocks.groups
    renews = not expansion.is_taken
    if state.problem.curved and may_renew and expansion.is_taken:
        own, shared = _staleness(expansion, blocks.responses.curvature)
        price = gram_cost(source, expansion, 0) if expansion.has_gram else 0.0
        renews = shared > _VERY_STALE or expansion.since_taken * shared > _STALE * price
        renews &= shared > (0.1 if is_new else 1.0) * _STALE
        is_new |= own > 2 * _STALE and blocks.responses.multinomial
    if state.problem.curved and (renews or (is_new and may_renew and blocks.responses.multinomial)):
        _take_weights(state, source, blocks, violation, renews)
    if renews:
        expansion.is_taken, expansion.known, expansion.described, expansion.since_taken = True, 0, 0, 0.0
        expansion.stiffness = max(1.0, 0.25 * expansion.stiffness)
    has_gram = wants_gram(state, source, blocks)
    if not (is_new or renews or has_gram != expansion.has_gram):
        return False
    expansion.has_gram = has_gram
    expansion.by_class = blocks.responses.multinomial and groups.widest == 1 and not has_gram
    _describe_columns(source, blocks)
    if has_gram:
        _extend_gram(state, source, blocks)
    length = source.members.size if has_gram else source.problem.n
    if expansion.fits.shape[1] < length:
        release(state.memory, place_of(expansion.fits))
        length = layout.odd_lines(length * (1 + has_gram))
        expansion.fits = array_at(
            allocate(state.memory, groups.responses * length), (groups.responses, length), np.float64
        )
    _describe_entries(state, source, blocks)
    return True


@inlined
def _staleness(expansion: Expansion, curvature: Vector) -> tuple[float, float]:
    """How far the weights of each response, and the shared ones, lie from the curvature, as shares."""
    n, own, shared = curvature.shape[1], zeros(curvature), zeros(curvature)
    for i in range(0, n, DOUBLES):
        summed = zeros(curvature)
        for k in range(len(curvature)):
            now = doubles(curvature[k], i, n)
            summed, own = summed + now, own + sizes(now - doubles(expansion.weights[k], i, n))
        shared += sizes(summed - doubles(expansion.shared, i, n))
    return total(own) / expansion.shared_total, total(shared) / expansion.shared_total


@inlined
def _take_weights(state: State, source: State, blocks: Blocks, violation: float, shared_too: bool) -> None:
    expansion, responses, shared = blocks.expansion, blocks.responses, blocks.expansion.shared
    damping = _DAMPING * min(violation, 1.0) ** 2 + 1e-12
    least = 1e-20 * state.point.total_curvature / source.problem.total_weight + 1e-200
    for k in range(len(expansion.weights)):
        weights, curvature, residual, summed = (
            expansion.weights[k],
            responses.curvature[k],
            responses.residual[k],
            0.0,
        )
        for i in range(len(weights)):
            weights[i] = max(
                curvature[i], damping * abs(residual[i]), least * weight_of(source.rows.weights, i)
            )
            summed += weights[i]
        expansion.totals[k] = summed
        if shared_too:
            expansion.shared_total = expansion.shared_total + summed if k else summed
            for i in range(len(weights)):
                shared[i] = shared[i] + weights[i] if k else weights[i]


@kernel
def _moments(matrices: Matrices, position: int, weights: Vector, n: int, whole: float) -> tuple[float, float]:
    """A column's weighted mean, and its sum of squares about that. Both are about 0 if `whole` is inf."""
    summed = square = 0.0
    if len(matrices.spans):
        values, rows = evaluation.sparse_column(matrices, position)
        for k in range(len(rows)):
            weighed = values[k] * weight_of(weights, rows[k])
            summed, square = summed + weighed, square + weighed * values[k]
    else:
        column, sums, squares = matrices.copy[position], zeros(weights), zeros(weights)
        for i in range(0, n, DOUBLES):
            some = load(column, i) * weights_from(weights, i, n)
            sums, squares = sums + some, squares + some * load(column, i)
        summed, square = total(sums), total(squares)
    return summed / whole, max(square - summed * (summed / whole), 1e-14 * square, 1e-200)


@inlined
def _describe_columns(source: State, blocks: Blocks) -> None:
    expansion, copied = blocks.expansion, blocks.copied
    whole = expansion.shared_total if source.problem.intercept else math.inf
    for position in range(expansion.described, source.members.size):
        copied.means[position], copied.squares[position] = _moments(
            source.matrices, position, expansion.shared, source.problem.n, whole
        )
        copied.has_basis[position] = 0
    expansion.described = source.members.size


@inlined
def _extend_gram(state: State, source: State, blocks: Blocks) -> None:
    expansion, plan, size = blocks.expansion, source.plan, source.members.size
    plan.known = plan.size_before = expansion.known
    layout.make_gram(source.problem, source.members, source.matrices, plan, source.memory, 0)
    _multiply_columns(state, source, blocks, 0, expansion.known, size, source.matrices.gram)
    expansion.known = size


@kernel
def _multiply_columns(
    state: State, source: State, blocks: Blocks, first: int, known: int, size: int, gram: Vector
) -> None:
    """Fill in the Gram matrix of `size` positions from `first` on, of which `known` are there."""
    expansion, matrices, means = blocks.expansion, source.matrices, blocks.copied.means[first:]
    weights, n, band = expansion.shared, source.problem.n, expansion.band
    if size <= known:
        return
    if source.problem.sparse:
        _multiply_sparse(source, weights, first, known, size, gram)
        for a in range(known, size):
            for b in range(a + 1):
                gram[a, b] -= means[a] * means[b] * expansion.shared_total
    for top in range(0, 0 if source.problem.sparse else n, products.BAND):
        bottom = min(top + products.BAND, n)
        for start in range(known, size, len(band)):
            stop = min(start + len(band), size)
            for a in range(start, stop):
                column, target = matrices.copy[first + a], band[a - start]
                for i in range(top, bottom, DOUBLES):
                    store((load(column, i) - means[a]) * weights_from(weights, i, bottom), target, i - top)
            products.correlate(
                matrices.copy[first:],
                means,
                blocks.copied.order[:stop],
                band[: stop - start],
                top,
                bottom,
                gram[start:],
            )
            count_work(source.python, TILE * stop * (stop - start) * (bottom - top), STEP_GOES_ON)
    for top in range(known, size, DOUBLES):
        bottom = min(top + DOUBLES, size)
        for b in range(bottom):
            for a in range(max(top, b + 1), bottom):
                gram[b, a] = gram[a, b]


@inlined
def _multiply_sparse(source: State, weights: Vector, first: int, known: int, size: int, gram: Vector) -> None:
    matrices, memory = source.matrices, source.memory
    spans, rows = matrices.spans[first:], matrices.rows
    if not len(matrices.spread):
        matrices.spread = array_at(
            allocate(memory, source.problem.n * DOUBLES), (source.problem.n * DOUBLES,), np.float64
        )
        for i in range(len(matrices.spread)):
            matrices.spread[i] = 0.0
    place = allocate(memory, matrices.used)
    values = array_at(place, (matrices.used,), np.float64)
    for m in range(spans[0, 0], spans[size - 1, 1]):
        values[m] = matrices.values[m] * math.sqrt(weight_of(weights, rows[m]))
    copies.multiply_sparse(copies.SparseCopy(values, rows, spans), gram, known, size, matrices.spread)
    release(memory, place)


@inlined
def _describe_entries(state: State, source: State, blocks: Blocks) -> None:
    expansion, copied, chosen, entries = blocks.expansion, blocks.copied, blocks.chosen, blocks.entries
    for m in range(chosen.size):
        start, width = np.intp(chosen.starts[m]), np.intp(chosen.widths[m])
        position = np.intp(entries.positions[start])
        if not copied.has_basis[position]:
            _find_basis(state, source, blocks, position, width)
        for first in range(start, np.intp(chosen.starts[m + 1]), width):
            own = shared = 0.0
            for i in range(width):
                e, k = first + i, entries.responses[first]
                entries.means[e] = entries.centres[e] = copied.means[position + i]
                square = copied.squares[position + i]
                shared += square
                if blocks.responses.multinomial:
                    whole = expansion.totals[k] if source.problem.intercept else math.inf
                    entries.means[e], square = _moments(
                        source.matrices, position + i, expansion.weights[k], source.problem.n, whole
                    )
                own += square
            for i in range(width):
                entries.bends[first + i] = copied.eigenvalues[position + i] * (own / shared)
                entries.stretches[first + i] = 1.0 if expansion.by_class else math.sqrt(own / shared)
            if expansion.by_class:
                entries.centres[first] = entries.means[first]


@kernel
def _find_basis(state: State, source: State, blocks: Blocks, position: int, width: int) -> None:
    """A group's eigenvalues and their vectors. A wide one gets its largest eigenvalue throughout."""
    copied, system, trace = blocks.copied, blocks.newton, 0.0
    values, copied.has_basis[position] = copied.eigenvalues[position:], 1
    for i in range(width):
        values[i], trace = copied.squares[position + i], trace + copied.squares[position + i]
    if width > WIDEST_EXACT:
        largest = min(1.1 * _largest_eigenvalue(source, blocks, position, width), trace)
        for i in range(width):
            values[i] = largest
    elif width > 1:
        systems.make_room(system, state.memory, width + DOUBLES)
        gram, corner = source.matrices.gram, position
        if not blocks.expansion.has_gram:
            gram, corner = system.matrix, 0
            _multiply_columns(state, source, blocks, position, 0, width, gram)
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
    expansion, entries, copied, fit = blocks.expansion, blocks.entries, blocks.copied, source.rows.screened
    vector, positions, means = (
        entries.pulls,
        copied.order[position : position + width],
        copied.means[position:],
    )
    largest = 0.0
    for i in range(width):
        vector[i], largest = 0.3 + math.sin(i * i + 1.0), max(largest, copied.squares[position + i])
    for step in range(_POWER_STEPS):
        mean = square = 0.0
        for i in range(width):
            mean += means[i] * vector[i]
        for i in range(len(fit)):
            fit[i] = -mean
        evaluation.add(source.matrices, positions, vector, fit)
        evaluation.dot(source.matrices, positions, expansion.shared, fit, vector)
        for i in range(width):
            square += vector[i] * vector[i]
        for i in range(width):
            vector[i] /= math.sqrt(square) + 1e-300
        largest = max(largest, math.sqrt(square) if step else 0.0)
    return largest


@inlined
def weights_for(expansion: Expansion, response: int) -> tuple[Vector, float]:
    """With their sum."""
    if expansion.by_class:
        return expansion.weights[response], expansion.totals[response]
    return expansion.shared, expansion.shared_total


@inlined
def find_pulls(source: State, blocks: Blocks, first: int, count: int, pulls: Vector) -> None:
    """Minus its slopes, for these entries of one response."""
    expansion, entries, k = blocks.expansion, blocks.entries, blocks.entries.responses[first]
    fit, slopes, stretches = expansion.fits[k], entries.origin_slopes[first:], entries.stretches[first:]
    positions, stiffness = entries.positions[first : first + count], expansion.stiffness
    if expansion.has_gram:
        for i in range(count):
            pulls[i] = slopes[i] - stiffness * stretches[i] * fit[positions[i]]
        return
    evaluation.dot(source.matrices, positions, weights_for(expansion, k)[0], fit[: source.problem.n], pulls)
    for i in range(count):
        centred = pulls[i] - entries.centres[first + i] * expansion.sums[k]
        pulls[i] = slopes[i] - stiffness * stretches[i] * centred


@inlined
def follow(source: State, blocks: Blocks, first: int, count: int, changes: Vector) -> None:
    """Update `fits` for these changes of these entries of one response."""
    expansion, entries, k = blocks.expansion, blocks.entries, blocks.entries.responses[first]
    picked, multiples, moved, mean = entries.picked, entries.multiples, 0, 0.0
    for i in range(count):
        picked[moved], multiples[moved] = (
            entries.positions[first + i],
            changes[i] * entries.stretches[first + i],
        )
        mean, moved = mean + multiples[moved] * entries.centres[first + i], moved + (changes[i] != 0)
    if expansion.has_gram:
        products.add_columns(
            source.matrices.gram, picked[:moved], multiples, expansion.fits[k][: source.members.size]
        )
    else:
        evaluation.add(source.matrices, picked[:moved], multiples, expansion.fits[k][: source.problem.n])
        expansion.sums[k] += mean * weights_for(expansion, k)[1]


@kernel
def move_to(source: State, blocks: Blocks, point: Vector) -> None:
    """Make `fits` afresh, for this point."""
    expansion, entries, first = blocks.expansion, blocks.entries, 0
    evaluation.clear(expansion.fits, source.members.size if expansion.has_gram else source.problem.n)
    for k in range(len(expansion.fits)):
        expansion.sums[k] = 0.0
    for e in range(entries.size):
        entries.changes[e] = point[e] - entries.origin[e]
    while first < entries.size:
        last = evaluation.run_end(entries, first)
        follow(source, blocks, first, last - first, entries.changes[first:])
        first = last


@kernel
def rise(source: State, blocks: Blocks, point: Vector) -> float:
    """Its value at the point that `fits` is for, above that at the origin."""
    expansion, entries, along, bend = blocks.expansion, blocks.entries, 0.0, 0.0
    for e in range(entries.size):
        along += entries.origin_slopes[e] * (point[e] - entries.origin[e])
    for e in range(entries.size if expansion.has_gram else 0):
        fit = expansion.fits[entries.responses[e], entries.positions[e]]
        bend += (point[e] - entries.origin[e]) * entries.stretches[e] * fit
    for k in range(0 if expansion.has_gram else len(expansion.fits)):
        (weights, whole), row = weights_for(expansion, k), expansion.fits[k]
        for i in range(source.problem.n):
            bend += weight_of(weights, i) * (row[i] - expansion.sums[k] / whole) ** 2
    return 0.5 * expansion.stiffness * bend - along
