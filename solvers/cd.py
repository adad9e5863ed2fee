"""Algorithm 1 of the paper, with no screening and no working set."""

from collections.abc import Iterator

from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.custom_loss import any_sweeper
from lassorace.racing.solvers.paper_solver import paper_solver


@paper_solver("cd")
def cd(problem: Problem, *, cautious: bool = False) -> Iterator[Vector | Iterate]:
    """Cyclic coordinate descent."""
    sweeper = any_sweeper(problem, cautious=cautious)
    while True:
        sweeper.sweep()
        yield sweeper.answer
