"""Problems that differ only in their seed, taken together, and who wins each such pool."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import geometric_mean

from lassorace.racing.reports import notation
from lassorace.racing.reports.ranking import rules
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.reports.ranking.uncertainty import Difference, interval, spread
from lassorace.racing.status import Status

COLUMNS_ACROSS = 5
MOST_NAMED = 3


@dataclass(frozen=True)
class DatasetFamily:
    """A dataset at all its seeds. `pools` has their races for each lambda, by its label."""

    name: str
    datasets: Sequence[str]
    pools: Mapping[str, Sequence[RaceInfo]]


@dataclass(frozen=True)
class Range:
    """A geometric mean over seeds, with the least and the greatest. A time has its 99% `interval` too."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)


@dataclass(frozen=True)
class PooledResult:
    """A solver over one pool. It has ranges only if it solved every seed: the easy ones would flatter it.

    It has `declined` if it applies to none of them.
    """

    overall: rules.LeaderboardRow
    seconds: Range = Range()
    iterations: Range = Range()
    unit: str = ""
    exact: bool = True
    declined: bool = False


@dataclass(frozen=True)
class Win:
    """A cell of the map. Without a `solver`, `note` says why. `margin` is NaN unless time decided it.

    `tied` has the other solvers that share the first place.
    """

    solver: str | None
    note: str
    margin: float = math.nan
    clear: bool = True
    tied: Sequence[str] = ()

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
    rows: Sequence[tuple[DatasetFamily, Sequence[Win | None]]]


def families(summary: Summary) -> list[DatasetFamily]:
    # A lambda is named as it was asked for, which is in the way that more races share.
    shared = Counter(label for race in summary.races for label in set(_labels(race)))
    pools: dict[str, dict[str, list[RaceInfo]]] = defaultdict(lambda: defaultdict(list))
    for race in summary.races:
        pools[race.family][max(_labels(race), key=shared.__getitem__)].append(race)
    found = []
    for name, by_label in pools.items():
        datasets = list(dict.fromkeys(race.dataset for races in by_label.values() for race in races))
        found.append(DatasetFamily(name if datasets[1:] else datasets[0], datasets, dict(by_label)))
    return found


def pooled(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[PooledResult]:
    """Best first, and empty where the target was not judged."""
    rankings = [each for race in races if not (each := summary.ranking(race, target)).unjudged]
    found = []
    for row in rules.leaderboard(rankings, summary.solvers, {}) if rankings else []:
        if row.solved < row.judged:
            statuses = {each.results[row.name].status for each in rankings if row.name in each.results}
            found.append(PooledResult(row, declined=statuses == {Status.UNSUPPORTED}))
            continue
        results = [ranking.results[row.name] for ranking in rankings]
        seconds, counts = _range([r.seconds for r in results]), _range([r.iterations for r in results])
        noise = spread([r.timing for r in results], len(results))
        seconds = replace(
            seconds, interval=interval(seconds.mean, noise) if results[1:] else results[0].interval
        )
        found.append(PooledResult(row, seconds, counts, results[0].unit, all(r.exact for r in results)))
    return found


def winner_maps(summary: Summary, target: float) -> list[WinnerMap]:
    """The map, in pieces of a few lambdas each."""
    all_families = families(summary)
    labels = list(dict.fromkeys(label for family in all_families for label in family.pools))
    pieces = [labels[start : start + COLUMNS_ACROSS] for start in range(0, len(labels), COLUMNS_ACROSS)]
    return [
        WinnerMap(
            columns,
            [
                (f, [_win(summary, f.pools[c], target) if c in f.pools else None for c in columns])
                for f in all_families
                if f.pools.keys() & columns
            ],
        )
        for columns in pieces
    ]


def pairwise_wins(
    summary: Summary, races: Sequence[RaceInfo], target: float
) -> tuple[list[str], dict[tuple[str, str], Win]]:
    """The ranked solvers, best first, and by winner and loser the cell of each pair."""
    rankings = [summary.ranking(race, target) for race in races]
    ranked = _ranked(rankings, summary.solvers)
    wins = {}
    for pair in combinations(ranked, 2):
        own = rankings
        if pair[0].capped or (pair[1].capped and len(races) == 1):
            # The cap hides their ratio, which only the two alone can give.
            names = [row.name for row in pair]
            own = [
                each
                if each.unjudged
                else replace(each, results={s: r for s, r in each.results.items() if s in names})
                for each in rankings
            ]
            first, second = _ranked(own, names)
        else:
            first, second = pair
        wins[first.name, second.name] = _win_over(first, second, own, races)
    return [row.name for row in ranked], wins


def _ranked(rankings: Sequence[rules.RaceRanking], solvers: Sequence[str]) -> list[rules.LeaderboardRow]:
    return [row for row in rules.leaderboard(rankings, solvers, {}) if row.place]


def _labels(race: RaceInfo) -> tuple[str, str]:
    return race.label, f"{'path to ' if race.path_points > 1 else ''}lam {notation.number(race.lam, 4)}"


def _range(values: Sequence[float]) -> Range:
    if any(map(math.isnan, values)):
        return Range()
    low, high = min(values), max(values)
    return Range(geometric_mean(values) if 0 < low < high else low, low, high)


def _win(summary: Summary, races: Sequence[RaceInfo], target: float) -> Win:
    rankings = [summary.ranking(race, target) for race in races]
    ranked = _ranked(rankings, summary.solvers)
    if not ranked:
        reasons = [ranking.unjudged for ranking in rankings]
        return Win(None, str(reasons[0]) if all(reasons) else "nobody")
    if len(ranked) == 1:
        return Win(ranked[0].name, "alone")
    tied = [row.name for row in ranked[1:] if row.place == 1]
    win = _win_over(ranked[0], ranked[1], rankings, races)
    others = notation.listed([summary.label(solver) for solver in tied], MOST_NAMED)
    return replace(win, note=f"tied with {others}", tied=tied) if tied else win


def _win_over(
    first: rules.LeaderboardRow,
    second: rules.LeaderboardRow,
    rankings: Sequence[rules.RaceRanking],
    races: Sequence[RaceInfo],
) -> Win:
    if first.solved > second.solved:
        seeds = len({race.family for race in races}) == 1 and len({r.dataset for r in races}) == len(races)
        return Win(first.name, f"solved {first.solved} {'seeds' if seeds else 'problems'} to {second.solved}")
    ahead = rules.lead(first, second)
    margin, clear = ahead.ratio, ahead.difference is not Difference.UNCLEAR
    if second.capped and len(rankings) == 1:
        # As in the problem's own table. The cap is for means.
        margin = sorted(rules.time_ratios(rankings[0]).values())[1]
    note = f"{notation.multiple(margin)} over {second.label}" if clear else f"tied with {second.label}"
    return Win(first.name, note, margin, clear)
