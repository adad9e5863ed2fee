"""The loss's quadratic model on one block, and the step to its minimum with the penalty.

For each response, the model's curvature is the group's Gram matrix in that response's row curvatures. A wide
group has only its diagonal. Where that is not the whole Hessian, a `factor` on it follows the true curvature
along the block's steps. A block's arrays have the group's columns for one response, and then for the next.
"""

import math
from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import diagonalise, shrunk_size
from lassorace.fitting.kernels.forms import Columns, span, stored
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.paper.blocks import Blocks, Places
from lassorace.fitting.kernels.paper.centring import centred_add, centred_dot
from lassorace.fitting.kernels.paper.rows import row_at
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN

# With no penalty to hold it, a group of dependent columns would follow the rounding in its pull. So no
# eigenvalue of a free group counts as less than this share of the largest.
_LEAST_FREE = 1e-9
# A step still lowers f if it meets this multiple of the curvature that it was made for.
SLACK = 1.25
_LEAST_FACTOR, _LARGEST_FACTOR = 1e-6, 1e12


class Step(NamedTuple):
    """Room for a block's coefficients, minus the loss's slope in them, their change, and three more."""

    old: Vector
    pulls: Vector
    change: Vector
    turned: Vector
    aims: Vector
    curvatures: Vector


@inlined
def is_held_at_zero(
    X: Columns,
    means: Vector,
    blocks: Blocks,
    g: int,
    point: Vector,
    residual: Vector,
    totals: Vector,
    step: Step,
) -> bool:
    """It fills in `step.old` and `step.pulls`. `totals` has the sum of each response's residual."""
    first, size, n = blocks.starts[g], blocks.starts[g + 1] - blocks.starts[g], len(residual) // blocks.width
    square, is_zero = 0.0, True
    for a in range(size):
        j = blocks.members[first + a]
        for r in range(blocks.width):
            old = point[r * blocks.stride + j]
            pull = centred_dot(X, j, means[j], residual[r * n : (r + 1) * n], totals[r])
            step.old[r * size + a], step.pulls[r * size + a] = old, pull
            square += (pull / blocks.scales[first + a]) ** 2
            is_zero &= old == 0
    return is_zero and math.sqrt(square) <= blocks.l1[g] * ENTRY_MARGIN


@kernel
def fill_gram(
    X: Columns,
    means: Vector,
    members: Places,
    weights: Vector,
    total: float,
    zeros: Vector,
    gram: Vector,
    values: Vector,
    centres: Vector,
) -> None:
    """The members' weighted products in `gram`, unless that is empty, and their squares in `values`.

    The columns are centred by the weights if `total`, their sum, is given, and are as in X if it is 0. That
    is x - mean - centre. `zeros` is room for n, and is left as it was.
    """
    size = len(members)
    for a in range(size):
        j, summed, square = members[a], 0.0, 0.0
        start, stop = span(X, j)
        taken = means[j] if stop - start == len(zeros) else 0.0
        for k in range(start, stop):
            i, value = stored(X, j, k)
            zeros[i] = weighted = weights[i] * (value - taken)
            summed += weighted
            square += weighted * (value - taken)
        centre = summed / total if total else 0.0
        centres[a] = centre + taken - means[j]
        values[a] = max(square - centre * summed, ROUNDING * square)
        for b in range(a if len(gram) else 0):
            product = centred_dot(X, members[b], means[members[b]], zeros, summed) - centres[b] * summed
            gram[a * size + b] = gram[b * size + a] = product
        for k in range(start, stop):
            zeros[stored(X, j, k)[0]] = 0.0


@kernel
def fill_basis(scales: Vector, l1: float, gram: Vector, basis: Vector, values: Vector) -> None:
    """From what `fill_gram` left, the eigenvectors and eigenvalues for the scaled coefficients."""
    size = len(scales)
    for a in range(size):
        values[a] /= scales[a] * scales[a]
    if not len(gram):
        return
    largest = 0.0
    for a in range(size):
        for b in range(size):
            gram[a * size + b] = values[a] if a == b else gram[a * size + b] / (scales[a] * scales[b])
        largest = max(largest, values[a])
    diagonalise(gram, basis, values, size)
    for a in range(size):
        values[a] = max(values[a], largest * (size * ROUNDING if l1 else _LEAST_FREE))


@kernel
def fill_change(
    scales: Vector, width: int, l1: float, l2: float, bases: Vector, values: Vector, factor: float, step: Step
) -> tuple[float, float]:
    """The change to the model's minimum. Returns its gain on the loss's tangent, and its bend.

    The bend is the model's curvature along the change, at a factor of 1.
    `values` and any `bases` are those of each response, or else of one that stands for all.
    """
    old, pulls, change, turned, aims, curvatures = step
    size, square = len(scales), 0.0
    apart = size if len(values) > size else 0
    for r in range(width):
        for a in range(size):
            at, own = r * size + a, r * apart + a
            was, pull = old[at] * scales[a], pulls[at] / scales[a]
            if len(bases):
                was = pull = 0.0
                for b in range(size):
                    was += bases[own * size + b] * (old[r * size + b] * scales[b])
                    pull += bases[own * size + b] * (pulls[r * size + b] / scales[b])
            turned[at], change[at] = was, pull
            aims[at], curvatures[at] = factor * values[own] * was + pull, factor * values[own] + l2
            square += was * was
    before = math.sqrt(square)
    after = shrunk_size(aims, curvatures, size * width, l1, before)
    gain, bend = (before - after) * (l1 + 0.5 * l2 * (before + after)), 0.0
    for r in range(width):
        for a in range(size):
            at = r * size + a
            was, pull = turned[at], change[at]
            # As a change, it vanishes at the optimum even though the basis is rounded.
            turned[at] = (pull - (l2 + l1 / after) * was) / (curvatures[at] + l1 / after) if after else -was
            gain += pull * turned[at]
            bend += values[r * apart + a] * turned[at] * turned[at]
        for b in range(size):
            moved = turned[r * size + b]
            if len(bases):
                moved = 0.0
                for a in range(size):
                    moved += bases[(r * apart + a) * size + b] * turned[r * size + a]
            change[r * size + b] = moved / scales[b] if after else -old[r * size + b]
    return gain, bend


@kernel
def fill_moves(
    X: Columns,
    means: Vector,
    members: Places,
    change: Vector,
    level: float,
    listed: LongIndices,
    zeros: Vector,
    moves: Vector,
) -> None:
    """(X - means) change + level in the listed rows, which include all that the members store."""
    for a in range(len(members)):
        level += centred_add(X, members[a], means[members[a]], change[a], zeros)
    for i in range(len(listed)):
        row = row_at(listed, len(listed), len(zeros), i)
        moves[i], zeros[row] = zeros[row] + level, 0.0


@inlined
def factor_met(curvature: float, bend: float, factor: float) -> float:
    """The factor at which the model has the loss's `curvature` along a step. A step of 0 leaves `factor`."""
    return min(max(curvature / bend, _LEAST_FACTOR), _LARGEST_FACTOR) if 0 < bend < math.inf else factor
