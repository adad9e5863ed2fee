"""A penalty on the norms of blocks, as the paper's kernels take it."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import shrunk, shrunk_size
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.language.structs import Array
from lassorace.fitting.kernels.paper.rows import ABSENT
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN
from lassorace.fitting.models.penalties.group import GroupPenalty

Places: TypeAlias = Annotated[NDArray[np.int64], Array("int64")]


class Blocks(NamedTuple):
    """Each block adds l1 ||s b|| + l2 ||s b||^2 / 2, with its group's l1 and l2 and its members' scales s.

    Group g has the columns from members[starts[g]] to before members[starts[g + 1]]. The last group is empty,
    and is the intercept's turn in a sweep. A block has them for `width` responses, which lie `stride` apart
    in a point.
    """

    width: int
    stride: int
    starts: Places
    members: Places
    scales: Vector
    l1: Vector
    l2: Vector

    @property
    def sizes(self) -> Places:
        return np.diff(self.starts)


# Its one stride passes any point, so a loop over the blocks ends at once.
NO_BLOCKS = Blocks(1, 2**62, np.zeros(1, np.int64), np.empty(0, np.int64), ABSENT, ABSENT, ABSENT)


def blocks_of(penalty: GroupPenalty, lam: float, responses: int, squares: Vector) -> Blocks:
    """A column whose entry in `squares` is 0 stays at 0, so it is no member."""
    p = len(squares)
    groups, weights = penalty.codes(p), lam * np.append(penalty.group_weights(p), 0.0)
    members = np.flatnonzero(squares)
    members = members[np.argsort(groups[members], kind="stable")]
    starts = np.searchsorted(groups[members], np.arange(len(weights) + 1))
    # Any scales suit a free group. These spare its small columns the rounding of its large ones.
    scales = np.where(
        weights[groups] > 0, 1.0 if penalty.scales is None else penalty.scales, np.sqrt(squares)
    )
    l1, l2 = penalty.l1_ratio * weights, (1 - penalty.l1_ratio) * weights
    return Blocks(
        responses if penalty.across_responses else 1, p + 1, starts, members, scales[members], l1, l2
    )


@kernel
def shrink_blocks(blocks: Blocks, step: float, point: Vector, pulls: Vector, curvatures: Vector) -> None:
    """The proximal map of step times the penalty, in place. The last two are room for a block."""
    width, stride, starts, members, scales, l1, l2 = blocks
    for base in range(0, len(point), width * stride):
        for g in range(len(l1)):
            count, square, threshold = 0, 0.0, step * l1[g]
            for a in range(starts[g], starts[g + 1]):
                for r in range(width):
                    pulls[count] = point[base + r * stride + members[a]] / scales[a]
                    curvatures[count] = 1 / (scales[a] * scales[a]) + step * l2[g]
                    square += pulls[count] * pulls[count]
                    count += 1
            enters = math.sqrt(square) > threshold * ENTRY_MARGIN
            size, count = shrunk_size(pulls, curvatures, count, threshold, 0.0) if enters else 0.0, 0
            for a in range(starts[g], starts[g + 1]):
                for r in range(width):
                    new = shrunk(pulls[count], curvatures[count], threshold, size) if size else 0.0
                    point[base + r * stride + members[a]] = new / scales[a]
                    count += 1
