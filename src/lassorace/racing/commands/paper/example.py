"""The paper's worked example."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

import lassorace
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.commands.paper import modes, rays
from lassorace.racing.commands.paper.findings import CD, METHODS, SRRC, WorkedExample
from lassorace.racing.commands.paper.protocol import steps_of, value_at

# The paper follows CD further than the others, which by then are down to rounding.
CD_SWEEPS = 105
SWEEPS = 30
# It does not say which ray it draws. At lam = 0 there are no breakpoints, and the first ray has none.
RAY_RATIO = 0.01
RAY_SWEEP = 2


def worked_example() -> WorkedExample:
    data = lassorace.load_dataset("example")
    X, y = data.X, data.y
    problem = Problem(X, y, 0.0)
    steps = {solver: _first(CD_SWEEPS if solver == CD else SWEEPS, problem, solver) for solver in METHODS}
    eigenvalues = np.sort(np.linalg.eigvals(modes.gauss_seidel_matrix(X)).real)
    cd = [step.coef for step in steps[CD]]
    factors = [(k, *rays.continuation_factors(*cd[k - 2 : k + 1])) for k in range(2, SWEEPS + 1)]
    left = [
        (solver, k, *row)
        for solver in METHODS
        for k, row in enumerate(modes.mode_factors(solver, eigenvalues, steps[solver][:SWEEPS]), 1)
    ]
    iterates = [
        (solver, k, *coef, value_at(problem, coef), math.nan if alpha is None else alpha)
        for solver in METHODS
        for k, (coef, alpha, *_) in enumerate(steps[solver], 1)
    ]
    corners, factor = _one_ray(Problem(X, y, RAY_RATIO * lasso_lam_max(X, y)))
    return WorkedExample(
        data=pd.DataFrame(np.c_[X, y], columns=[*_numbered("x"), "y"]),
        iterates=pd.DataFrame(iterates, columns=["solver", "k", *_numbered("b"), "f", "alpha"]),
        factors=pd.DataFrame(factors, columns=["k", *_numbered("b")]),
        eigenvalues=eigenvalues.tolist(),
        modes=pd.DataFrame(left, columns=["solver", "k", *_numbered("t")]),
        prediction_errors={name: _prediction_error(name, problem, steps[name][:SWEEPS]) for name in METHODS},
        subgradient=pd.DataFrame(corners, columns=["alpha", "slope"]),
        ray_ratio=RAY_RATIO,
        ray_sweep=RAY_SWEEP,
        ray_factor=factor,
    )


def _first(count: int, problem: Problem, solver: str) -> list[Iterate]:
    return list(islice(steps_of(problem, solver), count))


def _numbered(letter: str) -> Iterable[str]:
    return (f"{letter}{i}" for i in range(1, 6))


def _prediction_error(solver: str, problem: Problem, steps: Sequence[Iterate]) -> float:
    real = np.diff([step.coef for step in steps], axis=0)
    errors = np.linalg.norm(modes.predicted_steps(solver, problem.X, steps) - real, axis=1)
    return float((errors / np.linalg.norm(real, axis=1)).max())


def _one_ray(problem: Problem) -> tuple[list[tuple[float, float]], float]:
    steps = _first(RAY_SWEEP + 1, problem, SRRC)
    alphas = [step.refinement_factor for step in steps if step.refinement_factor is not None]
    history = np.zeros(problem.X.shape[1])
    for step, alpha in zip(steps, alphas[:-1], strict=False):
        history = rays.search_point(history, step.coef, alpha)
    return rays.subgradient(problem, history, steps[-2].coef, 2 * alphas[-1]), alphas[-1]
