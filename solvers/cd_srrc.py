"""Algorithm 2 of the paper: each ray starts at the last search point."""

from collections.abc import Iterator

from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.paper_solver import paper_solver
from lassorace.racing.solvers.ray_refinement import SEARCHES, refined_sweeps


@paper_solver("cd-srrc", allowed={"search": SEARCHES})
def cd_srrc(
    problem: Problem, *, search: str = "bisect", exact: bool = True, cautious: bool = False
) -> Iterator[Iterate]:
    """Coordinate descent with successive ray refinement, as a chain."""
    yield from refined_sweeps(problem, chain=True, bisect=search == "bisect", exact=exact, cautious=cautious)
