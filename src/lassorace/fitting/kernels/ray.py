"""The exact minimum of f on a ray: g(alpha) = f((1 - alpha) origin + alpha through), for alpha >= 0.

The derivative of g is the line `offset + curvature * alpha`, plus an upward jump at each breakpoint, where
a coefficient crosses zero. Both searches find where it changes sign.
"""

import math
from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel

ROUNDING = 4 * 2.0**-52


class Breaks(NamedTuple):
    """Room for where each breakpoint lies, and for the derivative's jump there."""

    alphas: Vector
    jumps: Vector


@kernel
def refinement_factor(
    slope: float,
    curvature: float,
    noise: float,
    lam: float,
    origin: Vector,
    through: Vector,
    weights: Vector | None,
    bisect: bool,
    breaks: Breaks,
) -> float:
    """The alpha >= 0 that minimises g. It overwrites `breaks`, which are as long as `origin` or longer.

    The loss along the ray is a constant + slope (alpha - 1) + curvature (alpha - 1)^2 / 2: `slope` is taken
    at `through`. `noise` bounds the rounding in `slope`. Where g is flat at `through` to within that, the
    answer is 1, which keeps a ray in the null space of X from being followed for ever. Any `weights` multiply
    lam, one for each coordinate.
    """
    curvature = max(curvature, 0.0)
    length = falling = crossed = landing = 0.0
    if lam > 0:
        for j in range(len(origin)):
            change = through[j] - origin[j]
            weight = lam * abs(change)
            if weights is not None:
                weight *= weights[j]
            jump = 2 * weight if (origin[j] != 0) & ((origin[j] > 0) != (change > 0)) else 0.0
            # Kept above zero, where bisection's bracket starts, even if the quotient underflows.
            breaks.alphas[j], breaks.jumps[j] = max(-origin[j] / change, 1e-300), jump
            length += weight
            falling += jump
            landing += jump if through[j] == 0 else 0.0
            crossed += jump if (through[j] != 0) & ((through[j] > 0) != (origin[j] > 0)) else 0.0
    noise += ROUNDING * length
    before_one = slope + length - falling + crossed
    if before_one <= noise and before_one + landing >= -noise:
        return 1.0
    offset = slope - curvature + length - falling
    # Jumps only raise the derivative, so no breakpoint past the line's own root matters.
    furthest = -offset / curvature if curvature > 0 else math.inf
    count = 0
    if falling > 0:
        for j in range(len(origin)):
            if (breaks.jumps[j] > 0) & (breaks.alphas[j] < furthest):
                breaks.alphas[count], breaks.jumps[count] = breaks.alphas[j], breaks.jumps[j]
                count += 1
    if count == 0:
        # The paper's closed form, which is all that lam = 0 needs.
        return _root(offset, curvature, 0.0, math.inf)
    if bisect:
        return _by_bisection(offset, curvature, breaks, count)
    return _by_sorting(offset, curvature, breaks, count)


@inlined
def on_ray(origin: float, through: float, alpha: float) -> float:
    """(1 - alpha) origin + alpha through, which is exactly zero if alpha is this coordinate's breakpoint."""
    if alpha == 1:
        return through
    value = origin + alpha * (through - origin)
    return value if abs(value) > ROUNDING * abs(origin) else 0.0


@inlined
def _root(offset: float, curvature: float, low: float, high: float) -> float:
    """The minimum of g on [low, high], which has no breakpoint inside."""
    if offset + curvature * low >= 0:
        return low
    alpha = min(-offset / curvature, high) if curvature > 0 else high
    # f is bounded below, so only rounding can make it fall without end.
    return alpha if alpha < math.inf else max(low, 1.0)


@kernel
def _by_sorting(offset: float, curvature: float, breaks: Breaks, count: int) -> float:
    """Visit the breakpoints in order. A heapsort gives them one by one, so the rest are never sorted."""
    low = 0.0
    unheaped = count // 2
    while count > 0:
        if unheaped > 0:
            unheaped -= 1
            place, jump = breaks.alphas[unheaped], breaks.jumps[unheaped]
        else:
            if offset + curvature * breaks.alphas[0] >= 0:
                return _root(offset, curvature, low, breaks.alphas[0])
            low = breaks.alphas[0]
            offset += breaks.jumps[0]
            count -= 1
            place, jump = breaks.alphas[count], breaks.jumps[count]
        hole = unheaped
        while 2 * hole + 1 < count:
            child = 2 * hole + 1
            if child + 1 < count and breaks.alphas[child + 1] < breaks.alphas[child]:
                child += 1
            if place <= breaks.alphas[child]:
                break
            breaks.alphas[hole], breaks.jumps[hole] = breaks.alphas[child], breaks.jumps[child]
            hole = child
        breaks.alphas[hole], breaks.jumps[hole] = place, jump
    return _root(offset, curvature, low, math.inf)


@kernel
def _by_bisection(offset: float, curvature: float, breaks: Breaks, count: int) -> float:
    """Halve a bracket whose ends are drawn in to the nearest breakpoints, dropping those outside it."""
    low = 0.0
    high = max(-offset / curvature, 0.0) if curvature > 0 else math.inf
    while True:
        kept = 0
        first, last = high, low
        for k in range(count):
            place = breaks.alphas[k]
            if low < place < high:
                breaks.alphas[kept], breaks.jumps[kept] = place, breaks.jumps[k]
                kept += 1
                first, last = min(first, place), max(last, place)
        count = kept
        if count == 0:
            return _root(offset, curvature, low, high)
        middle = 0.5 * (first + last)
        below = at = 0.0
        for k in range(count):
            below += breaks.jumps[k] if breaks.alphas[k] < middle else 0.0
            at += breaks.jumps[k] if breaks.alphas[k] == middle else 0.0
        if offset + curvature * middle + below > 0:
            high = middle
        else:
            low = middle
            offset += below + at
            if offset + curvature * middle >= 0:
                return middle
