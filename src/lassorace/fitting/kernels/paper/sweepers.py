"""The plain Lasso has a sweep of its own."""

from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.problem import Problem


def sweeper_for(problem: Problem, omega: float = 1.0, *, cautious: bool = False) -> Sweeper | GeneralSweeper:
    if problem.model.is_plain_lasso:
        return Sweeper(problem, omega)
    return GeneralSweeper(problem, omega, cautious=cautious)
