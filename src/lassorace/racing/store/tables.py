"""The stored results of one study as DataFrames: all that a report may know.

A *race* is one problem, measured in one sitting on one machine. Times are comparable only within a race.
"""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from lassorace.racing.plugins.saved_models import spec_as_measured


@dataclass(frozen=True)
class Run:
    """One use of `lassorace run`. `started` is ISO 8601 in UTC, and `command` repeats the study.

    `datasets` says what each is, and `known_faults` has each solver's for the model. `dataset_specs` has
    each dataset's plugin or file with every parameter. Format 1 stored none of these. `metrics` has a digest
    of each one's code, by its name.
    """

    id: int
    started: str
    finished: bool
    version: str
    command: str
    study: Mapping[str, Any]
    datasets: Mapping[str, str] = field(default_factory=dict)
    known_faults: Mapping[str, Sequence[str]] = field(default_factory=dict)
    dataset_specs: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, str] = field(default_factory=dict)
    study_file: str = field(default="", kw_only=True)
    """Where `command` has lost its folders, the name of the file beside the results that has them."""
    stored_command: str = field(default="", kw_only=True, repr=False)
    """In that case, the command with its folders. It is for digests, and is never shown."""

    @property
    def repeating_command(self) -> str:
        """`command`, with the model in full where it was stored without naming the intercept."""
        stored = self.study.get("model")
        if (whole := spec_as_measured(stored)) == stored:
            return self.command
        named = f" --model {shlex.quote(stored)}" if stored else ""
        return f"{self.command.replace(named, '', 1)} --model {shlex.quote(whole)}"


@dataclass(frozen=True)
class Tables:
    """Every frame has a `race` column to join on. Absent numbers are NaN, and absent text is empty.

    table: One row for each race, solver and target, in the study's order.
        problem, dataset, lam_ratio, lam, solver, target, status, tol, iterations, unit, iterations_exact,
        seconds, seconds_low, seconds_high, warmup_seconds, convert_seconds, peak_memory_mb, objective,
        objective_gap, nonzeros, message, path_points, machine, run, race, busy, rules, model, intercept,
        self_timed, support_precision, support_recall, coef_error, and dataset_NAME and solver_NAME for each
        parameter that varies. Where rows were held out, also holdout_loss and each metric_NAME.
        `seconds` is the geometric mean of each process's median, within a 99% interval. `path_points` is 1
        for a single lam; for a path, `lam` and `lam_ratio` are those of its last point.
    curves: Convergence. A generator's points are its traced iterations (`exact`), and a library's are
        its ranked calls and those of the search that fall in order between them.
        dataset, lam_ratio, lam, solver, iteration, seconds, objective_gap, unit, exact, race, self_timed.
    timings: One row for each process that timed a `reached` row. One process serves one solver for many
        races of a run, and its name is unique in the store.
        race, solver, target, process, seconds (the median), samples (how many).
    races: One row for each race.
        race, run, dataset, family (the dataset without its seed), data_fingerprint, n, p, stored_values,
        sparse, lam, lam_ratio, lam_max, path_points, certificate_width (over f(0)), notices (a list),
        machine, threads, jobs, rules (the version of the rules of measuring), model (its whole spec),
        responses (K where the coefficients are p x K, and else 0).
    entries: One row for each race and solver.
        race, solver, plugin (shared by variants), spec (what `solve` takes), parameters (a dict),
        fingerprint, versions (a dict), blas, path_mode ("", "own", "warm" or "cold"), traceback,
        device (any GPU's name).
    machines: By the name in `races.machine`, a dict of cpu, cores, memory_gb, system and python. Since 0.3
        it also has kernels (the build of ours that ran) and widest_kernels (the default one there).
    answers: One row for each answer that --keep-coefs stored.
        race, solver, target, answer (packed), path_points, p, responses.
    scores: One row for each answer that was scored on held-out rows. Only a row of `table` has a `target`.
        race, dataset, lam_ratio, lam, solver, target, seconds, objective_gap, holdout_loss, each metric_NAME.
    score_failures: The first cause of an absent score, for each race and column.
        race, column, message.
    """

    run: Run
    table: pd.DataFrame
    curves: pd.DataFrame
    timings: pd.DataFrame
    races: pd.DataFrame
    entries: pd.DataFrame
    machines: Mapping[str, Mapping[str, Any]]
    answers: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    score_failures: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: frame for name, frame in vars(self).items() if isinstance(frame, pd.DataFrame)}

    def only(self, column: Literal["dataset", "race", "solver"], kept: Sequence[object]) -> "Tables":
        """With just these datasets, races or solvers, in this order. To name none is to keep all."""
        if not kept:
            return self
        table = self.table[self.table[column].isin(kept)]
        races = table["race"].unique().tolist()
        places = {
            key: table[key].map({each: place for place, each in enumerate(order)})
            for key, order in (("race", races), (column, kept))
        }
        keys = ["race", "solver"] if column == "solver" else list(reversed(places))
        table = table.loc[pd.DataFrame(places).sort_values(keys, kind="stable").index]
        key, values = ("solver", kept) if column == "solver" else ("race", races)
        frames = {name: frame[frame[key].isin(values)] for name, frame in self.frames.items() if key in frame}
        return replace(self, **frames | {"table": table})
