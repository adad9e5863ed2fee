"""Problems that differ only in their seed, taken together, and who wins each such pool."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from lassorace.reports import notation, ranking
from lassorace.reports.summary import Race, Summary

COLUMNS_ACROSS = 5


@dataclass(frozen=True)
class Family:
    """A dataset at all its seeds. `pools` has their races for each lambda, by its label."""

    name: str
    datasets: Sequence[str]
    pools: Mapping[str, Sequence[Race]]


@dataclass(frozen=True)
class Range:
    """A geometric mean over seeds, with the least and the greatest."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class Pooled:
    """A solver over one pool. It has ranges only if it solved every seed: the easy ones would flatter it."""

    standing: ranking.Standing
    seconds: Range = Range()
    iterations: Range = Range()
    unit: str = ""
    exact: bool = True


@dataclass(frozen=True)
class Win:
    """A cell of the map. Without a `solver`, `note` says why. `margin` is NaN unless time decided it."""

    solver: str | None
    note: str
    margin: float = math.nan
    clear: bool = True

    @property
    def strength(self) -> float:
        """From 0 for no clear lead to 1 for a fourfold one, or for solving more."""
        if self.solver is None or not self.clear:
            return 0.0
        return 1.0 if math.isnan(self.margin) else min(1.0, math.log(self.margin, 4))


@dataclass(frozen=True)
class WinnerMap:
    """A cell is None where that family did not race at that lambda."""

    columns: Sequence[str]
    rows: Sequence[tuple[Family, Sequence[Win | None]]]


def families(summary: Summary) -> list[Family]:
    # A lambda is named as it was asked for, which is in the way that more races share.
    shared = Counter(label for race in summary.races for label in set(_labels(race)))
    pools: dict[str, dict[str, list[Race]]] = defaultdict(lambda: defaultdict(list))
    for race in summary.races:
        pools[race.family][max(_labels(race), key=shared.__getitem__)].append(race)
    found = []
    for name, by_label in pools.items():
        datasets = list(dict.fromkeys(race.dataset for races in by_label.values() for race in races))
        found.append(Family(name if datasets[1:] else datasets[0], datasets, dict(by_label)))
    return found


def pooled(summary: Summary, races: Sequence[Race], target: float) -> list[Pooled]:
    """Best first, and empty where the target was not judged."""
    contests = [c for race in races if not (c := summary.contest(race, target)).unjudged]
    found = []
    for row in ranking.leaderboard(contests, summary.solvers, {}) if contests else []:
        if row.solved < row.judged:
            found.append(Pooled(row))
            continue
        attempts = [contest.attempts[row.name] for contest in contests]
        seconds, counts = _range([a.seconds for a in attempts]), _range([a.iterations for a in attempts])
        found.append(Pooled(row, seconds, counts, attempts[0].unit, all(a.exact for a in attempts)))
    return found


def winner_maps(summary: Summary, target: float) -> list[WinnerMap]:
    """The map, in pieces of a few lambdas each."""
    everyone = families(summary)
    labels = list(dict.fromkeys(label for family in everyone for label in family.pools))
    pieces = [labels[start : start + COLUMNS_ACROSS] for start in range(0, len(labels), COLUMNS_ACROSS)]
    return [
        WinnerMap(
            columns,
            [
                (f, [_win(summary, f.pools[c], target) if c in f.pools else None for c in columns])
                for f in everyone
                if f.pools.keys() & columns
            ],
        )
        for columns in pieces
    ]


def _labels(race: Race) -> tuple[str, str]:
    return race.label, f"{'path to ' if race.path_points > 1 else ''}lam {notation.number(race.lam, 4)}"


def _range(values: Sequence[float]) -> Range:
    if any(map(math.isnan, values)):
        return Range()
    low, high = min(values), max(values)
    return Range(geometric_mean(values) if 0 < low < high else low, low, high)


def _win(summary: Summary, races: Sequence[Race], target: float) -> Win:
    contests = [summary.contest(race, target) for race in races]
    ranked = [row for row in ranking.leaderboard(contests, summary.solvers, {}) if row.place]
    if not ranked:
        reasons = [contest.unjudged for contest in contests]
        return Win(None, str(reasons[0]) if all(reasons) else "nobody")
    if len(ranked) == 1:
        return Win(ranked[0].name, "alone")
    first, second = (ranking.standing(row.name, row.solvers, contests, summary.noise) for row in ranked[:2])
    if first.solved > second.solved:
        return Win(first.name, f"solved {first.solved} seeds to {second.solved}")
    margin, clear = ranking.lead(first, second)[0], not ranking.alike(first, second)
    note = f"{notation.multiple(margin)} over {second.name}" if clear else f"tied with {second.name}"
    return Win(first.name, note, margin, clear)
