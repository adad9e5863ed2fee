"""The minimum of a convex function of one variable, from its slope alone, which rounding spares longer."""

import math
from collections.abc import Callable

_GROWTH, _MOST_TRIALS = 4.0, 80


def root_of_slope(
    slope: Callable[[float], float], at_zero: float, longest: float = math.inf, *, enough: float = 0.0
) -> float:
    """A length from 0 to `longest`, where 1 is a fair guess. The slope may be NaN where it overflows.

    A length at which the slope is within the share `enough` of that at 0 is taken at once.
    """
    from scipy.optimize import brentq

    if not at_zero < 0:
        return 0.0
    low, high, length = 0.0, math.inf, min(1.0, longest)
    known = {0.0: at_zero}
    for _ in range(_MOST_TRIALS):
        known[length] = found = slope(length)
        if abs(found) <= -enough * at_zero or (found < 0 and length == longest):
            return length
        low, high = (length, high) if found < 0 else (low, length)
        if high == math.inf:
            length = min(_GROWTH * low, longest)
        elif not known[high] < math.inf or (not low and high < 1) or (not low and found > -1e3 * at_zero):
            length = (low + high) / 2 if low else high / _GROWTH
        else:
            root = brentq(
                lambda s: known[s] if s in known else slope(s), low, high, xtol=1e-15 * high, disp=False
            )
            return float(root)
    return low
