"""The exact minimum of f on a ray: g(alpha) = f((1 - alpha) origin + alpha through), for alpha >= 0.

The derivative of g is the line `offset + curvature * alpha`, plus an upward jump at each breakpoint, where
a coefficient crosses zero. Both searches find where it changes sign.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.compiler import inner

ROUNDING = 4 * 2.0**-52
# The rows of `breaks`: where each breakpoint lies, and the derivative's jump there.
_ALPHA, _JUMP = range(2)


@inner
def refinement_factor(
    slope: float,
    curvature: float,
    noise: float,
    lam: float,
    origin: Vector,
    through: Vector,
    bisect: bool,
    breaks: Vector,
    weights: Vector | None = None,
) -> float:
    """The alpha >= 0 that minimises g. It overwrites `breaks`, of shape (2, len(origin)) or larger.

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
            breaks[_ALPHA, j], breaks[_JUMP, j] = max(-origin[j] / change, 1e-300), jump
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
            if (breaks[_JUMP, j] > 0) & (breaks[_ALPHA, j] < furthest):
                breaks[_ALPHA, count], breaks[_JUMP, count] = breaks[_ALPHA, j], breaks[_JUMP, j]
                count += 1
    if count == 0:
        # The paper's closed form, which is all that lam = 0 needs.
        return _root(offset, curvature, 0.0, math.inf)
    count = int(count)  # Or numba compiles each search twice, once for the literal 0.
    if bisect:
        return _by_bisection(offset, curvature, breaks, count)
    return _by_sorting(offset, curvature, breaks, count)


@inner
def on_ray(origin: float, through: float, alpha: float) -> float:
    """(1 - alpha) origin + alpha through, which is exactly zero if alpha is this coordinate's breakpoint."""
    if alpha == 1:
        return through
    value = origin + alpha * (through - origin)
    return value if abs(value) > ROUNDING * abs(origin) else 0.0


@inner
def _root(offset: float, curvature: float, low: float, high: float) -> float:
    """The minimum of g on [low, high], which has no breakpoint inside."""
    if offset + curvature * low >= 0:
        return low
    alpha = min(-offset / curvature, high) if curvature > 0 else high
    # f is bounded below, so only rounding can make it fall without end.
    return alpha if alpha < math.inf else max(low, 1.0)


@inner
def _by_sorting(offset: float, curvature: float, breaks: Vector, count: int) -> float:
    """Visit the breakpoints in order. A heapsort gives them one by one, so the rest are never sorted."""
    low = 0.0
    unheaped = count // 2
    while count > 0:
        if unheaped > 0:
            unheaped -= 1
            place, jump = breaks[_ALPHA, unheaped], breaks[_JUMP, unheaped]
        else:
            if offset + curvature * breaks[_ALPHA, 0] >= 0:
                return _root(offset, curvature, low, breaks[_ALPHA, 0])
            low = breaks[_ALPHA, 0]
            offset += breaks[_JUMP, 0]
            count -= 1
            place, jump = breaks[_ALPHA, count], breaks[_JUMP, count]
        hole = unheaped
        while 2 * hole + 1 < count:
            child = 2 * hole + 1
            if child + 1 < count and breaks[_ALPHA, child + 1] < breaks[_ALPHA, child]:
                child += 1
            if place <= breaks[_ALPHA, child]:
                break
            breaks[_ALPHA, hole], breaks[_JUMP, hole] = breaks[_ALPHA, child], breaks[_JUMP, child]
            hole = child
        breaks[_ALPHA, hole], breaks[_JUMP, hole] = place, jump
    return _root(offset, curvature, low, math.inf)


@inner
def _by_bisection(offset: float, curvature: float, breaks: Vector, count: int) -> float:
    """Halve a bracket whose ends are drawn in to the nearest breakpoints, dropping those outside it."""
    low = 0.0
    high = max(-offset / curvature, 0.0) if curvature > 0 else math.inf
    while True:
        kept = 0
        first, last = high, low
        for k in range(count):
            place = breaks[_ALPHA, k]
            if low < place < high:
                breaks[_ALPHA, kept], breaks[_JUMP, kept] = place, breaks[_JUMP, k]
                kept += 1
                first, last = min(first, place), max(last, place)
        count = kept
        if count == 0:
            return _root(offset, curvature, low, high)
        middle = 0.5 * (first + last)
        below = at = 0.0
        for k in range(count):
            below += breaks[_JUMP, k] if breaks[_ALPHA, k] < middle else 0.0
            at += breaks[_JUMP, k] if breaks[_ALPHA, k] == middle else 0.0
        if offset + curvature * middle + below > 0:
            high = middle
        else:
            low = middle
            offset += below + at
            if offset + curvature * middle >= 0:
                return middle
