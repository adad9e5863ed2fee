"""Algorithm 3 of the paper: each ray starts at the result of the sweep before."""

from collections.abc import Iterator

from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.paper_solver import paper_solver
from lassorace.racing.solvers.ray_refinement import SEARCHES, refined_sweeps


@paper_solver("cd-srrt", allowed={"search": SEARCHES})
def cd_srrt(
    problem: Problem, *, search: str = "bisect", exact: bool = True, cautious: bool = False
) -> Iterator[Iterate]:
    """Coordinate descent with successive ray refinement, as a triangle."""
    yield from refined_sweeps(problem, chain=False, bisect=search == "bisect", exact=exact, cautious=cautious)
