"""A study's tables as plain values, ranked once for every kind of report."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lassorace.reports import notation
from lassorace.reports.ranking import (
    UNJUDGED,
    Attempt,
    Contest,
    Noise,
    Standing,
    headline_target,
    leaderboard,
)
from lassorace.reports.uncertainty import Spread, spread
from lassorace.status import Status
from lassorace.tables import Tables


@dataclass(frozen=True)
class Race:
    id: int
    dataset: str
    lam: float
    lam_ratio: float
    path_points: int
    family: str = ""

    @property
    def label(self) -> str:
        """What tells this race from the others on its dataset."""
        by_ratio = math.isfinite(self.lam_ratio) and self.lam != 0
        name, value = ("ratio", self.lam_ratio) if by_ratio else ("lam", self.lam)
        return f"{'path to ' if self.path_points > 1 else ''}{name} {notation.number(value, 4)}"


@dataclass(frozen=True)
class Failure:
    """The targets of one race that one solver missed for one reason."""

    race: Race
    solver: str
    status: Status
    message: str
    targets: tuple[float, ...]
    best_gap: float

    @property
    def reason(self) -> str:
        if self.message or math.isnan(self.best_gap):
            return self.message
        return f"its best gap was {notation.gap(self.best_gap)}"


@dataclass(frozen=True)
class Summary:
    """`solvers` leaves out the `missing`, which maps each to its message.

    `variants` has the plugins that raced as several solvers. `target` is the one to show first, and is None
    only where there are no races. `leaderboards` runs from the loosest target to the tightest. `path_modes`
    lists the solvers that raced a path in each way: "own", "warm" or "cold". `machines` counts the races
    of each, and `crowded` those that were timed while others ran.
    """

    datasets: Mapping[str, Sequence[Race]]
    solvers: Sequence[str]
    missing: Mapping[str, str]
    variants: Mapping[str, Sequence[str]]
    contests: Mapping[tuple[int, float], Contest]
    target: float | None
    leaderboards: Mapping[float, Sequence[Standing]]
    failures: Sequence[Failure]
    path_modes: Mapping[str, Sequence[str]]
    machines: Mapping[str, int]
    crowded: int
    noise: Noise

    @property
    def races(self) -> list[Race]:
        return [race for races in self.datasets.values() for race in races]

    def judged(self, target: float) -> list[Contest]:
        return [c for c in self.contests.values() if c.target == target and not c.unjudged]

    def contest(self, race: Race, target: float) -> Contest:
        return self.contests.get((race.id, target)) or Contest(race.id, target, {})


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a frame, in plain Python values."""
    columns = {name: frame[name].tolist() for name in frame.columns}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def summarize(tables: Tables) -> Summary:
    rows = records(tables.table)
    families = dict(zip(tables.races["race"], tables.races["family"], strict=True))
    races = {
        r["race"]: Race(
            r["race"], r["dataset"], r["lam"], r["lam_ratio"], r["path_points"], families[r["race"]]
        )
        for r in rows
    }
    datasets = defaultdict(list)
    for race in races.values():
        datasets[race.dataset].append(race)

    present = {r["solver"] for r in rows if r["status"] not in {Status.MISSING, *UNJUDGED}}
    missing = {
        r["solver"]: r["message"]
        for r in rows
        if r["status"] == Status.MISSING and r["solver"] not in present
    }
    rows_present = [r for r in rows if r["solver"] not in missing]
    solvers = list(dict.fromkeys(r["solver"] for r in rows_present))
    variants = _variants(tables, solvers)
    contests = _contests(rows)
    noise = _noise(tables.timings)
    return Summary(
        datasets=dict(datasets),
        solvers=solvers,
        missing=missing,
        variants=variants,
        contests=contests,
        target=headline_target(list(contests.values())),
        leaderboards={
            target: leaderboard(
                (c for c in contests.values() if c.target == target), solvers, variants, noise
            )
            for target in sorted({target for _, target in contests}, reverse=True)
        },
        failures=_failures(rows_present, races),
        path_modes=_path_modes(tables),
        machines=Counter(tables.races["machine"]),
        crowded=int((tables.races["jobs"] > 1).sum()),
        noise=noise,
    )


def _contests(rows: Sequence[Mapping[str, Any]]) -> dict[tuple[int, float], Contest]:
    attempts: dict[tuple[int, float], dict[str, Attempt]] = defaultdict(dict)
    for r in rows:
        attempts[r["race"], r["target"]][r["solver"]] = Attempt(
            r["solver"], Status(r["status"]), r["seconds"], r["iterations"], r["unit"], r["iterations_exact"]
        )
    return {key: Contest(*key, by_solver) for key, by_solver in attempts.items()}


def _variants(tables: Tables, solvers: Sequence[str]) -> dict[str, list[str]]:
    plugin_of = {entry["solver"]: entry["plugin"] for entry in records(tables.entries)}
    by_plugin = defaultdict(list)
    for solver in solvers:
        by_plugin[plugin_of.get(solver, solver)].append(solver)
    return {plugin: members for plugin, members in by_plugin.items() if len(members) > 1}


def _path_modes(tables: Tables) -> dict[str, list[str]]:
    by_mode = defaultdict(list)
    entries = tables.entries[tables.entries["path_mode"] != ""]
    for mode, solver in dict.fromkeys(zip(entries["path_mode"], entries["solver"], strict=True)):
        by_mode[mode].append(solver)
    return dict(by_mode)


def _failures(rows: Sequence[Mapping[str, Any]], races: Mapping[int, Race]) -> list[Failure]:
    groups = defaultdict(list)
    for r in rows:
        if r["status"] not in {Status.REACHED, *UNJUDGED}:
            groups[r["race"], r["solver"], r["status"], r["message"]].append(r)
    return [
        Failure(
            races[race],
            solver,
            Status(status),
            message,
            tuple(r["target"] for r in group),
            min((r["objective_gap"] for r in group if not math.isnan(r["objective_gap"])), default=math.nan),
        )
        for (race, solver, status, message), group in groups.items()
    ]


def _noise(timings: pd.DataFrame) -> Noise:
    positions = defaultdict(list)
    for i, cell in enumerate(zip(*(timings[c].tolist() for c in ("race", "target", "solver")), strict=True)):
        positions[cell].append(i)

    def noise(timed: Sequence[tuple[int, float, str]], terms: int) -> Spread:
        return spread(timings.take([i for cell in timed for i in positions[cell]]), terms)

    return noise
