"""Successive over-relaxation, extended to lam > 0 by scaling both the step and the threshold by omega."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Iterate, Problem, Vector
from lassorace.solvers.kernel_imports import SQUARED_MODELS, sweeper_for


@lassorace.solver(
    "sor",
    unit="sweep",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    models=SQUARED_MODELS,
    intercept=True,
    penalty_weights=True,
    allowed={"omega": "(0, 2)"},
)
def sor(problem: Problem, *, omega: float = 1.5) -> Iterator[Vector | Iterate]:
    """Over-relaxed Gauss-Seidel, which is coordinate descent at omega = 1."""
    sweeper = sweeper_for(problem, omega)
    while True:
        sweeper.sweep()
        yield sweeper.answer
