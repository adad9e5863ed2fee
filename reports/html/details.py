"""The rows of the page's longer tables."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from lassorace.racing.reports.ranking import labels, rules
from lassorace.racing.reports.ranking.summary import Failure, Summary
from lassorace.racing.store.tables import Tables

MOST_TRACEBACKS = 10
# The letters that a phone has room for in a menu.
MENU_LETTERS = 32


@dataclass(frozen=True)
class RankedResult:
    """A result with its places, and the `row` of the table that it came from. A failure has no `place`."""

    result: rules.SolverResult
    place: str
    first: bool
    ratio: float
    iteration_place: int | None
    row: Mapping[str, Any]

    @property
    def remark(self) -> str:
        busy = "calls waited for a core" if self.row["busy"] else ""
        return "; ".join(filter(None, (busy, self.row["message"]))) if self.place else ""


@dataclass(frozen=True)
class OffClockCosts:
    """What the clock leaves out, over some of one solver's problems."""

    solver: str
    typical_warmup: float
    longest_warmup: float
    longest_conversion: float
    peak_memory_mb: float


def results(tables: Tables, summary: Summary) -> dict[tuple[int, float], list[RankedResult]]:
    """By race and target: the finishers in order, then the rest."""
    rows = {(row["race"], row["target"], row["solver"]): row for row in tables.table.to_dict("records")}
    found = {}
    for key, ranking in summary.rankings.items():
        places, ratios = rules.race_rows(ranking), rules.time_ratios(ranking)
        fewest = rules.iteration_places(ranking)
        rest = [s for s in ranking.results if s not in places and s not in summary.missing]
        found[key] = [
            RankedResult(
                ranking.results[s],
                labels.place(places[s]) if s in places else "",
                s in places and places[s].place == 1,
                ratios.get(s, math.nan),
                fewest.get(s),
                rows[*key, s],
            )
            for s in [*places, *rest]
        ]
    return found


def costs(tables: Tables, summary: Summary) -> dict[str | None, list[OffClockCosts]]:
    """For the whole study, under None, and for each of several datasets."""
    parts = {None: tables.table}
    if len(summary.datasets) > 1:
        parts |= dict(list(tables.table.groupby("dataset", sort=False)))
    found: dict[str | None, list[OffClockCosts]] = {}
    for dataset, part in parts.items():
        rows = part.groupby("solver")
        typical = rows["warmup_seconds"].median()
        largest = rows[["warmup_seconds", "convert_seconds", "peak_memory_mb"]].max()
        values = {solver: [typical[solver], *rest] for solver, *rest in largest.itertuples()}
        found[dataset] = [OffClockCosts(s, *values[s]) for s in summary.solvers if s in values]
    return found


def libraries(tables: Tables, summary: Summary) -> dict[str, tuple[str, str]]:
    """By solver: the versions of what it uses, and its BLAS."""
    entries = tables.entries.groupby("solver")
    versions, blas = entries["versions"].agg(list), entries["blas"].agg(list)
    return {
        solver: (
            _distinct(f"{name} {version}" for each in versions[solver] for name, version in each.items()),
            _distinct(blas[solver]),
        )
        for solver in summary.solvers
    }


def notices(tables: Tables) -> dict[str, list[str]]:
    """By dataset, each notice once."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for race in tables.races.to_dict("records"):
        found[race["dataset"]].update(dict.fromkeys(race["notices"]))
    return {dataset: list(lines) for dataset, lines in found.items()}


def menu_names(datasets: Sequence[str]) -> dict[str, str]:
    """By dataset. A long name keeps its ends, and what tells it from the others that start so."""
    words: dict[str, list[str]] = {
        name: re.findall(r"\w+=[^,\]]*[,\]]?|[^\W_]+[\W_]*|.", name, re.DOTALL) for name in datasets
    }

    def shortened(name: str) -> str:
        if len(name) <= MENU_LETTERS:
            return name
        first, *rest = words[name]
        shared = set(rest).intersection(*(each for each in words.values() if each[:1] == [first]))
        shared -= set(rest[-1:])
        runs = groupby(rest, key=shared.__contains__)
        return first + "".join("\N{HORIZONTAL ELLIPSIS}" if common else "".join(run) for common, run in runs)

    short = {name: shortened(name) for name in datasets}
    uses = Counter(short.values())
    return {name: text if uses[text] == 1 else name for name, text in short.items()}


def declined(summary: Summary) -> list[list[Failure]]:
    """What does not apply, in a group for each solver, dataset and reason."""
    groups = defaultdict(list)
    for each in summary.declined:
        groups[each.solver, each.race.dataset, each.message].append(each)
    return list(groups.values())


def tracebacks(tables: Tables, summary: Summary) -> dict[tuple[int, str], str]:
    """By race and solver. A solver that crashes on every problem must not fill the page with copies."""
    failed = {(failure.race.id, failure.solver) for failure in summary.failures}
    found: dict[tuple[int, str], str] = {}
    for solver, entries in tables.entries.groupby("solver", sort=False):
        first: dict[str, int] = {}
        for entry in entries.to_dict("records"):
            if entry["traceback"] and (entry["race"], solver) in failed:
                first.setdefault(entry["traceback"], entry["race"])
        found |= {(race, solver): text for text, race in list(first.items())[:MOST_TRACEBACKS]}
    return found


def _distinct(words: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, words)))
