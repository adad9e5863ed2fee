"""Algorithm 1 of the paper, with no screening and no working set."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Iterate, Problem, Vector
from lassorace.solvers.kernel_imports import ALL_MODELS, sweeper_for


@lassorace.solver(
    "cd",
    unit="sweep",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    models=ALL_MODELS,
    intercept=True,
    penalty_weights=True,
)
def cd(problem: Problem, *, cautious: bool = False) -> Iterator[Vector | Iterate]:
    """Cyclic coordinate descent."""
    sweeper = sweeper_for(problem, cautious=cautious)
    while True:
        sweeper.sweep()
        yield sweeper.answer
