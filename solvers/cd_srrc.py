"""Algorithm 2 of the paper: each ray starts at the last search point."""

from collections.abc import Iterator

import lassorace
from lassorace.problem import Iterate, Problem
from lassorace.solvers.kernel_imports import ALL_MODELS
from lassorace.solvers.ray_refinement import SEARCHES, refined_sweeps


@lassorace.solver(
    "cd-srrc",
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
def cd_srrc(
    problem: Problem, *, search: str = "bisect", exact: bool = True, cautious: bool = False
) -> Iterator[Iterate]:
    """Coordinate descent with successive ray refinement, as a chain."""
    yield from refined_sweeps(problem, chain=True, bisect=search == "bisect", exact=exact, cautious=cautious)
