"""The multinomial loss along a move, from each row's chances of each class.

A move changes the rows in `listed`, and moves[k * count + i] is that of class k in row listed[i].
"""

import math
from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.elementary import exp
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.language.structs import LongIndices, ReadOnly
from lassorace.fitting.kernels.losses.any_loss import ARMIJO, SAFE_MOVE, TINY_MOVE, weight_of
from lassorace.fitting.kernels.paper.rows import row_at

# Beyond this, `exp` is clipped.
_LARGEST_MOVE = 700.0


class Softmax(NamedTuple):
    """`chances` has n for each class, as z has, and `room` has n more. Any other loss has no `classes`."""

    classes: int
    n: int
    weights: ReadOnly
    chances: Vector
    room: Vector


@kernel
def fill_chances(softmax: Softmax, z: Vector, listed: LongIndices, count: int) -> None:
    classes, n, _, chances, room = softmax
    of_rows = room[classes * n :]
    for i in range(count):
        of_rows[i] = -math.inf
    for k in range(classes):
        of_class, powers = z[k * n :], room[k * n :]
        for i in range(count):
            powers[i] = of_class[row_at(listed, count, softmax.n, i)]
            of_rows[i] = max(of_rows[i], powers[i])
    for k in range(classes):
        powers = room[k * n :]
        for i in range(count):
            powers[i] = exp(powers[i] - of_rows[i])
    for k in range(classes):
        powers = room[k * n :]
        for i in range(count):
            of_rows[i] = powers[i] + (of_rows[i] if k else 0.0)
    for k in range(classes):
        of_class, powers = chances[k * n :], room[k * n :]
        for i in range(count):
            of_class[row_at(listed, count, softmax.n, i)] = powers[i] / of_rows[i]


@kernel
def softmax_curvature(softmax: Softmax, listed: LongIndices, count: int, moves: Vector) -> float:
    """Along the move. It is the sum of the rows' variances."""
    _fill_mean_moves(softmax, listed, count, moves)
    means, total = softmax.room, 0.0
    for k in range(softmax.classes):
        chances, of_class = softmax.chances[k * softmax.n :], moves[k * count :]
        for i in range(count):
            row = row_at(listed, count, softmax.n, i)
            total += weight_of(softmax.weights, row) * chances[row] * (of_class[i] - means[i]) ** 2
    return total


@kernel
def softmax_excess(softmax: Softmax, listed: LongIndices, count: int, moves: Vector, length: float) -> float:
    """How far the loss after `length` of the move lies above its tangent. It may be inf."""
    _fill_mean_moves(softmax, listed, count, moves)
    means, sums, total = softmax.room, softmax.room[softmax.n :], 0.0
    for k in range(softmax.classes):
        chances, of_class = softmax.chances[k * softmax.n :], moves[k * count :]
        for i in range(count):
            chance, move = chances[row_at(listed, count, softmax.n, i)], length * (of_class[i] - means[i])
            rise = 0.5 * move * move if abs(move) < TINY_MOVE else exp(move) - 1 - move
            sums[i] = (sums[i] if k else 0.0) + (chance * rise if move < _LARGEST_MOVE else math.inf)
    for i in range(count):
        total += weight_of(softmax.weights, row_at(listed, count, softmax.n, i)) * math.log1p(sums[i])
    return total


@kernel
def softmax_step_length(
    softmax: Softmax, listed: LongIndices, count: int, moves: Vector, gain: float
) -> float:
    """As `any_loss.step_length`. The curvature grows by at most exp of the span of a row's moves."""
    span = 0.0
    for i in range(softmax.classes * count):
        span = max(span, 2 * abs(moves[i]))
    if not span + abs(gain) < math.inf:
        return 0.0
    length = 1.0
    while length * span > SAFE_MOVE:
        if softmax_excess(softmax, listed, count, moves, length) <= (1 - ARMIJO) * length * gain:
            break
        length /= 2
    return length


@kernel
def _fill_mean_moves(softmax: Softmax, listed: LongIndices, count: int, moves: Vector) -> None:
    means = softmax.room
    for k in range(softmax.classes):
        chances, of_class = softmax.chances[k * softmax.n :], moves[k * count :]
        for i in range(count):
            means[i] = (means[i] if k else 0.0) + chances[row_at(listed, count, softmax.n, i)] * of_class[i]
