"""The state whose columns are blocks, made from what the first pass over X has found."""

import math

import numpy as np

from lassorace.fitting.kernels.blocks import evaluation, passes, products, systems
from lassorace.fitting.kernels.blocks.members import copy_blocks, parts_of, span_of
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES
from lassorace.fitting.kernels.language.structs import array_at, own_arrays, place_of, signed
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.working_set import layout, squared_loss
from lassorace.fitting.kernels.working_set.memory import allocate
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.kernels.working_set.weights import weight_of

# How many weighted columns one pass over the copy multiplies.
_AT_ONCE = 24
# With one response, a pass over X costs as much as a round on this share of its columns.
_LEAST_SHARE = 0.03


@inlined
def start(state: State, source: State, blocks: Blocks) -> None:
    """With one response, this leaves the point b = 0 evaluated."""
    problem, given, groups = state.problem, source.problem, blocks.groups
    problem.p = (len(groups.firsts) - 1) * (1 if groups.joined else groups.responses)
    problem.intercept, problem.sparse, problem.has_risks = given.intercept, given.sparse, given.has_risks
    problem.l1_ratio, problem.entries = given.l1_ratio, given.entries
    problem.may_copy = given.may_copy
    problem.has_blocks = problem.parts.no_interpolate = problem.parts.no_continuation = True
    layout.lay_out(
        problem,
        state.rows,
        state.curve,
        state.columns,
        state.members,
        state.factor,
        state.point,
        state.best,
        state.memory,
    )
    groups.shares = array_at(allocate(state.memory, given.p), (given.p,), np.float64)
    problem.curved, problem.total_weight = given.curved or blocks.responses.multinomial, given.total_weight
    # The rounds take n / p for X's shape.
    problem.n = max(given.n * problem.p // given.p, 1)
    if blocks.responses.multinomial:  # Its rounds take many steps, so the set must not grow as on tall X.
        problem.n = min(problem.n, problem.p // 2 + 1)
    problem.most_support = given.n * groups.responses
    problem.least_room = int(_LEAST_SHARE * problem.p / groups.responses)
    _describe_blocks(state, source, blocks)
    _describe_responses(state, source, blocks)
    _make_expansion(state, source, blocks)
    source.rows.roots = source.rows.roots[:0]
    state.solve.threshold, state.point.stretch = -1.0, 1.0
    residual, earlier = state.rows.residual, state.rows.screened
    for i in range(len(earlier)):
        earlier[i] = residual[i] if groups.responses == 1 else 0.0
    if groups.responses == 1:
        evaluation.take_sums(source.point, state.point)
        blocks.coefficients.now[given.p, 0], state.point.listed = source.point.intercept, problem.p
        passes.take_norms(state, source, blocks)
        take_as_null(state, source, blocks)


@inlined
def _describe_blocks(state: State, source: State, blocks: Blocks) -> None:
    """Drop the columns that are of no use, and give the rest their group's norm, in their own units."""
    groups, columns, given = blocks.groups, state.columns, source.columns
    each, count, start = 1 if groups.joined else groups.responses, 0, 0
    for group in range(len(groups.firsts) - 1):
        first, largest = count, 0.0
        is_left_out = weight_of(columns.l1_weights, group * each) == math.inf
        for j in groups.columns[start : groups.firsts[group + 1]]:
            if given.norms[j] > 0 and not is_left_out:
                groups.columns[count], count = j, count + 1
                largest = max(largest, given.norms[j] / weight_of(groups.scales, j))
        start, groups.firsts[group], groups.positions[group] = signed(groups.firsts[group + 1]), first, -1
        square = sizes = shifts = 0.0
        for j in groups.columns[first:count]:
            inverse = 1 / (weight_of(groups.scales, j) * largest)
            square += (given.norms[j] * inverse) ** 2
            sizes = sizes + (given.l1_norms[j] * inverse) ** 2
            shifts = shifts + (given.shifts[j] * inverse) ** 2
        norm = largest * math.sqrt(square)
        for j in groups.columns[first:count]:
            unit = norm * weight_of(groups.scales, j)
            groups.shares[j], given.norms[j] = given.norms[j] / unit, unit
        for block in range(group * each, (group + 1) * each):
            columns.norms[block], columns.shifts[block] = norm, largest * math.sqrt(shifts)
            columns.l1_norms[block] = largest * math.sqrt(sizes * groups.responses / each)
            columns.correlations[block], columns.positions[block], columns.listed[block] = 0.0, -1, block
        state.problem.usable += each * (norm > 0)
        groups.widest = max(groups.widest, count - first)
    groups.firsts[len(groups.firsts) - 1] = count


@inlined
def _describe_responses(state: State, source: State, blocks: Blocks) -> None:
    problem, given, responses, rows = state.problem, source.problem, blocks.responses, source.rows
    count, n, memory = blocks.groups.responses, given.n, state.memory
    layout.give_arrays(memory, own_arrays(responses), layout.odd_lines(count))
    responses.product = responses.residual = array_at(place_of(state.rows.residual), (count, n), np.float64)
    responses.offsets[0], state.point.total_curvature = given.z_offset, given.total_weight
    if count == 1:
        for i in range(n):
            state.rows.residual[i] = rows.residual[i]
        rows.residual = state.rows.residual
        blocks.coefficients.correlations = array_at(
            place_of(source.columns.correlations), (1, given.p), np.float64
        )
    else:
        blocks.coefficients.correlations = array_at(
            allocate(memory, count * given.p), (count, given.p), np.float64
        )
        blocks.row_order = array_at(allocate(memory, n), (n,), np.uint32)
        for i in range(n):
            blocks.row_order[i] = i
    if given.curved:
        responses.product = array_at(place_of(rows.product), (1, n), np.float64)
        responses.curvature = array_at(place_of(source.curve.curvature), (1, n), np.float64)
    elif responses.multinomial:
        _describe_classes(state, source, blocks)
    elif count > 1:
        unit = 0.0
        for k in range(count):
            rows.y = responses.y[k]
            squared_loss.start(given, rows, source.held, source.point)
            responses.offsets[k], unit = given.y_offset, max(unit, given.y_unit if given.scale else 0.0)
        given.y_unit = given.z_unit = given.slope_unit = unit if unit else 1.0
    problem.z_unit, problem.slope_unit, problem.fixed_norm = given.z_unit, given.slope_unit, given.fixed_norm
    for k in range(count):
        problem.z_offset = math.hypot(problem.z_offset, responses.offsets[k])


@inlined
def _describe_classes(state: State, source: State, blocks: Blocks) -> None:
    responses, given, weights, memory = blocks.responses, source.problem, source.rows.weights, state.memory
    count, n, square = blocks.groups.responses, given.n, 0.0
    place = allocate(memory, 2 * count * n)
    responses.product = array_at(place, (count, n), np.float64)
    responses.curvature = array_at(place + 8 * count * n, (count, n), np.float64)
    layout.give_arrays(source.memory, own_arrays(source.curve), n)
    systems.make_room(blocks.intercepts, memory, count)
    for k in range(count):
        summed = 0.0
        for i in range(n):
            summed += responses.y[k, i] * weight_of(weights, i)
        for i in range(n if len(responses.fixed_z) else 0):
            square += responses.fixed_z[k, i] ** 2 * weight_of(weights, i)
        responses.counts[k], responses.offsets[k] = summed, 0.0
        blocks.coefficients.now[given.p, k] = (
            math.log(summed * count / given.total_weight) if given.intercept else 0.0
        )
    given.z_unit, given.slope_unit, given.fixed_norm = 1.0, 1.0, math.sqrt(square)


@inlined
def _make_expansion(state: State, source: State, blocks: Blocks) -> None:
    expansion, count, n, memory = blocks.expansion, blocks.groups.responses, source.problem.n, state.memory
    layout.give_arrays(memory, own_arrays(expansion), layout.odd_lines(count))
    expansion.shared_total, expansion.stiffness = source.problem.total_weight, 1.0
    if state.problem.curved:
        expansion.weights = array_at(allocate(memory, count * n), (count, n), np.float64)
        expansion.shared = array_at(allocate(memory, n), (n,), np.float64)
    else:
        expansion.shared = array_at(place_of(source.rows.weights), source.rows.weights.shape, np.float64)
    if not source.problem.sparse or source.problem.has_risks:
        length = layout.odd_lines(min(n, products.BAND))
        expansion.band = array_at(allocate(memory, _AT_ONCE * length), (_AT_ONCE, length), np.float64)
    elif count > 1:
        length = (count + DOUBLES - 1) // DOUBLES * DOUBLES
        expansion.by_rows = array_at(allocate(memory, (n + 1) * length), (n + 1, length), np.float64)


@kernel
def take_as_null(state: State, source: State, blocks: Blocks) -> None:
    """Once the point is evaluated, with every block listed, and only the free ones as members."""
    problem, point, columns = state.problem, state.point, state.columns
    tables, groups = blocks.coefficients, blocks.groups
    copy_blocks(groups, state.members.columns[: problem.free], tables.now, tables.null)
    size = problem.fixed_norm
    for m in range(problem.free):
        state.members.null_coef[m], size = state.members.coef[m], size + state.members.coef[m]
    size = size / math.sqrt(problem.total_weight) + abs(problem.z_offset) / problem.z_unit
    for k in range(groups.responses):
        size += abs(tables.now[source.problem.p, k])
    rounding = (8 * ROUNDING * size) ** 2 * point.total_curvature if problem.curved or problem.free else 0.0
    problem.scale, problem.null_uncertified = point.loss if point.loss > rounding else 0.0, point.uncertified
    problem.lam_max, summed, point.listed = 0.0, 0.0, -1
    for block in range(problem.p):
        pull, weight = columns.correlations[block], weight_of(columns.l1_weights, block)
        problem.lam_max, summed = max(problem.lam_max, pull / weight if weight > 0 else 0.0), summed + pull
        if not problem.free and pull > problem.slope_scale:
            group, first, last = parts_of(groups, block)
            for j in groups.columns[span_of(groups, group)]:
                for k in range(first, last):
                    slope = abs(tables.correlations[k, j]) / weight_of(groups.scales, j)
                    problem.slope_scale = max(problem.slope_scale, slope)
    problem.mean_slope = summed / problem.p
