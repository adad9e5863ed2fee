"""Making the arrays of `State`, and making them larger as the working set grows."""

import math
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.calls import separately
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.lanes import BYTES, DOUBLES, load, store, zeros
from lassorace.fitting.kernels.compiling.structs import array_at, place_of
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.memory import allocate, release, whole_lines
from lassorace.fitting.kernels.working_set.state import State, state_at

_FIRST_CAPACITY, _MEMBER_ROWS = 200, 33


@lean_kernel
def attach_weights(address: int, weights: Vector, l1_weights: Vector, l2_weights: Vector) -> None:
    state = state_at(address)
    state.rows.weights, state.columns.l1_weights, state.columns.l2_weights = weights, l1_weights, l2_weights


@lean_kernel
def lay_out(address: int, y: Vector, first: Any) -> None:
    """The arrays for the rows and the columns. `first` is the memory to take from until it runs out."""
    state = state_at(address)
    problem, rows, columns, memory = state.problem, state.rows, state.columns, state.memory
    memory.start, memory.next = place_of(first), whole_lines(place_of(first))
    memory.end, state.address = memory.start + len(first), address
    n, p, weights, rows.y = len(y), problem.p, rows.weights, y
    summed, lightest = 0.0, 1.0
    for i in range(len(weights)):
        summed += weights[i]
        problem.heaviest = i if weights[i] > weights[problem.heaviest] else problem.heaviest
        lightest = min(lightest, weights[i]) if weights[i] > 0 else lightest
    problem.n, problem.total_weight = n, summed if len(weights) else n
    problem.norm_factor = 1 / math.sqrt(lightest)

    count = 9 if problem.curved else 3 if len(weights) else 2
    vectors = array_at(allocate(state, count * n), (count, n), np.float64)
    rows.product, rows.residual, rows.screened = vectors[0], vectors[0], vectors[1]
    if count > 2:
        rows.roots = vectors[2]
    if count > 3:
        rows.product, rows.z, rows.move = vectors[3], vectors[4], vectors[5]
        rows.curvature, rows.prepared = vectors[6], array_at(place_of(vectors[7]), (2, n), np.float64)
    count = 5 + problem.sparse
    place = allocate(state, (count + 1) * p + DOUBLES)
    sums = columns.sums = array_at(place, (count, p), np.float64)
    columns.norms, columns.l1_norms, columns.correlations = sums[0], sums[1], sums[2]
    columns.scratch, columns.shifts = sums[3], sums[4]
    if problem.sparse:
        columns.entries = sums[5]
    columns.positions = array_at(place + 8 * count * p, (p,), np.int32)
    columns.listed = array_at(place + (8 * count + 4) * p, (p + DOUBLES,), np.uint32)
    grow_members(address, _FIRST_CAPACITY)


@lean_kernel
def make_member_room(address: int, count: int) -> None:
    state = state_at(address)
    members, factor, point, best = state.members, state.factor, state.point.support, state.best.support
    old = members.table
    if count + DOUBLES <= old.shape[1]:
        return
    length = _odd_lines(min(max(count, 4 * old.shape[1]), state.problem.p) + 8)
    place = allocate(state, _MEMBER_ROWS * length)
    table = members.table = array_at(place, (_MEMBER_ROWS, length), np.float64)
    _copy_corner(old, table, len(old), old.shape[1])
    release(state, place_of(old))
    members.coef, members.earlier_coef = table[0], table[1]
    members.squares, members.offsets = table[2], table[3]
    members.l1, members.ridges = table[4], table[5]
    members.strictness, members.slopes = table[6], table[7]
    members.inverses, members.start_coef, members.slack = table[8], table[9], table[10]
    members.previous_coef, members.previous_slopes = table[11], table[12]
    members.anchor_coef, members.anchor_correlations = table[13], table[14]
    factor.origin, factor.end, factor.step = table[15], table[16], table[17]
    factor.l1, factor.fall = table[18], table[19]
    point.coef, best.coef = table[20], table[21]
    state.path.null_coef, members.earlier_correlations = table[22], table[23]
    members.scratch = array_at(place + 8 * 24 * length, (2, length), np.float64)
    # Each of the last rows is half filled by indices.
    indices = array_at(place + 8 * 26 * length, (7, 2 * length), np.uint32)
    members.columns, members.old_positions, members.picked = indices[0], indices[1], indices[2]
    point.columns, best.columns = indices[3], indices[4]
    factor.columns, factor.positions = indices[5], indices[6]


