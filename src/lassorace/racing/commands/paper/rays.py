"""What a solver's iterates say about its rays."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.commands.paper.findings import EARLY_SWEEPS

# A smaller move, relative to its coordinate, is rounding and points nowhere.
_STILL = 1e-12
# A rebuilt point carries the rounding of those before it, so it misses a breakpoint's zero by a little.
_BREAKPOINT = 1e-9


def continuation_factors(before: Vector, current: Vector, after: Vector) -> Vector:
    """The alpha with after = before + alpha (current - before), for each coordinate that moved."""
    change = current - before
    moved = np.flatnonzero(np.abs(change) > _STILL * np.abs(current))
    return (after[moved] - before[moved]) / change[moved]


def search_point(history: Vector, result: Vector, alpha: float) -> Vector:
    """(1 - alpha) history + alpha result, with the exact zeros that the solver gives it."""
    if alpha == 1:
        return result
    point = history + alpha * (result - history)
    point[np.abs(point) <= _BREAKPOINT * np.abs(history)] = 0.0
    return point


def subgradient(problem: Problem, history: Vector, result: Vector, end: float) -> list[tuple[float, float]]:
    """The corners of g'(alpha) on [0, end], for g(alpha) = f((1 - alpha) history + alpha result).

    A breakpoint, where a coefficient crosses zero, has two: the slope on its left and on its right.
    """
    change = result - history
    image, residual = problem.X @ change, problem.y - problem.X @ history
    crossings = -history[change != 0] / change[change != 0]
    edges = np.unique(np.r_[0.0, crossings[(crossings > 0) & (crossings < end)], end])
    corners = []
    for piece in pairwise(edges):
        penalty = problem.lam * change @ np.sign(history + np.mean(piece) * change)
        corners += [(float(alpha), float(image @ (alpha * image - residual) + penalty)) for alpha in piece]
    return corners


class ContinuationCounter:
    """Counts how often CD's coordinates stay on their rays, as its iterates pass through `watch`."""

    def __init__(self) -> None:
        self.tally = Counter(moves=0, on_ray=0, beyond=0, early_moves=0, early_on_ray=0)

    def watch(self, steps: Iterable[Iterate]) -> Iterator[Iterate]:
        latest: deque[Vector] = deque(maxlen=3)
        for count, step in enumerate(steps, 1):
            latest.append(step.coef)
            if count >= 3:
                factors = continuation_factors(*latest)
                on_ray, beyond = int(np.count_nonzero(factors > 0)), int(np.count_nonzero(factors > 1))
                self.tally.update(moves=len(factors), on_ray=on_ray, beyond=beyond)
                if count <= EARLY_SWEEPS:
                    self.tally.update(early_moves=len(factors), early_on_ray=on_ray)
            yield step


class SearchPointCounter:
    """Rebuilds SRRC's search points and counts their non-zeros, as its iterates pass through `watch`."""

    def __init__(self) -> None:
        self.nonzeros: list[tuple[int, int]] = []
        """Of each sweep's result, and of the search point made from it."""
        self._dense: list[bool] = []
        self._unit_factors = 0

    def watch(self, steps: Iterable[Iterate]) -> Iterator[Iterate]:
        search = result = np.empty(0)
        for step in steps:
            if step.refinement_factor is None:
                search = np.zeros_like(step.coef)
            else:
                search = search_point(search, result, step.refinement_factor)
                self.nonzeros.append((int(np.count_nonzero(result)), int(np.count_nonzero(search))))
                self._dense.append(bool(((search != 0) & (result == 0)).any()))
                self._unit_factors += step.refinement_factor == 1
            result = step.coef
            yield step

    @property
    def tally(self) -> dict[str, float]:
        spells = [len(list(run)) for dense, run in groupby(self._dense) if dense]
        return {
            "searches": len(self._dense),
            "unit_factors": self._unit_factors,
            "dense": sum(spells),
            "spells": len(spells),
            "recoveries": len(spells) - any(self._dense[-1:]),
            "longest_spell": max(spells, default=0),
            "fill": max((search / result for result, search in self.nonzeros if result), default=1.0),
        }
