"""Meeting a `tol` with a solver that is given a count of iterations. A race finds the count itself."""

import math
from collections.abc import Callable
from dataclasses import replace

from lassorace.fitting.problem import Solution

# Fewer iterations than this say too little to give up on.
_LEAST_TRIED = 256


def until_within(
    at: Callable[[int], Solution], measure: Callable[[Solution], tuple[float, float]], tol: float, most: int
) -> Solution:
    """Double the count until within `tol`, or nothing improves. `measure` gives the duality gap and f."""
    count, improved, best = 1, 0, (math.inf, math.inf)
    while True:
        solution = at(count)
        distance, value = measure(solution)
        if distance < best[0] or value < best[1]:
            improved, best = count, (min(distance, best[0]), min(value, best[1]))
        if distance <= tol or count >= min(most, max(4 * improved, _LEAST_TRIED)) or not math.isfinite(value):
            return replace(solution, converged=distance <= tol)
        count = min(2 * count, most)
