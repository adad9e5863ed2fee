"""Algorithm 3 of the paper: each ray starts at the result of the sweep before."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Iterate, Problem
from lassorace.solvers.kernel_imports import ALL_MODELS
from lassorace.solvers.ray_refinement import SEARCHES, refined_sweeps


@lassorace.solver(
    "cd-srrt",
    unit="sweep",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    models=ALL_MODELS,
    intercept=True,
    penalty_weights=True,
    allowed={"search": SEARCHES},
)
def cd_srrt(
    problem: Problem, *, search: str = "bisect", exact: bool = True, cautious: bool = False
) -> Iterator[Iterate]:
    """Coordinate descent with successive ray refinement, as a triangle."""
    yield from refined_sweeps(problem, chain=False, bisect=search == "bisect", exact=exact, cautious=cautious)