grow_members = separately(make_member_room)


@lean_kernel
def make_room(address: int) -> None:
    """For the step that the plan describes, keeping what it says is there already."""
    state = state_at(address)
    plan, held, matrices = state.plan, state.held, state.matrices
    if state.problem.sparse:
        if len(matrices.spans) < plan.size or len(matrices.values) < plan.entries:
            _make_sparse_copy(state)
    elif plan.copied >= 0 and (len(matrices.copy) < plan.size or matrices.single != held.single_copy):
        _make_dense_copy(state)
    if held.gram and len(matrices.gram) < plan.size + 3:
        _make_gram(state)


@inlined
def _make_dense_copy(state: State) -> None:
    """It follows the fits."""
    plan, matrices, single = state.plan, state.matrices, state.held.single_copy
    count, length = (
        min(3 * plan.size + 24, state.problem.p),
        padded(state.problem.n, 8 - 4 * single) >> single,
    )
    old, old_place, place = matrices.copy, place_of(matrices.fits), allocate(state, (count + 2) * length)
    matrices.fits = array_at(place, (2, length), np.float64)
    matrices.copy = array_at(place + 16 * length, (count, length), np.float64)
    matrices.single_fits = array_at(place, (2, 2 * length), np.float32)
    matrices.single_copy = array_at(place + 16 * length, (count, 2 * length), np.float32)
    matrices.single = single
    _copy_corner(old, matrices.copy, plan.size_before if plan.copied else 0, length)
    release(state, old_place)


@inlined
def _make_sparse_copy(state: State) -> None:
    plan, matrices, length = state.plan, state.matrices, padded(state.problem.n, 8)
    room, count = int(min(2 * plan.entries, state.problem.entries)), min(8 * plan.size, state.problem.p)
    release(state, place_of(matrices.fits))
    place, plan.copied = allocate(state, 2 * (length + count) + room + (room + 1) // 2), 0
    matrices.fits = array_at(place, (2, length), np.float64)
    matrices.spans = array_at(place + 16 * length, (count, 2), np.uintp)
    place += 16 * (length + count)
    matrices.values = array_at(place, (room,), np.float64)
    matrices.rows = array_at(place + 8 * room, (room,), np.uint32)


@inlined
def _make_gram(state: State) -> None:
    """The factor's memory is not touched unless a Newton step is taken."""
    plan, matrices, factored = state.plan, state.matrices, state.factor.size
    count = min(plan.size * 3 // 2 + 48, state.problem.p, MOST_GRAM_MEMBERS) + 3
    length, spread = _odd_lines(count + 12), state.problem.n * DOUBLES * state.problem.sparse
    gram, factor, place = matrices.gram, matrices.factor, allocate(state, 2 * count * length + spread)
    matrices.gram = array_at(place, (count, length), np.float64)
    matrices.factor = array_at(place + 8 * count * length, (count, length), np.float64)
    matrices.spread = array_at(place + 16 * count * length, (spread,), np.float64)
    for i in range(0, spread, DOUBLES):
        store(zeros(gram), matrices.spread, i)
    _copy_corner(gram, matrices.gram, plan.size_before if plan.known else 0, plan.size_before)
    _copy_corner(factor, matrices.factor, factored, factored)
    release(state, place_of(gram))


@inlined
def _copy_corner(source: Vector, target: Vector, rows: int, length: int) -> None:
    for k in range(rows):
        for i in range(0, length, DOUBLES):
            store(load(source[k], i), target[k], i)


@inlined
def _odd_lines(doubles: int) -> int:
    """A row of an odd number of cache lines keeps a column's entries from evicting each other."""
    return ((doubles + 7) // 8 | 1) * 8


@inlined
def padded(length: int, itemsize: int) -> int:
    """To two whole lanes."""
    step = 2 * BYTES // itemsize
    return (length + step - 1) // step * step
