"""Successive over-relaxation, extended to lam > 0 by scaling both the step and the threshold by omega."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Problem, Vector
from lassorace.solvers.kernel_imports import sweeper_class


@lassorace.solver(
    "sor",
    unit="sweep",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    allowed={"omega": "(0, 2)"},
)
def sor(problem: Problem, *, omega: float = 1.5) -> Iterator[Vector]:
    """Over-relaxed Gauss-Seidel, which is coordinate descent at omega = 1."""
    sweeper = sweeper_class()(problem, omega)
    while True:
        sweeper.sweep()
        yield sweeper.coef
