"""A study: what to race, on what, to which accuracy, within which limits."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.contenders import Contender, default_solvers, line_up
from lassorace.errors import InputError
from lassorace.loading import Source, anchored_response, sources
from lassorace.measuring.limits import Limits
from lassorace.measuring.roster import usable_cores
from lassorace.plugins.parameters import number_in, whole_number_in
from lassorace.problem import Vector

DEFAULT_DATASETS = ("gaussian[n=300,p=300]", "correlated[n=100,p=1000]", "diabetes", "digits")
DEFAULT_RATIOS = (0.5, 0.1, 0.05, 0.01)
DEFAULT_PATH_END = 0.01
DEFAULT_TARGETS = (1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Penalty:
    """A lam, given outright or as a share of lam_max. With several `points`, the end of a path."""

    value: float
    relative: bool
    points: int = 1

    def lam(self, lam_max: float) -> float:
        return self.value * lam_max if self.relative else self.value

    def ratio(self, lam_max: float) -> float | None:
        return self.value if self.relative else self.value / lam_max if lam_max else None

    def lams(self, lam_max: float) -> Vector:
        """Evenly spaced in the logarithm, from lam_max down."""
        end = self.lam(lam_max)
        if self.points == 1 or not 0 < end < lam_max:
            return np.array([end])
        return np.geomspace(lam_max, end, self.points)

    def __str__(self) -> str:
        return f"{'path to ' if self.points > 1 else ''}{'ratio' if self.relative else 'lam'} {self.value:g}"


@dataclass(frozen=True)
class Study:
    sources: tuple[Source, ...]
    contenders: tuple[Contender, ...]
    penalties: tuple[Penalty, ...]
    targets: tuple[float, ...]
    limits: Limits
    response: str | int | None
    standardize: bool
    jobs: int = 1
    scheduler: str | None = None

    def settings(self) -> dict[str, Any]:
        """The arguments of `lassorace.run` that repeat it, with every default filled in."""
        points = self.penalties[0].points
        return {
            "datasets": list(dict.fromkeys(source.spec or source.name for source in self.sources)),
            "solvers": list(dict.fromkeys(contender.spec for contender in self.contenders)),
            "lam_ratios": [each.value for each in self.penalties if each.relative],
            "lams": [each.value for each in self.penalties if not each.relative],
            "path": points if points > 1 else None,
            "targets": list(self.targets),
            "response": anchored_response(self.response, Path()),
            "standardize": self.standardize,
            "timeout": self.limits.timeout,
            "memory": self.limits.memory,
            "threads": self.limits.threads,
            "jobs": self.jobs if self.jobs > 1 else None,
        }

    def command(self) -> str:
        settings = self.settings()
        words = ["lassorace", "run"]
        for flag, key in (("-d", "datasets"), ("-s", "solvers")):
            words += [word for value in settings.pop(key) for word in (flag, value)]
        for key, value in settings.items():
            flag = {"lam_ratios": "-r", "lams": "--lam"}.get(key, f"--{key}")
            if value is True:
                words.append(flag)
            elif value is not None and value is not False and value != []:
                words += [flag, ",".join(map(repr, value)) if isinstance(value, list) else str(value)]
        return shlex.join(words)


def plan(
    datasets: Any = None,
    solvers: Any = None,
    lam_ratios: Any = None,
    targets: Any = None,
    *,
    lams: Any = None,
    path: int | None = None,
    response: str | int | None = None,
    standardize: bool = False,
    timeout: float | None = None,
    memory: float | None = None,
    threads: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Check all that can be checked before any data is loaded. None means the default."""
    penalties = _penalties(lam_ratios, lams, path)
    targets = _numbers("a target", DEFAULT_TARGETS if targets is None else targets, "(0, 1)")
    limits = Limits(
        timeout=Limits.timeout if timeout is None else number_in("timeout (seconds)", timeout, "(0, inf)"),
        memory=None if memory is None else number_in("memory (GB)", memory, "(0, inf)"),
        threads=1
        if threads is None
        else whole_number_in(
            "threads", threads, f"[1, {usable_cores()}]" if scheduler is None else "[1, inf)"
        ),
    )
    jobs = _jobs(jobs, limits.threads, scheduler)
    found = [
        source
        for item in _listed(DEFAULT_DATASETS if datasets is None else datasets)
        for source in sources(item, response=response, standardize=standardize)
    ]
    contenders = line_up(_listed(default_solvers() if solvers is None else solvers))
    for what, chosen in (
        ("dataset", found),
        ("solver", contenders),
        ("lambda", penalties),
        ("target", targets),
    ):
        if not chosen:
            raise InputError(
                f"no {what} was given. Give at least one, or leave the option out for the default."
            )
    targets.sort(reverse=True)
    return Study(
        _distinct(found),
        tuple(contenders),
        penalties,
        tuple(targets),
        limits,
        response,
        standardize,
        jobs,
        scheduler,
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


def _penalties(lam_ratios: Any, lams: Any, path: int | None) -> tuple[Penalty, ...]:
    points = 1 if path is None else whole_number_in("path (the number of points)", path, "[2, 10000]")
    if lam_ratios is None and lams is None:
        lam_ratios = DEFAULT_RATIOS if path is None else [DEFAULT_PATH_END]
    ratio_range, lam_range = ("[0, 1]", "[0, inf)") if path is None else ("(0, 1)", "(0, inf)")
    return (
        *(Penalty(value, True, points) for value in _numbers("a lambda ratio", lam_ratios, ratio_range)),
        *(Penalty(value, False, points) for value in _numbers("lam", lams, lam_range)),
    )


def _numbers(what: str, values: Any, interval: str) -> list[float]:
    values = [] if values is None else [values] if isinstance(values, Real | str) else values
    return list(dict.fromkeys(number_in(what, value, interval) for value in values))


def _listed(items: Any) -> Sequence[Any]:
    """One item may stand for a list of one, and so may one (X, y) pair."""
    pair = isinstance(items, tuple) and len(items) == 2 and len(getattr(items[0], "shape", ())) == 2
    return (
        [items]
        if pair or isinstance(items, str | PathLike) or not isinstance(items, Iterable)
        else list(items)
    )


def _distinct(found: Sequence[Source]) -> tuple[Source, ...]:
    """Naming a dataset twice counts once. Different data under one name is numbered."""
    kept: dict[str, Source] = {}
    for source in found:
        if source.spec is not None and any(source.spec == other.spec for other in kept.values()):
            continue
        name, number = source.name, 1
        while name in kept:
            number += 1
            name = f"{source.name} ({number})"
        kept[name] = source if number == 1 else replace(source, name=name, family=name)
    return tuple(kept.values())
