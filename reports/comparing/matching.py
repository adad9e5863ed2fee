"""Which measurement stands against which."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lassorace.plugins import specs
from lassorace.reports.summary import Race, records
from lassorace.status import Status
from lassorace.tables import Tables

# lam_max is a sum of products, so one ratio gives lams that differ by rounding from one BLAS to another.
_SAME_LAM = 1e-9


@dataclass(frozen=True)
class Outcome:
    """One solver at one problem and target. `timings` has the positions of its rows in `Tables.timings`."""

    problem: Race
    target: float
    status: Status
    seconds: float
    iterations: float
    unit: str
    exact: bool
    tol: float
    gap: float
    certificate_width: float
    entry: Mapping[str, Any]
    timings: tuple[int, ...]

    @property
    def reached(self) -> bool:
        return self.status is Status.REACHED

    @property
    def fixed_tol(self) -> bool:
        return any("tol" in spec.arguments for spec in specs.expand(self.entry["spec"]))


@dataclass(frozen=True)
class Pair:
    old: Outcome
    new: Outcome

    @property
    def timed(self) -> bool:
        return self.old.reached and self.new.reached


def outcomes(tables: Tables) -> dict[str, dict[tuple[int, float], Outcome]]:
    """By solver, then by race and target."""
    races = {race["race"]: race for race in records(tables.races)}
    entries = {(entry["race"], entry["solver"]): entry for entry in records(tables.entries)}
    timings = defaultdict(list)
    for position, timing in enumerate(records(tables.timings)):
        timings[timing["race"], timing["solver"], timing["target"]].append(position)
    found: dict[str, dict[tuple[int, float], Outcome]] = defaultdict(dict)
    for row in records(tables.table):
        race, solver, target = row["race"], row["solver"], row["target"]
        found[solver][race, target] = Outcome(
            problem=Race(
                id=race, **{name: row[name] for name in ("dataset", "lam", "lam_ratio", "path_points")}
            ),
            target=target,
            status=Status(row["status"]),
            seconds=row["seconds"],
            iterations=row["iterations"],
            unit=row["unit"],
            exact=row["iterations_exact"],
            tol=row["tol"],
            gap=row["objective_gap"],
            certificate_width=races[race]["certificate_width"],
            entry=entries[race, solver],
            timings=tuple(timings[race, solver, target]),
        )
    return dict(found)


def matching_races(old: Tables, new: Tables) -> dict[int, int]:
    """For each new race, the old one on the same data and lams. No race is used twice."""
    unused = defaultdict(list)
    for race in records(old.races):
        unused[race["data_fingerprint"], race["path_points"]].append(race)
    matches = {}
    for race in records(new.races):
        candidates = unused[race["data_fingerprint"], race["path_points"]]
        for index, candidate in enumerate(candidates):
            if math.isclose(candidate["lam"], race["lam"], rel_tol=_SAME_LAM):
                matches[race["race"]] = candidates.pop(index)["race"]
                break
    return matches


def pairs(
    old: Mapping[tuple[int, float], Outcome],
    new: Mapping[tuple[int, float], Outcome],
    races: Mapping[int, int],
) -> list[Pair]:
    return [
        Pair(old[races[race], target], outcome)
        for (race, target), outcome in new.items()
        if race in races and (races[race], target) in old
    ]
