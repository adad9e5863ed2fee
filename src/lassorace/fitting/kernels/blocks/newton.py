"""Newton steps on the blocks that are not 0, where the expansion plus the penalty is smooth."""

import math

import numpy as np

from lassorace.fitting.kernels.blocks import expansion, extrapolation, members, systems
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import State

# With more unknowns, sweeps and extrapolation do all the work.
_MOST_UNKNOWNS = 2000
_MOST_HALVINGS = 8


@kernel
def take_if_lower(source: State, blocks: Blocks) -> bool:
    """Move to the trial point if that lowers the expansion plus the penalty."""
    entries = blocks.entries
    before = expansion.rise(source, blocks, entries.coef)
    expansion.move_to(source, blocks, entries.trial)
    change = members.penalty_change(blocks.chosen, entries.coef, entries.trial)
    if expansion.rise(source, blocks, entries.trial) + change <= before:
        members.copy_values(entries.trial, entries.coef, entries.size)
        return True
    expansion.move_to(source, blocks, entries.coef)
    return False


@inlined
def is_due(blocks: Blocks, spent: float, sweep_cost: float) -> bool:
    """Whether the sweeps since the last one have cost as much."""
    count = 0
    for e in range(blocks.entries.size):
        count += blocks.entries.coef[e] != 0
    return 0 < count <= _MOST_UNKNOWNS and spent > expansion.newton_cost(count) + 3 * sweep_cost


@kernel
def improve(state: State, source: State, blocks: Blocks) -> None:
    """One step. If it is too long, it ends where the first block reaches 0, or sooner."""
    chosen, entries, system = blocks.chosen, blocks.entries, blocks.newton
    size = _set_up(state, source, blocks)
    systems.factor(system, size)
    systems.solve(system)
    count_work(source.python, expansion.newton_cost(size), STEP_GOES_ON)
    step, coef, unknown, reach = entries.before, entries.coef, 0, math.inf
    for m in range(chosen.size):
        along = 0.0
        for e in range(chosen.starts[m], chosen.starts[m + 1]):
            step[e] = system.answer[unknown] if chosen.norms[m] else 0.0
            along, unknown = along + step[e] * coef[e], unknown + (chosen.norms[m] != 0)
        if along < 0 and chosen.l1[m] > 0:
            reach = min(reach, -(1 + 1e-12) * chosen.norms[m] ** 2 / along)
    length = 1.0
    for _ in range(_MOST_HALVINGS):
        for e in range(entries.size):
            entries.trial[e] = coef[e] + length * step[e]
        extrapolation.stop_at_zero(chosen, entries)
        if take_if_lower(source, blocks):
            return
        length = reach if reach < length else 0.3 * length


@inlined
def _set_up(state: State, source: State, blocks: Blocks) -> int:
    """Returns the number of unknowns."""
    chosen, entries, system, gram = blocks.chosen, blocks.entries, blocks.newton, source.matrices.gram
    coef, unknowns, size = entries.coef, entries.picked, 0
    for m in range(chosen.size):
        square = 0.0
        for e in range(chosen.starts[m], chosen.starts[m + 1]):
            square += coef[e] * coef[e]
        chosen.norms[m] = math.sqrt(square)
        for e in range(chosen.starts[m], chosen.starts[m + 1] if square else chosen.starts[m]):
            unknowns[size], size = e, size + 1
    systems.make_room(system, state.memory, size)
    positions, responses, stretches, a = entries.positions, entries.responses, entries.stretches, 0
    for m in range(chosen.size):
        if not chosen.norms[m]:
            continue
        bend, ridge, first = chosen.l1[m] / chosen.norms[m], chosen.ridges[m], a
        for e in range(np.intp(chosen.starts[m]), np.intp(chosen.starts[m + 1])):
            row, products = system.matrix[a], gram[positions[e]]
            factor, direction = blocks.expansion.stiffness * stretches[e], coef[e] / chosen.norms[m]
            for b in range(a + 1):
                other = unknowns[b]
                row[b] = (
                    factor * stretches[other] * products[positions[other]]
                    if responses[other] == responses[e]
                    else 0.0
                )
            for b in range(first, a + 1):
                row[b] += bend * ((a == b) - direction * (coef[unknowns[b]] / chosen.norms[m]))
            row[a] += ridge + 1e-200
            expansion.find_pulls(source, blocks, e, 1, system.given[a:])
            system.given[a] -= (bend + ridge) * coef[e]
            a += 1
    return size
