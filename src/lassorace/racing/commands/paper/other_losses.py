"""The paper's future work: the sweeps that ray refinement saves on logistic, Poisson and Cox loss.

The baseline takes Newton steps. The cautious step takes more sweeps, and so would flatter refinement.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

import lassorace
from lassorace.fitting.arrays import in_layout
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Problem
from lassorace.racing.commands.paper.findings import LOSS_SOLVERS, LOSS_TARGET, LOSSES, MOST_SWEEPS, SRRT
from lassorace.racing.commands.paper.threads import map_in_threads
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.model_specs import model_from

_POLISHING_STEPS = 30
# Below it, wide X all but orders the events, and CD takes tens of thousands of sweeps on Cox's loss.
_LEAST_RATIOS = {"cox": 0.05}


def loss_counts(dataset: str, ratios: Sequence[float]) -> pd.DataFrame:
    """Rows of `Reproduction.loss_counts`."""
    data = lassorace.load_dataset(dataset)
    cases = ((loss, max(ratio, _LEAST_RATIOS.get(loss, 0.0))) for loss in LOSSES for ratio in ratios)
    problems = {case: _problem(data, *case) for case in cases}
    counts = map_in_threads(sweeps_to_target, list(problems.values()))
    return pd.DataFrame(
        {"dataset": dataset, "loss": loss, "ratio": ratio, **row}
        for (loss, ratio), row in zip(problems, counts, strict=True)
    )


def sweeps_to_target(problem: Problem, solvers: Sequence[str] = LOSS_SOLVERS) -> dict[str, float]:
    """Each solver's first sweep whose f is within the target of a certified lower bound. NaN if none is."""
    X, y, lam, model = problem.X, problem.y, problem.lam, problem.model
    loss, allowed = problem.loss, LOSS_TARGET * model.gap_scale(Data(X, y))
    near = lassorace.solve(X, y, lam, solver=SRRT, model=model, tol=1e-7, max_iter=MOST_SWEEPS)
    start = model.joined(near.coef, near.intercept)
    bounds = model.polish(Data(X, y), lam, start, width=allowed / 1000, steps=_POLISHING_STEPS)

    def count(solver: str) -> float:
        steps = lassorace.iterates(X, y, lam, solver=solver, model=model)
        for sweep, step in enumerate(islice(steps, MOST_SWEEPS), 1):
            z = model.predictor(problem, model.joined(step.coef, step.intercept))
            if loss.value(y, z) + lam * model.penalty.value(step.coef) <= bounds.lower + allowed:
                return sweep
        return math.nan

    return {solver: count(solver) if bounds.width <= allowed / 10 else math.nan for solver in solvers}


def _problem(data: Dataset, loss: str, ratio: float) -> Problem:
    """Two classes are their own labels. Other labels, counts and times are drawn with y as their signal."""
    model, X = model_from(loss), in_layout(data.X, "column-major")
    model = replace(model, intercept=model.loss_function.takes_intercept)
    if model.loss_function.has_classes and len(np.unique(data.y)) == 2:
        y = model.loss_function.response(data.y)
    else:
        y = model.loss_function.random_response(data.y, np.random.RandomState(0))
    return Problem(X, y, ratio * model.lam_max(Data(X, y)), model=model)
