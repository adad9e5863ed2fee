"""Anderson extrapolation of coordinate descent, as Bertrand and Massias use it: SRR's closest rival."""

from collections.abc import Iterator

import numpy as np

import lassorace
from lassorace.problem import Problem, Vector, objective
from lassorace.solvers.kernel_imports import sweeper_class


@lassorace.solver(
    "cd-anderson",
    unit="sweep",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    allowed={"depth": "[2, 100]"},
)
def cd_anderson(problem: Problem, *, depth: int = 5) -> Iterator[Vector]:
    """Coordinate descent that extrapolates from its last `depth` sweeps, if that lowers f."""
    sweeper = sweeper_class()(problem)
    coef, residual = sweeper.coef, sweeper.residual
    points, trial_residual = np.empty((depth + 1, len(coef))), np.empty_like(residual)
    while True:
        points[0] = coef
        for point in points[1:]:
            sweeper.sweep()
            point[:] = coef
            yield coef
        if (weights := _weights(points[1:] - points[:-1])) is not None:
            trial = weights @ points[1:]
            sweeper.design.fill_residual(trial, trial_residual)
            if objective(trial_residual, trial, problem.lam) < objective(residual, coef, problem.lam):
                coef[:], residual[:] = trial, trial_residual


def _weights(steps: Vector) -> Vector | None:
    """The weights of sum 1 that make the steps' combination shortest."""
    try:
        weights = np.linalg.solve(steps @ steps.T, np.ones(len(steps)))
    except np.linalg.LinAlgError:
        return None
    total = weights.sum()
    return weights / total if total and np.isfinite(total) else None
