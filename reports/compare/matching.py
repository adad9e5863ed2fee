"""Which measurement is compared with which."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from lassorace.racing.plugins import specs
from lassorace.racing.reports.ranking.rules import SolverResult
from lassorace.racing.reports.ranking.summary import RaceInfo, race_infos, solver_results
from lassorace.racing.store.tables import Tables

# lam_max is a sum of products, so one ratio gives lams that differ by rounding from one BLAS to another.
_SAME_LAM = 1e-9
# The remark of `measuring.entries` for a target that calls with one tol have both reached and missed.
_MISSED_BY_CHANCE = re.compile(r"missed the target in \d+ of \d+ calls")

Cell: TypeAlias = tuple[int, float]
"""A race and a target."""


@dataclass(frozen=True, kw_only=True)
class ComparedResult(SolverResult):
    """A result with what else its row, its race and its entry say.

    It is `randomised` if its solver missed any target of the run by chance.
    """

    problem: RaceInfo
    target: float
    tol: float
    gap: float
    certificate_width: float
    entry: Mapping[str, Any]
    busy: bool
    rules: int
    message: str
    randomised: bool

    @property
    def fixed_tol(self) -> bool:
        return any("tol" in spec.arguments for spec in specs.expand(self.entry["spec"]))


@dataclass(frozen=True)
class Pair:
    old: ComparedResult
    new: ComparedResult

    @property
    def timed(self) -> bool:
        return self.old.reached and self.new.reached


def compared_results(tables: Tables) -> dict[str, dict[Cell, ComparedResult]]:
    """By solver, then by race and target."""
    races = {race["race"]: race for race in tables.races.to_dict("records")}
    problems = race_infos(tables)
    entries = {(entry["race"], entry["solver"]): entry for entry in tables.entries.to_dict("records")}
    found: dict[str, dict[Cell, ComparedResult]] = defaultdict(dict)
    rows = tables.table.to_dict("records")
    randomised = {row["solver"] for row in rows if _MISSED_BY_CHANCE.search(row["message"])}
    for row, result in zip(rows, solver_results(tables, rows), strict=True):
        race, solver, target = row["race"], row["solver"], row["target"]
        found[solver][race, target] = ComparedResult(
            **vars(result),
            problem=problems[race],
            target=target,
            tol=row["tol"],
            gap=row["objective_gap"],
            certificate_width=races[race]["certificate_width"],
            entry=entries[race, solver],
            busy=row["busy"],
            rules=row["rules"],
            message=row["message"],
            randomised=solver in randomised,
        )
    return dict(found)


def matching_races(old: Tables, new: Tables) -> dict[int, int]:
    """For each new race, the old one of the same model, data and lams. No race is used twice."""
    unused = defaultdict(list)
    for race in old.races.to_dict("records"):
        unused[race["model"], race["data_fingerprint"], race["path_points"]].append(race)
    matches = {}
    for race in new.races.to_dict("records"):
        candidates = unused[race["model"], race["data_fingerprint"], race["path_points"]]
        for index, candidate in enumerate(candidates):
            if math.isclose(candidate["lam"], race["lam"], rel_tol=_SAME_LAM):
                matches[race["race"]] = candidates.pop(index)["race"]
                break
    return matches


def pairs(
    old: Mapping[Cell, ComparedResult],
    new: Mapping[Cell, ComparedResult],
    races: Mapping[int, int],
) -> list[Pair]:
    return [
        Pair(old[races[race], target], result)
        for (race, target), result in new.items()
        if race in races and (races[race], target) in old
    ]
