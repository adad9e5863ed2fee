"""Newton steps on the blocks that are not 0, where the penalty is smooth.

The Hessian of the loss is the expansion's or, for a multinomial on which that serves badly, the exact one.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import costs, evaluation, extrapolation, fits, systems
from lassorace.fitting.kernels.blocks.state import Blocks, Chosen, Entries, System
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import signed
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.kernels.working_set.weights import weight_of

# With more, sweeps and extrapolation do all the work.
MOST_UNKNOWNS = 2000
MOST_TRIALS = 8


@kernel
def list_unknowns(chosen: Chosen, entries: Entries) -> int:
    """The entries of the blocks that are not 0. It sets the blocks' norms too."""
    coef, size = entries.coef, 0
    for m in range(chosen.size):
        square = 0.0
        for e in range(chosen.starts[m], chosen.starts[m + 1]):
            square += coef[e] * coef[e]
        chosen.norms[m] = math.sqrt(square)
        for e in range(chosen.starts[m], chosen.starts[m + 1] if square else chosen.starts[m]):
            entries.unknowns[size], size = e, size + 1
    return size


@kernel
def step_on_expansion(state: State, source: State, blocks: Blocks, size: int) -> float:
    """As `_solve`, from the point that `fits` is for."""
    entries, system, gram = blocks.entries, blocks.newton, source.matrices.gram
    unknowns, positions, responses = entries.unknowns, entries.positions, entries.responses
    systems.make_room(system, state.memory, size)
    fits.find_pulls(source, blocks, 0, 1, entries.size, entries.pulls)
    for a in range(size):
        e = unknowns[a]
        row, products = system.matrix[a], gram[positions[e]]
        factor, system.given[a] = blocks.expansion.stiffness * entries.stretches[e], entries.pulls[e]
        for b in range(a + 1):
            other = unknowns[b]
            row[b] = (
                factor
                * entries.stretches[other]
                * products[positions[other]]
                * (responses[other] == responses[e])
            )
    return _solve(source, blocks, system, 0, size)


@kernel
def step_on_multinomial(state: State, source: State, blocks: Blocks, size: int) -> float:
    """As `_solve`, from the point last evaluated. Any intercepts are the first unknowns."""
    entries, responses, system, column = blocks.entries, blocks.responses, blocks.newton, source.rows.screened
    first, one, table = len(responses.y) * source.problem.intercept, entries.multiples, responses.product
    systems.make_room(system, state.memory, first + size)
    for a in range(first + size):
        e, row = entries.unknowns[max(a - first, 0)], system.matrix[a]
        column[:], one[0] = a < first, 1.0
        if a >= first:
            evaluation.add(source.matrices, entries.positions[e : e + 1], one, column)
        _hessian_times(blocks, source.rows.weights, column, a if a < first else signed(entries.responses[e]))
        evaluation.correlate(source, blocks, table, entries.pulls)
        for k in range(first):
            row[k] = 0.0
            for i in range(len(column)):
                row[k] += table[k, i]
        for b in range(first, a + 1):
            row[b] = entries.pulls[entries.unknowns[b - first]]
        # Moving every class alike changes nothing, so the Hessian is singular.
        row[a] *= 1 + 1e-12
        system.given[a] = entries.slopes[e] if a >= first else 0.0
        count_work(source.python, costs.evaluation_cost(blocks), STEP_GOES_ON)
    return _solve(source, blocks, system, first, size)


@inlined
def _hessian_times(blocks: Blocks, weights: Vector, column: Vector, own: int) -> None:
    """Put in the product what a move of one class's z by this column takes off the residual."""
    y, residual, out = blocks.responses.y, blocks.responses.residual, blocks.responses.product
    for i in range(len(column)):
        weight = weight_of(weights, i)
        out[own, i] = column[i] * (y[own, i] - residual[own, i] / weight) if weight > 0 else 0.0
    for k in range(len(y)):
        for i in range(len(column) if k != own else 0):
            out[k, i] = out[own, i] * (residual[k, i] - y[k, i] * weight_of(weights, i))
    for i in range(len(column)):
        out[own, i] = column[i] * blocks.responses.curvature[own, i]


@kernel
def _solve(source: State, blocks: Blocks, system: System, first: int, size: int) -> float:
    """Add the penalty's part to the system, and put the step in `before`.

    Returns the length at which the first block reaches 0.
    """
    chosen, entries, a = blocks.chosen, blocks.entries, first
    coef, step, reach = entries.coef, entries.before, math.inf
    for m in range(chosen.size):
        norm, start, ridge = chosen.norms[m], signed(chosen.starts[m]), chosen.ridges[m]
        bend = chosen.l1[m] / norm
        for i in range(signed(chosen.starts[m + 1]) - start if norm else 0):
            row, direction = system.matrix[a], coef[start + i] / norm
            for j in range(i + 1):
                row[a - i + j] += bend * ((i == j) - direction * (coef[start + j] / norm))
            row[a] += ridge + 1e-200
            system.given[a], a = system.given[a] - (bend + ridge) * coef[start + i], a + 1
    systems.factor(system, first + size)
    systems.solve(system)
    count_work(source.python, costs.newton_cost(size), STEP_GOES_ON)
    a = first
    for m in range(chosen.size):
        along = 0.0
        for e in range(chosen.starts[m], chosen.starts[m + 1]):
            step[e] = system.answer[a] if chosen.norms[m] else 0.0
            along, a = along + step[e] * coef[e], a + (chosen.norms[m] != 0)
        if along < 0 and chosen.l1[m] > 0:
            reach = min(reach, -(1 + 1e-12) * chosen.norms[m] ** 2 / along)
    return reach


@kernel
def try_length(chosen: Chosen, entries: Entries, length: float, reach: float) -> float:
    """Set the trial point. Returns the length to try if that is too long."""
    for e in range(entries.size):
        entries.trial[e] = entries.coef[e] + length * entries.before[e]
    extrapolation.stop_at_zero(chosen, entries)
    return reach if reach < length else 0.3 * length
