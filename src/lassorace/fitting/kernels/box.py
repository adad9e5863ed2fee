"""Keeping coefficients within their bounds. Those never exclude 0, and an open side is infinite."""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.ray import ROUNDING


@inlined
def kept_within(value: float, origin: float, lowest: float, highest: float) -> float:
    """A move from `origin` that passes a bound, or falls short of it only by rounding, ends exactly on it."""
    slack = ROUNDING * (abs(origin) + abs(value))
    value = highest if (value > 0) & (value + slack >= highest) else value
    return lowest if (value < 0) & (value - slack <= lowest) else value


@inlined
def is_blocked(value: float, direction: float, lowest: float, highest: float) -> bool:
    return (direction > 0 and value >= highest) or (direction < 0 and value <= lowest)


@inlined
def factor_to_bound(origin: float, through: float, lowest: float, highest: float) -> float:
    """The alpha at which (1 - alpha) origin + alpha through meets a bound. The two must differ."""
    return ((highest if through > origin else lowest) - origin) / (through - origin)


@inlined
def longest_factor(origin: Vector, through: Vector, lowest: Vector, highest: Vector, size: int) -> float:
    """The largest alpha for which (1 - alpha) origin + alpha through is within the bounds."""
    alpha = math.inf
    for k in range(size):
        if through[k] != origin[k]:
            alpha = min(alpha, factor_to_bound(origin[k], through[k], lowest[k], highest[k]))
    return alpha
