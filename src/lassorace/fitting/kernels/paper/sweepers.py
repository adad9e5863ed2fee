"""The plain Lasso has a sweep of its own."""

from lassorace.fitting.kernels.paper.design import has_design
from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.problem import Problem


def sweeper_for(problem: Problem, omega: float = 1.0, *, cautious: bool = False) -> Sweeper | GeneralSweeper:
    if has_design(problem.model):
        return Sweeper(problem, omega)
    return GeneralSweeper(problem, omega, cautious=cautious)
