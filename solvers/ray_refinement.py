"""The loop of SRRC and SRRT: Algorithms 2 and 3 of Liu, Zhao and Zhang's Successive Ray Refinement."""

from collections.abc import Iterator

from lassorace.errors import UnsupportedError
from lassorace.fitting.kernels.paper.design import has_design
from lassorace.fitting.kernels.paper.general_refinement import GeneralRefiner
from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
from lassorace.fitting.kernels.paper.refinement import Refiner
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.custom_loss import CustomSweeper

SEARCHES = ("sort", "bisect")


def refined_sweeps(
    problem: Problem, *, chain: bool, bisect: bool, exact: bool, cautious: bool
) -> Iterator[Iterate]:
    """Sweep, then move to the best point on the ray from a history point through the sweep's result.

    The history point is the last search point in a chain, and the last sweep's result in a triangle.
    """
    alpha = None
    if problem.model.is_custom:
        if not (exact and bisect):
            raise UnsupportedError(
                f"on {problem.model.loss}, the ray is searched only exactly, by bisection."
            )
        own = CustomSweeper(problem, cautious=cautious)
        history = own.point.copy()
        while True:
            own.sweep()
            yield own.iterate(alpha)
            swept, alpha = own.point.copy(), own.refine(history)
            history = own.point.copy() if chain else swept
    if has_design(problem.model):
        sweeper = Sweeper(problem)
        ray = Refiner(problem, sweeper, chain=chain, bisect=bisect)
        while True:
            moved = sweeper.sweep(ray.history, ray.moved)
            yield Iterate(sweeper.coef, alpha)
            alpha = ray.refine(moved)
    general = GeneralSweeper(problem, cautious=cautious)
    refiner = GeneralRefiner(general, chain=chain, bisect=bisect, exact=exact)
    while True:
        general.sweep()
        yield general.centred.iterate(general.point, alpha)
        alpha = refiner.refine()
