"""Algorithm 1 of the paper, with no screening and no working set."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Problem, Vector
from lassorace.solvers.kernel_imports import sweeper_class


@lassorace.solver("cd", unit="sweep", sparse=True, requires="numba", warm_start=True, checks_finite=True)
def cd(problem: Problem) -> Iterator[Vector]:
    """Cyclic coordinate descent."""
    sweeper = sweeper_class()(problem)
    while True:
        sweeper.sweep()
        yield sweeper.coef
