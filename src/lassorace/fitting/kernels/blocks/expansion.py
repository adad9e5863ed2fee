"""The quadratic that stands for the loss during a step.

It has the loss's slopes, and treats the responses apart. For each, its Hessian is that of the copy's columns
less their `centres`, under weights that all responses share, and with each entry times its `stretch`. For one
response with a sum over the rows, that is the loss's own. So is Cox's, where the columns' contrasts fit.

For the multinomial, the stretches give each block the curvature that it has in its own class. Sweeps without
a Gram matrix can afford each class's own weights, if no group has two columns. An entry's `mean` is how far
the best intercept falls when the entry rises by 1.
"""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import costs, evaluation, gram, sparse_products
from lassorace.fitting.kernels.blocks.state import Blocks, Expansion
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, sizes, total, zeros
from lassorace.fitting.kernels.language.structs import array_at, place_of, signed
from lassorace.fitting.kernels.working_set import contrasts, layout
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.kernels.working_set.weights import weight_of

# A row's curvature is raised to this share of its residual while the violation is 1, and less later.
_DAMPING = 0.1
# Weights are taken again once they have moved by the first share, and shared ones by the second in any case.
_STALE, _VERY_STALE = 0.15, 0.7
# Contrasts are dense. Those of sparse X may have this many values, or this many times the copy's.
_MOST_CONTRASTS, _CONTRASTS_BY_COPY = 2e6, 10


@kernel
def prepare(
    state: State,
    source: State,
    blocks: Blocks,
    violation: float,
    is_new: bool,
    may_renew: bool,
    is_slow: bool,
) -> bool:
    """Bring it up to date for a step, which `is_new` if the entries are. Returns whether it has changed."""
    expansion, groups, multinomial = blocks.expansion, blocks.groups, blocks.responses.multinomial
    values = source.members.size * float(source.problem.n)
    has_contrasts = source.problem.has_risks and (
        not source.problem.sparse or values <= max(_MOST_CONTRASTS, _CONTRASTS_BY_COPY * source.matrices.used)
    )
    renews = retakes = not expansion.is_taken or has_contrasts != expansion.has_contrasts
    if state.problem.curved and may_renew and not renews:
        own, shared = _staleness(expansion, blocks.responses.curvature)
        price = costs.gram_cost(source, expansion, 0) if expansion.has_gram else costs.bases_cost(blocks)
        renews = shared > _VERY_STALE or (expansion.spent - expansion.taken_at) * shared > _STALE * price
        renews &= shared > (2.0 if multinomial else 0.1 if is_new else 1.0) * _STALE
        if is_slow and not multinomial and has_contrasts == source.problem.has_risks:
            renews |= expansion.spent - expansion.taken_at > price  # Fresh weights would make it exact.
        retakes = renews or (multinomial and own > (1 if is_new else 2) * _STALE)
    expansion.has_contrasts = has_contrasts
    if state.problem.curved and retakes:
        _take_weights(state, source, blocks, violation, renews)
    if is_new or retakes:
        expansion.stiffness = max(1.0, 0.7 * expansion.stiffness)
    if renews:
        expansion.is_taken, expansion.known = True, 0
        expansion.described, expansion.taken_at = 0, expansion.spent
    if renews and not expansion.has_gram:
        expansion.swept *= 0.5  # A Gram matrix would not have lasted.
    if is_new or renews:
        _describe_columns(state, source, blocks, retakes)
    elif retakes:
        evaluation.clear(blocks.copied.class_squares, source.members.size)
    has_gram = costs.wants_gram(state, source, blocks)
    if not (is_new or retakes or has_gram != expansion.has_gram):
        return False
    expansion.has_gram, expansion.by_class = has_gram, multinomial and groups.widest == 1 and not has_gram
    if has_gram:
        gram.extend(source, blocks)
    expansion.length = (
        ((source.members.size if has_gram else source.problem.n) + DOUBLES - 1) // DOUBLES * DOUBLES
    )
    if expansion.fits.shape[1] < expansion.length:
        release(state.memory, place_of(expansion.fits))
        shape = (groups.responses, layout.odd_lines(expansion.length * (1 + has_gram)))
        expansion.fits = array_at(allocate(state.memory, shape[0] * shape[1]), shape, np.float64)
    expansion.in_lanes = source.problem.sparse and groups.joined and groups.responses > 1 and not has_gram
    if expansion.in_lanes:
        _transpose_weights(state, blocks)
    _describe_entries(state, source, blocks)
    return True


