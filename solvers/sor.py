"""Successive over-relaxation, extended to lam > 0 by scaling both the step and the threshold by omega."""

from collections.abc import Iterator

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.paper.sweepers import sweeper_for
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.paper_solver import paper_solver


@paper_solver("sor", models=("lasso", "elastic-net"), penalties="l1", allowed={"omega": "(0, 2)"})
def sor(problem: Problem, *, omega: float = 1.5) -> Iterator[Vector | Iterate]:
    """Over-relaxed Gauss-Seidel, which is coordinate descent at omega = 1."""
    sweeper = sweeper_for(problem, omega)
    while True:
        sweeper.sweep()
        yield sweeper.answer
