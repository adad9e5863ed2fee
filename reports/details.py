"""The rows of the page's longer tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from lassorace.reports import ranking
from lassorace.reports.summary import Summary, records
from lassorace.tables import Tables

MOST_TRACEBACKS = 10


@dataclass(frozen=True)
class Result:
    """An attempt with its places, and the `row` of the table that it came from."""

    attempt: ranking.Attempt
    place: int | None
    ratio: float
    iteration_place: int | None
    row: Mapping[str, Any]


@dataclass(frozen=True)
class Costs:
    """What the clock leaves out, over all of one solver's problems."""

    solver: str
    typical_warmup: float
    longest_warmup: float
    longest_conversion: float
    peak_memory_mb: float
    versions: str
    blas: str


def results(tables: Tables, summary: Summary) -> dict[tuple[int, float], list[Result]]:
    """By race and target: the finishers in order, then the rest."""
    rows = {(row["race"], row["target"], row["solver"]): row for row in records(tables.table)}
    found = {}
    for key, contest in summary.contests.items():
        places, ratios = ranking.time_places(contest), ranking.time_ratios(contest)
        fewest = ranking.iteration_places(contest)
        rest = [s for s in contest.attempts if s not in places and s not in summary.missing]
        found[key] = [
            Result(contest.attempts[s], places.get(s), ratios.get(s, math.nan), fewest.get(s), rows[*key, s])
            for s in [*places, *rest]
        ]
    return found


def costs(tables: Tables, summary: Summary) -> list[Costs]:
    rows, entries = _by_solver(records(tables.table)), _by_solver(records(tables.entries))

    def known(solver: str, column: str) -> list[float]:
        return [row[column] for row in rows[solver] if not math.isnan(row[column])] or [math.nan]

    def distinct(words: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(filter(None, words)))

    return [
        Costs(
            solver,
            median(known(solver, "warmup_seconds")),
            max(known(solver, "warmup_seconds")),
            max(known(solver, "convert_seconds")),
            max(known(solver, "peak_memory_mb")),
            distinct(f"{name} {v}" for entry in entries[solver] for name, v in entry["versions"].items()),
            distinct(entry["blas"] for entry in entries[solver]),
        )
        for solver in summary.solvers
    ]


def notices(tables: Tables) -> dict[str, list[str]]:
    """By dataset, each notice once."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for race in records(tables.races):
        found[race["dataset"]].update(dict.fromkeys(race["notices"]))
    return {dataset: list(lines) for dataset, lines in found.items()}


def tracebacks(tables: Tables, summary: Summary) -> dict[tuple[int, str], str]:
    """By race and solver. A solver that crashes on every problem must not fill the page with copies."""
    failed = {(failure.race.id, failure.solver) for failure in summary.failures}
    found: dict[tuple[int, str], str] = {}
    for solver, entries in _by_solver(records(tables.entries)).items():
        first: dict[str, int] = {}
        for entry in entries:
            if entry["traceback"] and (entry["race"], solver) in failed:
                first.setdefault(entry["traceback"], entry["race"])
        found |= {(race, solver): text for text, race in list(first.items())[:MOST_TRACEBACKS]}
    return found


def _by_solver(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["solver"]].append(row)
    return groups
