"""A study: what to race, on what, to which accuracy, within which limits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arguments import listed, number_in, shown, switch, whole_number_in
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.kernels.library import chosen_build
from lassorace.fitting.models.checks import require_sound
from lassorace.fitting.models.model import Model
from lassorace.racing.calling.limits import Limits
from lassorace.racing.datasets.prepare.names import is_column
from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.executors.serial import RaceSettings
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.metrics import ConfiguredMetric
from lassorace.racing.plugins.own_models import penalty_spec
from lassorace.racing.plugins.saved_models import FROM_PYTHON
from lassorace.racing.studies.columns import column_notices, model_like, model_on, with_checked_columns
from lassorace.racing.studies.groups import asked_groups, default_datasets
from lassorace.racing.studies.intercepts import (
    missing_intercept_notices,
    require_intercept,
    tables_needing_intercept,
)
from lassorace.racing.studies.metrics import resolve_metrics
from lassorace.racing.studies.model_choice import ModelChoice
from lassorace.racing.studies.offsets import offset_notices
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.own_models import portable, reading_nothing_new
from lassorace.racing.studies.solvers import default_solvers, resolve_solvers
from lassorace.racing.studies.sources import (
    Source,
    anchored_response,
    asked_per_row,
    joined_response,
    require_no_survival_options,
    sources,
)
from lassorace.racing.systems import require_unix

DEFAULT_RATIOS = (0.5, 0.1, 0.05, 0.01)
DEFAULT_PATH_END = 0.01
DEFAULT_TARGETS = (1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Study:
    """`options` repeats it from any folder, with every default filled in.

    `loaded` has the first source's data, if checking the study read it, until it is first shared.
    """

    options: RunOptions
    sources: tuple[Source, ...]
    lambdas: tuple[LambdaSpec, ...]
    settings: RaceSettings
    choice: ModelChoice
    loaded: dict[str, Dataset] = field(default_factory=dict, repr=False, compare=False)
    metrics: tuple[ConfiguredMetric, ...] = ()

    def shared(self, source: Source) -> SharedDataset:
        """Load a dataset for this study's model. Raises InputError if any of its problems has no minimum."""
        data = self.loaded.pop(source.name, None) or source.load(self.choice.model)
        try:
            model = model_on(self.options, self.choice.on(data), data)
            with reading_nothing_new(model):
                require_sound(model, data)
            notices = [*data.notices, *_notices(data, model), *column_notices(self.options, model, data)]
            notices += offset_notices(data, model, self.options.offset)
            if self.choice.auto and not model.intercept:
                notices += missing_intercept_notices(data, model)
            shared = SharedDataset(replace(data, notices=tuple(notices)), model)
            if any(not each.value for each in self.lambdas):
                model.require_minimum(data, 0.0)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        return shared


def checked_study(given: RunOptions) -> Study:
    """Check the options. Of the data, only what may be a table is loaded, since that decides its model."""
    require_unix()
    if given.scheduler is None:
        chosen_build()  # Every race needs the kernels, to propose f*.
    switches: dict[str, Any] = {
        name: switch(name, getattr(given, name)) for name in ("standardize", "fresh", "keep_coefs")
    }
    given = replace(given, **switches)
    if not isinstance(given.out, str | PathLike | None):
        raise InputError(f"out must be the path of a folder, not {shown(given.out)}.")
    choice = ModelChoice.of(given.model, given.penalty)
    choice = replace(choice, model=portable(choice.model))
    model = choice.model
    asked = asked_per_row(**{name: getattr(given, name) for name in PER_ROW})
    require_no_survival_options(model, given.event, asked)
    # A study is saved as JSON and TOML, and True would be taken for a switch.
    event = None if given.event is None else str(given.event)
    response, groups = joined_response(given.response), asked_groups(given.feature_groups)
    given = replace(given, response=response, event=event, feature_groups=groups)
    lambdas = _lambdas(given.lam_ratios, given.lams, given.path)
    targets = _numbers("a target", DEFAULT_TARGETS if given.targets is None else given.targets, "(0, 1)")
    targets.sort(reverse=True)
    limits = _limits(given)
    jobs = _jobs(given.jobs, limits.threads, given.scheduler)
    holdout, metrics = _holdout(given)
    usual = default_datasets(model.loss_function, grouped=groups is not None)
    found = _distinct(
        replace(source, holdout=holdout, feature_groups=groups)
        for item in _datasets(usual if given.datasets is None else given.datasets)
        for source in sources(
            item, response=response, standardize=given.standardize, per_row=asked, event=event
        )
    )
    given = with_checked_columns(given, found, model)
    model_like(given, model)  # For its refusal of options that do not go together.
    per_row = {*asked, *(name for source in found for name in source.own_per_row)}
    named, added = ([] if each is None else listed(each) for each in (given.solvers, given.add_solvers))
    solvers = resolve_solvers([*named, *added])
    # A saved study spells out the intercept that its tables got, so an added solver is checked even then.
    held = solvers if choice.auto else resolve_solvers(added) if model.intercept else []
    tables, loaded = tables_needing_intercept(found, model) if choice.auto or held else ([], {})
    # A solver that takes an intercept also takes none, so the default ones race on every dataset.
    widest = replace(model, intercept=True) if tables else model
    if tables:
        require_intercept(held, tables, model_like(given, model), per_row)
    if tables and len(tables) == len(found):
        choice = ModelChoice(widest)
    if given.solvers is None:
        solvers = resolve_solvers([*default_solvers(model_like(given, widest), per_row), *added])
    for what, chosen in (("dataset", found), ("solver", solvers), ("lambda", lambdas), ("target", targets)):
        if not chosen:
            raise InputError(
                f"no {what} was given. Give at least one, or leave the option out for the default."
            )
    saved: dict[str, Any] = {name: each if is_column(each) else FROM_PYTHON for name, each in asked.items()}
    options = replace(
        given,
        datasets=list(dict.fromkeys(source.spec or source.name for source in found)),
        solvers=list(dict.fromkeys(solver.spec for solver in solvers)),
        lam_ratios=[each.value for each in lambdas if each.relative],
        lams=[each.value for each in lambdas if not each.relative],
        path=lambdas[0].points if lambdas[0].points > 1 else None,
        targets=targets,
        add_solvers=None,
        holdout=holdout,
        metrics=list(dict.fromkeys(metric.spec for metric in metrics)) or None,
        model=str(choice),
        penalty=penalty_spec(model),
        **saved,
        response=anchored_response(response, Path()),
        jobs=jobs if jobs > 1 else None,
        **vars(limits),
    )
    settings = RaceSettings(
        widest,
        solvers,
        targets,
        limits,
        keep_coefs=given.keep_coefs,
        metrics={m.name: m.fingerprint for m in metrics} if holdout else None,
    )
    return Study(options, found, lambdas, settings, choice, loaded, metrics)


