"""The paper's way of counting: CD until its steps are short, then the others until they match its f."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.models.losses.squared import lasso_objective
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.commands.paper.findings import LAST_STEP, MOST_SWEEPS

# Where CD ends on the optimum itself, rounding alone would decide whether anything ever matched it.
_ROUNDING = 4 * 2.0**-52
_SWEEPS_IN_A_RATE = 10


@dataclass(frozen=True)
class StoppingPoint:
    """Where CD ended. `rate` is the factor by which its last steps shrank in a sweep."""

    sweeps: int
    coef: Vector
    cut_short: bool
    rate: float


def steps_of(problem: Problem, solver: str) -> Iterator[Iterate]:
    return lassorace.iterates(problem.X, problem.y, problem.lam, solver=solver)


def stopping_points(steps: Iterable[Iterate], cap: int = MOST_SWEEPS) -> tuple[StoppingPoint, StoppingPoint]:
    """Where these iterates, which start from zero, stop under `cap`, and where they stop without it."""
    lengths: list[float] = []
    previous: Vector | float = 0.0
    capped = None
    for count, (coef, *_) in enumerate(steps, 1):
        lengths.append(float(np.linalg.norm(coef - previous)))
        previous = coef
        short = lengths[-1] <= LAST_STEP
        if short or count >= MOST_SWEEPS:
            final = StoppingPoint(count, coef, not short, _rate(lengths))
            return capped or final, final
        if count == cap:
            capped = StoppingPoint(count, coef, True, _rate(lengths))
    raise ValueError("the iterates ended before they converged")


def iterations_to_match(
    problem: Problem, steps: Iterable[Iterate], stops: Sequence[StoppingPoint], limit: int | None = None
) -> list[float]:
    """For each of `stops`, the first iteration whose f is no higher. NaN if none is.

    The default `limit` is far more sweeps than CD took. Only if f never gets that low does the first
    iteration within rounding of it count.
    """
    slack = _ROUNDING * 0.5 * float(problem.y @ problem.y)
    goals = [value_at(problem, stop.coef) for stop in stops]
    values = []
    for coef, *_ in islice(steps, limit or 3 * stops[-1].sweeps + 200):
        values.append(value_at(problem, coef))
        if values[-1] <= min(goals):
            break

    def first_below(*levels: float) -> float:
        return next((k for level in levels for k, value in enumerate(values, 1) if value <= level), math.nan)

    return [first_below(goal, goal + slack) for goal in goals]


def value_at(problem: Problem, coef: Vector) -> float:
    """f from a fresh residual, never from a solver's running one."""
    X, support = problem.X, np.flatnonzero(coef != 0)
    # Gathering columns costs a copy, so it pays only for a few.
    few = not is_sparse(X) and 8 * len(support) < len(coef)
    fitted = X[:, support] @ coef[support] if few else X @ coef
    return lasso_objective(problem.y - fitted, coef, problem.lam)


def _rate(lengths: Sequence[float]) -> float:
    span = min(_SWEEPS_IN_A_RATE, (len(lengths) - 1) // 2)
    return float((lengths[-1] / lengths[-1 - span]) ** (1 / span)) if span else math.nan
