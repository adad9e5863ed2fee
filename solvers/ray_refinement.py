"""The loop of SRRC and SRRT: Algorithms 2 and 3 of Liu, Zhao and Zhang's Successive Ray Refinement."""

import itertools
from collections.abc import Iterator

import numpy as np

from lassorace.problem import Iterate, Problem

SEARCHES = ("sort", "bisect")


def refined_sweeps(problem: Problem, *, chain: bool, bisect: bool) -> Iterator[Iterate]:
    """Sweep, then move to the best point on the ray from a history point through the sweep's result."""
    from lassorace.solvers.kernels.design import aligned
    from lassorace.solvers.kernels.ray import best_on_ray
    from lassorace.solvers.kernels.sweep import Sweeper

    n, p = problem.X.shape
    lam = float(problem.lam)
    sweeper = Sweeper(problem)
    image, scratch = aligned(n), np.empty((2, p))
    # Two pairs take turns, because one round's points are the next one's history.
    buffers = [(np.empty(p), np.empty(p)) for _ in range(2)]

    search = history = sweeper.start
    alpha = None
    for current, refined in itertools.cycle(buffers):
        spread = sweeper.sweep(search, current, history, image)
        yield Iterate(current, alpha)
        alpha = best_on_ray(history, current, image, spread, lam, bisect, scratch, refined, sweeper.residual)
        search = refined
        history = search if chain else current
