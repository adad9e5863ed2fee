"""The loop of SRRC and SRRT: Algorithms 2 and 3 of Liu, Zhao and Zhang's Successive Ray Refinement."""

from collections.abc import Iterator

from lassorace.problem import Iterate, Problem
from lassorace.solvers.kernel_imports import refiner_class, sweeper_class

SEARCHES = ("sort", "bisect")


def refined_sweeps(problem: Problem, *, chain: bool, bisect: bool) -> Iterator[Iterate]:
    """Sweep, then move to the best point on the ray from a history point through the sweep's result.

    The history point is the last search point in a chain, and the last sweep's result in a triangle.
    """
    sweeper = sweeper_class()(problem)
    ray = refiner_class()(problem, sweeper, chain=chain, bisect=bisect)
    alpha = None
    while True:
        moved = sweeper.sweep(ray.history, ray.moved)
        yield Iterate(sweeper.coef, alpha)
        alpha = ray.refine(moved)