@inlined
def _transpose_weights(state: State, blocks: Blocks) -> None:
    expansion, shape = blocks.expansion, blocks.expansion.by_rows.shape
    if not len(expansion.fits_by_rows):
        place = allocate(state.memory, 2 * shape[0] * shape[1])
        expansion.fits_by_rows = array_at(place, shape, np.float64)
        expansion.weights_by_rows = array_at(place + 8 * shape[0] * shape[1], shape, np.float64)
    if expansion.by_class:
        sparse_products.transpose(expansion.weights, expansion.weights_by_rows, shape[0] - 1)
    for i in range(0 if expansion.by_class else shape[0] - 1):
        expansion.weights_by_rows[i] = weight_of(expansion.in_force, i)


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
    damping = _DAMPING * min(violation, state.point.gap / state.point.value) + 1e-12
    given = source.rows.weights
    least = 1e-20 * state.point.total_curvature / source.problem.total_weight + 1e-200
    for k in range(len(expansion.weights)):
        weights, curvature, residual = expansion.weights[k], responses.curvature[k], responses.residual[k]
        summed = 0.0
        for i in range(len(weights)):
            weights[i] = max(curvature[i], damping * abs(residual[i]), least * weight_of(given, i))
            summed += weights[i]
        expansion.totals[k] = summed
        if shared_too:
            expansion.shared_total = expansion.shared_total + summed if k else summed
            for i in range(len(weights)):
                shared[i] = shared[i] + weights[i] if k else weights[i]
    if expansion.has_contrasts:
        contrasts.prepare(
            source.curve.risks, responses.residual[0], damping, least, source.curve.risks.recipe
        )


@inlined
def _describe_columns(state: State, source: State, blocks: Blocks, forgets_classes: bool) -> None:
    """Those that are new since the shared weights were taken."""
    expansion, copied, size, n = blocks.expansion, blocks.copied, source.members.size, source.problem.n
    own, given = expansion.matrices, source.matrices
    if expansion.has_contrasts:
        _take_contrasts(state, source, blocks)
        own.copy, own.spans, expansion.in_force = expansion.contrasts, given.spans[:0], expansion.shared[:0]
    else:
        own.copy, own.values, own.rows, own.spans = given.copy, given.values, given.rows, given.spans
        expansion.in_force = expansion.shared
    expansion.stored = given.used / size if len(own.spans) else n
    whole = expansion.shared_total if source.problem.intercept and not expansion.has_contrasts else math.inf
    for position in range(expansion.described, size):
        copied.means[position], copied.squares[position] = gram.moments(
            own, position, expansion.in_force, n, whole
        )
        copied.has_basis[position] = 0
    for k in range(len(copied.class_squares)):
        copied.class_squares[k, 0 if forgets_classes else expansion.described : size] = 0.0
    expansion.described = size


@inlined
def _take_contrasts(state: State, source: State, blocks: Blocks) -> None:
    expansion, matrices, size, n = blocks.expansion, source.matrices, source.members.size, source.problem.n
    first, risks = expansion.described, source.curve.risks
    if len(expansion.contrasts) < size:
        release(state.memory, place_of(expansion.contrasts))
        first, shape = 0, (min(2 * size, source.problem.p), layout.odd_lines(n + 2 * DOUBLES))
        expansion.contrasts = array_at(allocate(state.memory, shape[0] * shape[1]), shape, np.float64)
    one = blocks.entries.multiples
    for position in range(first, size):
        expansion.contrasts[position], one[0] = 0.0, 1.0
        evaluation.add(
            matrices, blocks.copied.order[position : position + 1], one, expansion.contrasts[position, :n]
        )
    contrasts.take(risks, risks.recipe, expansion.contrasts, first, size, blocks.copied.by_position[0])


@inlined
def _describe_entries(state: State, source: State, blocks: Blocks) -> None:
    expansion, copied, chosen, entries = blocks.expansion, blocks.copied, blocks.chosen, blocks.entries
    for m in range(chosen.size):
        start, width = signed(chosen.starts[m]), signed(chosen.widths[m])
        position = signed(entries.positions[start])
        if not copied.has_basis[position]:
            gram.find_basis(state, source, blocks, position, width)
        for first in range(start, signed(chosen.starts[m + 1]), width):
            own = shared = 0.0
            for i in range(width):
                mean, square = copied.means[position + i], copied.squares[position + i]
                entries.centres[first + i], shared = mean, shared + square
                if blocks.responses.multinomial:
                    mean, square = _class_moments(source, blocks, entries.responses[first], position + i)
                entries.means[first + i], own = mean, own + square
            for i in range(width):
                entries.bends[first + i] = copied.eigenvalues[position + i] * (own / shared)
                entries.stretches[first + i] = 1.0 if expansion.by_class else math.sqrt(own / shared)
            if expansion.by_class:
                entries.centres[first] = entries.means[first]


@inlined
def _class_moments(source: State, blocks: Blocks, k: int, position: int) -> tuple[float, float]:
    expansion, means, squares = blocks.expansion, blocks.copied.class_means, blocks.copied.class_squares
    if not squares[k, position] and expansion.in_lanes and expansion.by_class:
        values, rows = evaluation.sparse_column(source.matrices, position)
        sparse_products.correlate(values, rows, 0.0, expansion.weights_by_rows, means, position)
        squared = array_at(place_of(expansion.by_rows), (len(rows),), np.float64)
        for m in range(len(rows)):
            squared[m] = values[m] * values[m]
        sparse_products.correlate(squared, rows, 0.0, expansion.weights_by_rows, squares, position)
        for c in range(len(means)):
            whole = expansion.totals[c] if source.problem.intercept else math.inf
            means[c, position], squares[c, position] = gram.centred(
                means[c, position], squares[c, position], whole
            )
    elif not squares[k, position]:
        whole = expansion.totals[k] if source.problem.intercept else math.inf
        means[k, position], squares[k, position] = gram.moments(
            source.matrices, position, expansion.weights[k], source.problem.n, whole
        )
    return means[k, position], squares[k, position]
