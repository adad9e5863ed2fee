"""The members' entries: listing them, and moving their values to and from the tables of coefficients."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import extrapolation
from lassorace.fitting.kernels.blocks.state import Blocks, Chosen, Entries, Groups
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import Indices, array_at, own_arrays, place_of, signed
from lassorace.fitting.kernels.working_set import layout
from lassorace.fitting.kernels.working_set.certificate import EPS, penalties
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.state import State

# A wider group has no basis of its own, and takes steps on a bound of its curvature.
WIDEST_EXACT = 96
# The copy starts again once it holds this many times the columns that are needed.
_STALE = 1.5


@inlined
def parts_of(groups: Groups, block: int) -> tuple[int, int, int]:
    """Its group, and the range of its responses."""
    j = signed(block)
    if groups.joined:
        return j, 0, groups.responses
    return j // groups.responses, j % groups.responses, j % groups.responses + 1


@inlined
def span_of(groups: Groups, group: int) -> slice:
    """Its part of `groups.columns`."""
    return slice(signed(groups.firsts[group]), signed(groups.firsts[group + 1]))


@kernel
def copy_blocks(groups: Groups, blocks: Indices, given: Vector, target: Vector) -> None:
    """With the intercepts."""
    for block in blocks:
        group, first, last = parts_of(groups, block)
        for j in groups.columns[span_of(groups, group)]:
            for k in range(first, last):
                target[j, k] = given[j, k]
    for k in range(groups.responses):
        target[len(target) - 1, k] = given[len(given) - 1, k]


@kernel
def enlist(state: State, source: State, blocks: Blocks) -> None:
    """List the entries, and give their columns positions. `source.plan` then says which are to be copied."""
    groups, chosen, entries, members = blocks.groups, blocks.chosen, blocks.entries, state.members
    _place_columns(state, source, blocks)
    count = 0
    for block in members.columns[: members.size]:
        group, first, last = parts_of(groups, block)
        count += len(groups.columns[span_of(groups, group)]) * (last - first)
    _make_room(state, source, blocks, count)
    chosen.size = entries.size = 0
    for response in range(1 if groups.joined else groups.responses):
        for block in members.columns[: members.size]:
            if groups.joined or signed(block) % groups.responses == response:
                _add_member(state, groups, chosen, entries, block)
    chosen.starts[chosen.size] = entries.size
    norms, correlations = source.columns.norms, blocks.coefficients.correlations
    for e in range(entries.size):
        entries.slopes[e] = correlations[entries.responses[e], entries.columns[e]] / norms[entries.columns[e]]
    _list_used(state, blocks)
    load(blocks)


@inlined
def _add_member(state: State, groups: Groups, chosen: Chosen, entries: Entries, block: int) -> None:
    (group, first, last), m, e = parts_of(groups, block), chosen.size, entries.size
    columns = groups.columns[span_of(groups, group)]
    chosen.blocks[m], chosen.starts[m], chosen.widths[m] = block, e, len(columns)
    chosen.l1[m], chosen.ridges[m] = penalties(state.columns, state.solve, block)
    level = state.solve.lam if state.solve.lam > 0 else state.problem.slope_scale
    chosen.strictness[m] = 1 / max(
        chosen.l1[m] if chosen.l1[m] else level / state.columns.norms[block], 1e-300
    )
    for k in range(first, last):
        for i in range(len(columns)):
            entries.columns[e], entries.responses[e] = columns[i], k
            entries.positions[e], e = groups.positions[group] + i, e + 1
    chosen.size, entries.size = m + 1, e


@inlined
def _place_columns(state: State, source: State, blocks: Blocks) -> None:
    """Columns are only appended, so that the Gram matrix and the bases stay as they are."""
    groups, members, held = blocks.groups, state.members, source.members
    if held.size > _STALE * blocks.copied.used_size + 32:
        for group in range(len(groups.firsts) - 1):
            groups.positions[group] = -1
        held.size = blocks.expansion.known = blocks.expansion.described = 0
    source.plan.copied = source.plan.size_before = held.size
    for block in members.columns[: members.size]:
        group = parts_of(groups, block)[0]
        if groups.positions[group] < 0:
            columns = groups.columns[span_of(groups, group)]
            count = held.size + len(columns)
            layout.grow_members(
                source.problem, held, source.factor, source.point, source.best, source.memory, count
            )
            groups.positions[group] = held.size
            for j in columns:
                held.columns[held.size], held.size = j, held.size + 1


@inlined
def _list_used(state: State, blocks: Blocks) -> None:
    copied, entries, count = blocks.copied, blocks.entries, 0
    used = copied.used
    for position in range(len(used)):
        used[position] = 0
    for e in range(entries.size):
        used[entries.positions[e]] = 1
    for position in range(len(used)):
        is_used, used[count] = used[position], position
        count += signed(is_used)
    copied.used_size = count


@inlined
def _make_room(state: State, source: State, blocks: Blocks, count: int) -> None:
    memory, copied, responses = state.memory, blocks.copied, blocks.groups.responses
    if len(blocks.chosen.starts) <= state.members.size:
        layout.give_arrays(memory, own_arrays(blocks.chosen), layout.odd_lines(2 * state.members.size + 32))
    if len(blocks.entries.coef) < count + 8:
        length = layout.odd_lines(3 * count // 2 + 64)
        layout.give_arrays(memory, own_arrays(blocks.entries), length)
        extrapolation.make_room(blocks.sweeps, memory, length)
        extrapolation.make_room(blocks.steps, memory, length)
    if len(copied.order) <= source.members.size:
        length, width = layout.odd_lines(2 * source.members.size + 32), blocks.groups.widest
        width = 2 * min(width, WIDEST_EXACT) if width > 1 else 0
        layout.give_arrays(memory, own_arrays(copied), length)
        release(memory, place_of(copied.by_position))
        classes = responses * blocks.responses.multinomial
        shape = (responses + 2 * classes, length)
        place = allocate(memory, length * (shape[0] + width))
        tables = array_at(place, shape, np.float64)
        copied.by_position, copied.class_means = tables[:responses], tables[responses : responses + classes]
        copied.class_squares, tables[responses:] = tables[responses + classes :], 0.0
        copied.bases = array_at(place + 8 * shape[0] * length, (length, width), np.float64)
        for position in range(length):
            copied.order[position], copied.has_basis[position] = position, 0


@kernel
def load(blocks: Blocks) -> None:
    entries, now = blocks.entries, blocks.coefficients.now
    for e in range(entries.size):
        entries.coef[e] = now[entries.columns[e], entries.responses[e]]
    for k in range(blocks.groups.responses):
        blocks.responses.intercepts[k] = now[len(now) - 1, k]


@kernel
def save(state: State, source: State, blocks: Blocks) -> None:
    """Write down the coefficients and their correlations, and give each member its norm."""
    chosen, entries, now = blocks.chosen, blocks.entries, blocks.coefficients.now
    norms, correlations = source.columns.norms, blocks.coefficients.correlations
    for m in range(chosen.size):
        block, square, along, extent = chosen.blocks[m], 0.0, 0.0, 0.0
        for e in range(chosen.starts[m], chosen.starts[m + 1]):
            j, k, coef = entries.columns[e], entries.responses[e], entries.coef[e]
            now[j, k], correlations[k, j] = coef, entries.slopes[e] * norms[j]
            square, along = square + coef * coef, along + coef * entries.slopes[e]
            extent += abs(coef) * blocks.groups.shares[j]
        member = state.columns.positions[block]
        norm = state.members.coef[member] = math.sqrt(square)
        chosen.along[member] = along / norm * state.columns.norms[block] if norm else 0.0
        chosen.extents[member] = min(extent, norm)
    state.members.along, state.members.extents = chosen.along, chosen.extents
    for k in range(blocks.groups.responses):
        now[len(now) - 1, k] = blocks.responses.intercepts[k]


@kernel
def assess(chosen: Chosen, entries: Entries, noise: float) -> tuple[float, float]:
    """The largest violation of optimality beyond rounding, as a share, and the penalty's slope along b."""
    coef, slopes, starts, largest, penalty = entries.coef, entries.slopes, chosen.starts, 0.0, 0.0
    for m in range(chosen.size):
        l1, ridge, square, wrong = chosen.l1[m], chosen.ridges[m], 0.0, 0.0
        for e in range(starts[m], starts[m + 1]):
            square += coef[e] * coef[e]
        norm = math.sqrt(square)
        share = l1 / norm + ridge if norm else 0.0
        for e in range(starts[m], starts[m + 1]):
            wrong += (slopes[e] - share * coef[e]) ** 2
        slope = l1 + ridge * norm
        if ridge > 0 and l1 > 0:
            chosen.strictness[m] = 1 / (slope if norm else max(l1, math.sqrt(wrong)))
        violation = math.sqrt(wrong) - (0.0 if norm else l1) - noise - 4 * EPS * slope
        largest, penalty = max(largest, violation * chosen.strictness[m]), penalty + slope * norm
    return largest, penalty


@kernel
def penalty_change(chosen: Chosen, start: Vector, end: Vector) -> float:
    """It keeps its digits however short the move is."""
    starts, change = chosen.starts, 0.0
    for m in range(chosen.size):
        before = after = gain = 0.0
        for e in range(starts[m], starts[m + 1]):
            before, after = before + start[e] * start[e], after + end[e] * end[e]
            gain += (end[e] - start[e]) * (end[e] + start[e])
        if gain != 0:
            change += gain * (chosen.l1[m] / (math.sqrt(before) + math.sqrt(after)) + 0.5 * chosen.ridges[m])
    return change


@inlined
def copy_values(given: Vector, target: Vector, count: int) -> None:
    for e in range(count):
        target[e] = given[e]
