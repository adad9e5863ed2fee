"""Algorithm 1 of the paper, with no screening and no working set."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Problem, Vector


@lassorace.solver("cd", unit="sweep", sparse=True, requires="numba", warm_start=True, checks_finite=True)
def cd(problem: Problem) -> Iterator[Vector]:
    """Cyclic coordinate descent."""
    from lassorace.solvers.kernels.sweep import Sweeper

    sweeper = Sweeper(problem)
    while True:
        sweeper.sweep()
        yield sweeper.coef
