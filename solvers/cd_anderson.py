"""Anderson extrapolation of coordinate descent, as Bertrand and Massias use it: SRR's closest rival."""

import math
from collections.abc import Iterator

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.custom_loss import any_sweeper
from lassorace.racing.solvers.paper_solver import paper_solver


@paper_solver("cd-anderson", allowed={"depth": "[2, 100]"})
def cd_anderson(problem: Problem, *, depth: int = 5) -> Iterator[Vector | Iterate]:
    """Coordinate descent that extrapolates from its last `depth` sweeps, if that lowers f."""
    sweeper = any_sweeper(problem)
    points = np.empty((depth + 1, len(sweeper.point)))
    # An intercept is in other units, so it has no say in the weights.
    responses = math.prod(problem.model.intercept_shape(problem))
    coefs = points.reshape(depth + 1, responses, -1)[..., : problem.X.shape[1]]
    while True:
        points[0] = sweeper.point
        for point in points[1:]:
            sweeper.sweep()
            point[:] = sweeper.point
            yield sweeper.answer
        if (weights := _weights((coefs[1:] - coefs[:-1]).reshape(depth, -1))) is not None:
            sweeper.move_if_lower(weights @ points[1:])


def _weights(steps: Vector) -> Vector | None:
    """The weights of sum 1 that make the steps' combination shortest."""
    try:
        weights = np.linalg.solve(steps @ steps.T, np.ones(len(steps)))
    except np.linalg.LinAlgError:
        return None
    total = weights.sum()
    return weights / total if total and np.isfinite(total) else None
