"""The kernels of the paper's solvers, imported by a first call, which is warm-up, and by no later one.

They bring in numba, which listing the solvers must not wait for. The plain Lasso has kernels of its own, and
loads none of the general ones.
"""

import functools
from typing import TYPE_CHECKING

from lassorace.fitting.problem import Problem

if TYPE_CHECKING:
    from lassorace.fitting.kernels.paper.general_refinement import GeneralRefiner
    from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
    from lassorace.fitting.kernels.paper.refinement import Refiner
    from lassorace.fitting.kernels.paper.sweep import Sweeper


def sweeper_for(
    problem: Problem, omega: float = 1.0, *, cautious: bool = False
) -> "Sweeper | GeneralSweeper":
    if problem.model.is_plain_lasso:
        return sweeper_class()(problem, omega)
    return general_sweeper_class()(problem, omega, cautious=cautious)


@functools.cache
def sweeper_class() -> "type[Sweeper]":
    from lassorace.fitting.kernels.paper.sweep import Sweeper

    return Sweeper


@functools.cache
def refiner_class() -> "type[Refiner]":
    from lassorace.fitting.kernels.paper.refinement import Refiner

    return Refiner


@functools.cache
def general_sweeper_class() -> "type[GeneralSweeper]":
    from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper

    return GeneralSweeper


@functools.cache
def general_refiner_class() -> "type[GeneralRefiner]":
    from lassorace.fitting.kernels.paper.general_refinement import GeneralRefiner

    return GeneralRefiner