def _holdout(given: RunOptions) -> tuple[float | None, tuple[ConfiguredMetric, ...]]:
    metrics = [] if given.metrics is None else listed(given.metrics)
    if given.holdout is not None:
        return number_in("holdout (a share of the rows)", given.holdout, "(0, 1)"), resolve_metrics(metrics)
    if metrics:
        raise InputError("a metric is taken on held-out rows, and there are none. Add --holdout 0.2.")
    return None, ()


def _notices(data: Dataset, model: Model) -> Iterator[str]:
    if (
        model.loss_function.is_quadratic
        and data.y.ndim == 1
        and len(data.y) > 2
        and len(np.unique(data.y[:100])) <= 2 == len(np.unique(data.y))
    ):
        yield "The response has two values, and is fitted by squared loss. To classify, use --model logistic."


def _limits(given: RunOptions) -> Limits:
    timeout, memory, threads = given.timeout, given.memory, given.threads
    most_threads = f"{usable_cores()}]" if given.scheduler is None else "inf)"
    return Limits(
        timeout=Limits.timeout if timeout is None else number_in("timeout (seconds)", timeout, "(0, inf)"),
        memory=None if memory is None else number_in("memory (GB)", memory, "(0, inf)"),
        threads=1 if threads is None else whole_number_in("threads", threads, f"[1, {most_threads}"),
    )


def _jobs(jobs: int | None, threads: int, scheduler: str | None) -> int:
    if jobs is None or (jobs := whole_number_in("jobs", jobs, "[1, inf)")) == 1:
        return 1
    if scheduler is not None:
        raise InputError("jobs and scheduler exclude each other: on a cluster, each worker is a job.")
    if jobs * threads > (cores := usable_cores()):
        raise InputError(
            f"{jobs} jobs would need {jobs * threads} cores of their own, but there are {cores}. "
            f"jobs must be in [1, {cores // threads}]."
        )
    return jobs


def _lambdas(lam_ratios: Any, lams: Any, path: int | None) -> tuple[LambdaSpec, ...]:
    points = 1 if path is None else whole_number_in("path (the number of points)", path, "[2, 10000]")
    if lam_ratios is None and lams is None:
        lam_ratios = DEFAULT_RATIOS if path is None else [DEFAULT_PATH_END]
    ratio_range, lam_range = ("[0, 1]", "[0, inf)") if path is None else ("(0, 1)", "(0, inf)")
    return (
        *(LambdaSpec(value, True, points) for value in _numbers("a lambda ratio", lam_ratios, ratio_range)),
        *(LambdaSpec(value, False, points) for value in _numbers("lam", lams, lam_range)),
    )


def _numbers(what: str, values: Any, interval: str) -> list[float]:
    return [] if values is None else list(dict.fromkeys(number_in(what, v, interval) for v in listed(values)))


def _datasets(given: Any) -> list[Any]:
    """(X, y) or (X, y, true_coef) is one dataset."""
    pair = isinstance(given, tuple) and len(given) in (2, 3) and len(getattr(given[0], "shape", ())) == 2
    return [given] if pair else listed(given)


def _distinct(found: Iterable[Source]) -> tuple[Source, ...]:
    """Naming a dataset twice counts once. Different data under one name is numbered."""
    kept: dict[str, Source] = {}
    for source in found:
        if source.spec is not None and any(source.spec == other.spec for other in kept.values()):
            continue
        name, number = source.name, 1
        while name in kept:
            number += 1
            name = f"{source.name} ({number})"
        kept[name] = source if number == 1 else replace(source, name=name, family=name, full_name="")
    return tuple(kept.values())
