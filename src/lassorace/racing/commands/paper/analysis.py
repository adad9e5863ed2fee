"""The protocol on whole datasets, with the diagnostics that the same sweeps yield."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from lassorace.errors import InputError
from lassorace.fitting.arrays import in_layout
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Problem
from lassorace.racing.commands.paper import modes
from lassorace.racing.commands.paper.findings import (
    CD,
    LARGEST_SUPPORT,
    METHODS,
    MOST_SWEEPS,
    SRRC,
    SRRT,
    SweepAnalysis,
)
from lassorace.racing.commands.paper.protocol import (
    StoppingPoint,
    iterations_to_match,
    steps_of,
    stopping_points,
)
from lassorace.racing.commands.paper.rays import ContinuationCounter, SearchPointCounter
from lassorace.racing.commands.paper.threads import map_in_threads, thread_count
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.sharing.anonymous import Anonymizer, hidden_name
from lassorace.racing.sharing.notices import shared_notices
from lassorace.racing.studies.sources import Source

RATIOS = (0.5, 0.1, 0.05, 0.01)
_KEYS = ["dataset", "ratio"]


@dataclass(frozen=True)
class _CountingTask:
    """Only the `first` seed of a dataset has its spectrum and its non-zeros kept."""

    dataset: str
    ratio: float
    problem: Problem
    cap: int
    first: bool


@dataclass(frozen=True)
class _TaskRows:
    """One task's share of each frame of a `SweepAnalysis`."""

    counts: dict[str, Any]
    uncapped: dict[str, Any]
    rays: dict[str, Any]
    nonzeros: list[tuple[str, float, int, int, int]]
    spectra: list[dict[str, Any]]


def analyse_sweeps(
    sources: Sequence[Source],
    say: Callable[[str], None],
    *,
    ratios: Sequence[float] = RATIOS,
    caps: Mapping[str, int] | None = None,
    optional: Collection[str] = (),
) -> SweepAnalysis:
    """Datasets that differ only in their seed are averaged. An `optional` one may fail to load."""
    rows: list[_TaskRows] = []
    not_run: dict[str, str] = {}
    notices: dict[str, None] = {}
    hide = Anonymizer([{"datasets": [source.spec for source in sources if source.spec]}])
    sources = [replace(source, family=hidden_name(source.family)) for source in sources]
    families = list(dict.fromkeys(source.family for source in sources))
    ordered = sorted(sources, key=lambda source: families.index(source.family))
    for family, group in groupby(ordered, key=lambda source: source.family):
        say(f"Counting sweeps on {family}")
        members, cap = list(group), (caps or {}).get(family, MOST_SWEEPS)
        # Only as many seeds are in memory as there are threads.
        for start in range(0, len(members), thread_count()):
            try:
                loaded = [source.load() for source in members[start : start + thread_count()]]
            except InputError as error:
                if family not in optional:
                    raise
                not_run[family] = hide.text(str(error).removeprefix(f"{family}: "))
                say(f"Not run: {error}")
                break
            for data in loaded:
                notices |= {f"{family}: {hide.text(each)}": None for each in shared_notices(data.notices)}
            rows += _batch(family, loaded, ratios, cap, first=start == 0)
            del loaded
    return _tabulated(rows, not_run, list(notices))


def problems_of(name: str, data: Dataset, ratios: Sequence[float]) -> list[Problem]:
    """One for each ratio, sharing one X in the layout that the solvers want."""
    X = in_layout(data.X, "column-major")
    largest = lasso_lam_max(X, data.y)
    if largest == 0:
        raise InputError(f"{name}: X^T y is zero, so b = 0 is optimal for every lam. Check the response.")
    return [Problem(X, data.y, ratio * largest) for ratio in ratios]


def _batch(
    family: str, loaded: Sequence[Dataset], ratios: Sequence[float], cap: int, *, first: bool
) -> list[_TaskRows]:
    seeds = [problems_of(family, data, ratios) for data in loaded]
    tasks = [
        _CountingTask(family, ratio, problems[i], cap, first and seed == 0)
        for i, ratio in enumerate(ratios)
        for seed, problems in enumerate(seeds)
    ]
    return map_in_threads(_count_sweeps, tasks)


def _count_sweeps(task: _CountingTask) -> _TaskRows:
    problem, key = task.problem, {"dataset": task.dataset, "ratio": task.ratio}
    continuation, chain = ContinuationCounter(), SearchPointCounter()
    stops = stopping_points(continuation.watch(steps_of(problem, CD)), task.cap)
    chained = iterations_to_match(problem, chain.watch(steps_of(problem, SRRC)), stops)
    triangular = iterations_to_match(problem, steps_of(problem, SRRT), stops)
    n, p = problem.X.shape
    counts, uncapped = (
        {
            **key,
            "n": n,
            "p": p,
            **dict(zip(METHODS, (stop.sweeps, *matched), strict=True)),
            "zeros": float(np.mean(stop.coef == 0)),
            "duality_gap": problem.model.stopping_measure(problem, problem.lam)(stop.coef)[0],
            "cap": cap,
            "cut_short": stop.cut_short,
        }
        for stop, cap, *matched in zip(stops, (task.cap, MOST_SWEEPS), chained, triangular, strict=True)
    )
    rays = {**key, **continuation.tally, **chain.tally}
    if not task.first:
        return _TaskRows(counts, uncapped, rays, [], [])
    nonzeros = [(task.dataset, task.ratio, k, *pair) for k, pair in enumerate(chain.nonzeros, 1)]
    return _TaskRows(counts, uncapped, rays, nonzeros, [{**key, **_spectrum(problem, stops[-1])}])


def _spectrum(problem: Problem, stop: StoppingPoint) -> dict[str, Any]:
    support = np.flatnonzero(stop.coef)
    found = modes.magnitudes(problem.X[:, support]).tolist() if 0 < len(support) <= LARGEST_SUPPORT else []
    radius = found[0] if found else math.nan
    return {"support": len(support), "magnitudes": found, "radius": radius, "rate": stop.rate}


def _tabulated(
    rows: Sequence[_TaskRows], not_run: Mapping[str, str], notices: Sequence[str]
) -> SweepAnalysis:
    counts, uncapped = _means([each.counts for each in rows]), _means([each.uncapped for each in rows])
    rays = pd.DataFrame([each.rays for each in rows])
    pooling = {name: "max" if name in ("longest_spell", "fill") else "sum" for name in rays.columns[2:]}
    return SweepAnalysis(
        counts=counts,
        uncapped=uncapped[(counts["cut_short"] > 0) & (counts["cap"] < MOST_SWEEPS)],
        rays=rays.groupby(_KEYS, sort=False).agg(pooling).reset_index(),
        nonzeros=pd.DataFrame(
            [row for each in rows for row in each.nonzeros], columns=[*_KEYS, "sweep", "result", "search"]
        ),
        spectra=pd.DataFrame([row for each in rows for row in each.spectra]),
        not_run=not_run,
        notices=notices,
    )


def _means(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    # A seed on which a solver never matched must spoil its mean, not drop out of it.
    means = {name: (name, lambda values: values.mean(skipna=False)) for name in (*METHODS, "zeros")}
    largest = {name: (name, "max") for name in ("n", "p", "duality_gap", "cap")}
    seeds = pd.DataFrame(rows).groupby(_KEYS, sort=False)
    return seeds.agg(runs=("n", "size"), cut_short=("cut_short", "sum"), **means, **largest).reset_index()
