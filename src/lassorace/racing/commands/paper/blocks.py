"""The sweeps that ray refinement saves on groups, several responses and several classes."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

import lassorace
from lassorace.fitting.arrays import in_layout
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Problem
from lassorace.racing.commands.paper.findings import (
    BLOCK_MODELS,
    GROUP_SIZE,
    METHODS,
    RESPONSES,
    TRUE_COLUMNS,
)
from lassorace.racing.commands.paper.other_losses import sweeps_to_target
from lassorace.racing.commands.paper.threads import map_in_threads
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.model_specs import model_from


def block_counts(dataset: str, ratios: Sequence[float]) -> pd.DataFrame:
    """Rows of `Reproduction.block_counts`."""
    data = lassorace.load_dataset(dataset)
    cases = [(name, ratio) for name in BLOCK_MODELS for ratio in ratios]
    problems = [_problem(data, BLOCK_MODELS[name], ratio) for name, ratio in cases]
    counts = map_in_threads(functools.partial(sweeps_to_target, solvers=METHODS), problems)
    return pd.DataFrame(
        {"dataset": dataset, "model": name, "ratio": ratio, **row}
        for (name, ratio), row in zip(cases, counts, strict=True)
    )


def _problem(data: Dataset, spec: str, ratio: float) -> Problem:
    """One response is the dataset's own, with neighbouring columns as groups. Several are drawn."""
    model, X, y = model_from(spec), in_layout(data.X, "column-major"), data.y
    if model.loss_function.has_responses:
        random = np.random.RandomState(0)
        signals = X[:, random.choice(X.shape[1], TRUE_COLUMNS)] @ random.randn(TRUE_COLUMNS, RESPONSES)
        y = model.loss_function.random_response(signals / signals.std(axis=0), random)
    else:
        model = model.with_groups(np.arange(X.shape[1]) // GROUP_SIZE)
    return Problem(X, y, ratio * model.lam_max(Data(X, y)), model=model)
