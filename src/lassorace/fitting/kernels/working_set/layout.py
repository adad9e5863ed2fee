"""Making the arrays of the structs, and making them larger as the working set grows."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, store, store_until, zeros
from lassorace.fitting.kernels.language.structs import array_at, own_arrays, place_of
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.memory import LINE, allocate, release
from lassorace.fitting.kernels.working_set.state import (
    Best,
    Columns,
    Constants,
    Curve,
    Factor,
    Held,
    Matrices,
    Members,
    Plan,
    Point,
    Room,
    Rows,
)

_FIRST_CAPACITY = 200
_CACHED = 2e6


@kernel
def lay_out(
    problem: Constants,
    rows: Rows,
    curve: Curve,
    columns: Columns,
    members: Members,
    factor: Factor,
    point: Point,
    best: Best,
    memory: Room,
) -> None:
    """The arrays for the rows and the columns, and a first lot for the members."""
    n, p, weights = len(rows.y), problem.p, rows.weights
    summed, lightest, unweighted = 0.0, 1.0, 0
    for i in range(len(weights)):
        summed, unweighted = summed + weights[i], unweighted + (weights[i] == 0)
        problem.heaviest = i if weights[i] > weights[problem.heaviest] else problem.heaviest
        lightest = min(lightest, weights[i]) if weights[i] > 0 else lightest
    problem.n, problem.most_support, problem.total_weight = n, n - unweighted, summed if len(weights) else n
    problem.norm_factor, problem.cached = 1 / math.sqrt(lightest), _CACHED

    give_arrays(memory, own_arrays(rows), n)
    if problem.curved:
        give_arrays(memory, own_arrays(curve), n)
        rows.product, rows.roots = curve.product, curve.roots[: n * (problem.sparse or not problem.has_risks)]
    else:
        rows.product = rows.residual
        rows.roots = array_at(allocate(memory, len(weights)), weights.shape, np.float64)
    give_arrays(memory, own_arrays(columns), p)
    if problem.sparse:
        columns.entries = array_at(allocate(memory, p), (p,), np.float64)
    columns.listed = array_at(place_of(columns.listed), (p + DOUBLES,), np.uint32)
    grow_members(problem, members, factor, point, best, memory, _FIRST_CAPACITY)


@kernel
def grow_members(
    problem: Constants, members: Members, factor: Factor, point: Point, best: Best, memory: Room, count: int
) -> None:
    """Make room for this many, in every struct that has an entry for each."""
    length = len(members.coef)
    if count + DOUBLES > length:
        length = odd_lines(min(max(count, 4 * length), problem.p) + 8)
        give_arrays(memory, own_arrays(members), length)
        give_arrays(memory, own_arrays(factor), length)
        give_arrays(memory, own_arrays(point.support), length)
        give_arrays(memory, own_arrays(best.support), length)


@kernel
def give_arrays(memory: Room, arrays: tuple[Vector, tuple[int, ...]], length: int) -> None:
    """Move a struct's own arrays to one block, with this length and a cache line to spare."""
    (fields, itemsizes), total = arrays, 0
    for itemsize in itemsizes:
        total += odd_lines((itemsize * length + LINE + 7) // 8)
    old_block, place = fields[0, 0], allocate(memory, total)
    for k in range(len(fields)):
        old_place, old_length = fields[k, 0], fields[k, 1]
        shape = (1, itemsizes[k] * old_length // 8)
        _copy_corner(array_at(old_place, shape, np.float64), array_at(place, shape, np.float64), shape)
        fields[k, 0], fields[k, 1] = place, length
        place += 8 * odd_lines((itemsizes[k] * length + LINE + 7) // 8)
    release(memory, old_block)


@kernel
def make_dense_copy(
    problem: Constants, members: Members, matrices: Matrices, held: Held, plan: Plan, memory: Room
) -> None:
    """Room for the step that the plan describes, keeping what is there. The copy follows the fits."""
    size, single = members.size, held.single_copy
    if plan.copied < 0 or (len(matrices.copy) >= size and matrices.single == single):
        return
    count, step = min(3 * size + 24, problem.p), 2 * DOUBLES << single
    length = (problem.n - problem.idle + step - 1) // step * step >> single
    old, old_place, place = matrices.copy, place_of(matrices.fits), allocate(memory, (count + 2) * length)
    matrices.fits = array_at(place, (2, length), np.float64)
    matrices.copy = array_at(place + 16 * length, (count, length), np.float64)
    matrices.single, matrices.spans = single, matrices.spans[:0]
    _copy_corner(old, matrices.copy, (plan.size_before if plan.copied else 0, length))
    release(memory, old_place)


@kernel
def make_sparse_copy(
    problem: Constants, members: Members, matrices: Matrices, plan: Plan, memory: Room
) -> None:
    """Room for the step that the plan describes. A copy that has to grow starts empty."""
    size = members.size
    if len(matrices.spans) >= size and len(matrices.values) >= plan.entries + 3 * size:
        return
    length = (problem.n + 2 * DOUBLES - 1) // (2 * DOUBLES) * (2 * DOUBLES)
    room = int(min(2 * plan.entries + 6 * size, problem.entries + 3 * problem.p))  # With the padding.
    count = min(8 * size, problem.p)
    release(memory, place_of(matrices.fits))
    place, plan.copied = allocate(memory, 2 * (length + count) + room + (room + 1) // 2), 0
    matrices.fits = array_at(place, (2, length), np.float64)
    matrices.spans = array_at(place + 16 * length, (count, 2), np.uint64)
    place += 16 * (length + count)
    matrices.values = array_at(place, (room,), np.float64)
    matrices.rows, matrices.copy = array_at(place + 8 * room, (room,), np.uint32), matrices.copy[:0]


@kernel
def make_gram(
    problem: Constants, members: Members, matrices: Matrices, plan: Plan, memory: Room, factored: int
) -> None:
    """Keeps this many columns of the factor, whose memory is not touched unless a Newton step is taken."""
    size = members.size
    if len(matrices.gram) >= size + 3:
        return
    count = min(size * 3 // 2 + 48, problem.p, MOST_GRAM_MEMBERS) + 3
    length, spread = odd_lines(count + 12), problem.n * DOUBLES * problem.sparse
    gram, upper, place = matrices.gram, matrices.upper, allocate(memory, 2 * count * length + spread)
    matrices.gram = array_at(place, (count, length), np.float64)
    matrices.upper = array_at(place + 8 * count * length, (count, length), np.float64)
    matrices.spread = array_at(place + 16 * count * length, (spread,), np.float64)
    for i in range(0, spread, DOUBLES):
        store(zeros(gram), matrices.spread, i)
    _copy_corner(gram, matrices.gram, (plan.size_before if plan.known else 0, plan.size_before))
    _copy_corner(upper, matrices.upper, (factored, factored))
    release(memory, place_of(gram))


@inlined
def _copy_corner(source: Vector, target: Vector, shape: tuple[int, int]) -> None:
    for k in range(shape[0]):
        for i in range(0, shape[1], DOUBLES):
            store_until(doubles(source[k], i, shape[1]), target[k], i, shape[1])


@inlined
def odd_lines(count: int) -> int:
    """In doubles. A row of an odd number of cache lines keeps a column's entries from evicting each other."""
    return ((count + 7) // 8 | 1) * 8
