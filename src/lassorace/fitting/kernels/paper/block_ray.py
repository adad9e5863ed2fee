"""The exact minimum on a ray of a parabola plus the norms of blocks.

Along the ray a block moves on a straight line, so its norm is hypot(along + (alpha - 1) speed, gap), where
`gap` is how near the line comes to 0. That is smooth unless the gap is 0, and it then has a kink like a
coefficient's. Newton's method expands the smooth norms, and the paper's search takes the kinks exactly.
"""

import math
from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.paper.blocks import Blocks
from lassorace.fitting.kernels.ray import ROUNDING, Breaks, refinement_factor

# A gap below this share of the block's norms is rounding.
_NO_GAP = 1e-13
# A Newton step that moves no smooth block by this share of its norm is wrong by about this share of itself.
_SETTLED = 1e-8
_MOST_STEPS = 200


class Lines(NamedTuple):
    """Room for each block. Smooth ones fill the first four, and those with a kink the last three."""

    along: Vector
    speeds: Vector
    gaps: Vector
    l1: Vector
    origin: Vector
    through: Vector
    kinked_l1: Vector


@kernel
def fill_lines(blocks: Blocks, history: Vector, point: Vector, lines: Lines) -> tuple[int, int]:
    """For the ray from `history` through `point`. Returns how many moving blocks are smooth, and are not."""
    width, stride, starts, members, scales, l1, _ = blocks
    smooth = kinked = 0
    for base in range(0, len(point), width * stride):
        for g in range(len(l1)):
            square = product = 0.0
            for a in range(starts[g], starts[g + 1]):
                for r in range(width):
                    at = base + r * stride + members[a]
                    change = scales[a] * (point[at] - history[at])
                    square += change * change
                    product += scales[a] * point[at] * change
            if not (square and l1[g]):
                continue
            off_line = 0.0
            for a in range(starts[g], starts[g + 1]):
                for r in range(width):
                    at = base + r * stride + members[a]
                    off_line += (scales[a] * (point[at] - product / square * (point[at] - history[at]))) ** 2
            speed, gap = math.sqrt(square), math.sqrt(off_line)
            along = product / speed
            if gap > _NO_GAP * (abs(along) + speed) or speed < _NO_GAP * abs(along):
                lines.along[smooth], lines.speeds[smooth] = along, speed
                lines.gaps[smooth], lines.l1[smooth] = gap, l1[g]
                smooth += 1
            else:
                lines.origin[kinked], lines.through[kinked], lines.kinked_l1[kinked] = (
                    along - speed,
                    along,
                    l1[g] * speed,
                )
                kinked += 1
    # The paper's search takes the speed from the two ends, which have rounded it.
    for k in range(kinked):
        lines.kinked_l1[k] /= lines.through[k] - lines.origin[k]
    return smooth, kinked


@kernel
def block_factor(
    slope: float,
    curvature: float,
    noise: float,
    lines: Lines,
    smooth: int,
    kinked: int,
    bisect: bool,
    breaks: Breaks,
) -> float:
    """As `refinement_factor`. Each expansion tells on which side the minimum lies, which keeps a bracket."""
    alpha, low, high, stride = 1.0, 0.0, math.inf, math.inf
    for _ in range(_MOST_STEPS):
        first = second = sizes = fastest = 0.0
        for k in range(smooth):
            along, speed, gap = lines.along[k] + (alpha - 1) * lines.speeds[k], lines.speeds[k], lines.gaps[k]
            inverse = 1 / math.sqrt(along * along + gap * gap)
            first += lines.l1[k] * speed * (along * inverse)
            second += lines.l1[k] * speed * (speed * inverse) * (gap * inverse) ** 2
            sizes += lines.l1[k] * speed
            fastest = max(fastest, speed * inverse)
        best = refinement_factor(
            slope + first + second * (1 - alpha),
            max(curvature, 0.0) + second,
            noise + ROUNDING * sizes,
            1.0,
            lines.origin[:kinked],
            lines.through,
            lines.kinked_l1,
            bisect,
            breaks,
        )
        if not abs(best - alpha) * fastest > _SETTLED:
            return best
        low, high = (alpha, high) if best > alpha else (low, alpha)
        if high < math.inf and not (low <= best <= high and abs(best - alpha) < 0.5 * stride):
            best = 0.5 * (low + high)
        if best == alpha:
            break
        alpha, stride = best, abs(best - alpha)
    return alpha


@kernel
def norms_at(lines: Lines, smooth: int, kinked: int, alpha: float) -> float:
    """The sum of l1 times the norm, over the blocks that move."""
    total = 0.0
    for k in range(smooth):
        total += lines.l1[k] * math.sqrt(
            (lines.along[k] + (alpha - 1) * lines.speeds[k]) ** 2 + lines.gaps[k] ** 2
        )
    for k in range(kinked):
        total += lines.kinked_l1[k] * abs(lines.origin[k] + alpha * (lines.through[k] - lines.origin[k]))
    return total
