"""The rules that turn results into places. Plain arithmetic: no frames, no printing."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import geometric_mean

from lassorace.racing.reports.notation import marked
from lassorace.racing.reports.ranking.uncertainty import (
    SHORTEST_SECONDS,
    Difference,
    SpeedUp,
    Timing,
    speed_up,
)
from lassorace.racing.status import Status

# A failure costs this multiple of the best time, and no success costs more. Any charge that depends on the
# other finishers would let a very slow solver gain by giving up.
FAILURE_RATIO = 1000.0
UNJUDGED = frozenset({Status.TRIVIAL, Status.UNCERTIFIED})


@dataclass(frozen=True)
class SolverResult:
    """One solver at one problem and target. Unless `exact`, `iterations` is an upper bound.

    `interval` is the 99% interval of `seconds`. A result has `diverged` if it stalled by blowing up.
    """

    solver: str
    status: Status
    seconds: float = math.nan
    iterations: float = math.nan
    unit: str = ""
    exact: bool = True
    timing: Timing = field(default_factory=Timing)
    self_timed: bool = False
    interval: tuple[float, float] = (math.nan, math.nan)
    diverged: bool = False

    @property
    def label(self) -> str:
        return marked(self.solver, self.self_timed)

    @property
    def outcome(self) -> str:
        """The status, as a report words it."""
        return "diverged" if self.diverged else self.status

    @property
    def reached(self) -> bool:
        return self.status is Status.REACHED


@dataclass(frozen=True)
class RaceRanking:
    """One race at one target. Only its times may be compared. `results` is keyed by solver."""

    race: int
    target: float
    results: Mapping[str, SolverResult]

    @property
    def unjudged(self) -> Status | None:
        """Why this counts for nobody, if it does."""
        return next((r.status for r in self.results.values() if r.status in UNJUDGED), None)

    @property
    def finishers(self) -> list[SolverResult]:
        """The results that are ranked, fastest first."""
        if self.unjudged:
            return []
        return sorted((r for r in self.results.values() if r.reached), key=lambda r: r.seconds)


@dataclass(frozen=True)
class LeaderboardRow:
    """A leaderboard row: one solver, or a plugin at its best of several `solvers` on each problem.

    `mean_ratio` is the geometric mean of time over the best time, and NaN where nothing was solved.
    Only a single solver that solved something has a `place`. `timings` has the time that each term of the
    mean rests on: for a failure, or a time that was `capped`, that is the best time.
    """

    name: str
    solvers: tuple[str, ...]
    solved: int
    judged: int
    wins: int
    mean_ratio: float
    place: int | None = None
    tied: bool = False
    timings: tuple[Timing, ...] = ()
    capped: bool = False
    self_timed: bool = False

    @property
    def label(self) -> str:
        return marked(self.name, self.self_timed)

    @property
    def pooled(self) -> bool:
        return len(self.solvers) > 1

    @property
    def sort_key(self) -> tuple[int, float]:
        """Smaller is better."""
        return -self.solved, self.mean_ratio if self.solved else math.inf


def time_ratios(ranking: RaceRanking) -> dict[str, float]:
    """Each finisher's time over the best time, uncapped, and fastest first."""
    finishers = ranking.finishers
    seconds = {r.solver: max(r.seconds, SHORTEST_SECONDS) for r in finishers}
    return {solver: time / seconds[finishers[0].solver] for solver, time in seconds.items()}


def race_rows(ranking: RaceRanking) -> dict[str, LeaderboardRow]:
    """The finishers of one race with their places, fastest first."""
    return {row.name: row for row in leaderboard([ranking], [r.solver for r in ranking.finishers], {})}


def iteration_counts(ranking: RaceRanking) -> dict[tuple[str, bool], dict[str, float]]:
    """The finishers' counts, grouped by unit and by whether they are exact. Groups don't compare."""
    groups: dict[tuple[str, bool], dict[str, float]] = defaultdict(dict)
    for result in ranking.finishers:
        if not math.isnan(result.iterations):
            groups[result.unit, result.exact][result.solver] = result.iterations
    return groups


def iteration_places(ranking: RaceRanking) -> dict[str, int]:
    """Places among counts of one unit and kind. A count with nothing to compare it to has none."""
    groups = iteration_counts(ranking).values()
    return {s: place for group in groups if len(group) > 1 for s, place in _places(group).items()}


def best_of(ranking: RaceRanking, solvers: Sequence[str]) -> SolverResult | None:
    return next((r for r in ranking.finishers if r.solver in solvers), None)


def leader(board: Sequence[LeaderboardRow]) -> LeaderboardRow | None:
    return next((row for row in board if row.place), None)


def lead(first: LeaderboardRow, second: LeaderboardRow) -> SpeedUp:
    """How many times as fast as `second` is `first`. The rows are of one leaderboard."""
    pairs = list(zip(first.timings, second.timings, strict=True))
    return speed_up(second.mean_ratio / first.mean_ratio, pairs)


def alike(first: LeaderboardRow, second: LeaderboardRow) -> bool:
    """Whether the two can't be told apart."""
    return first.solved == second.solved and lead(first, second).difference is Difference.UNCLEAR


def leaderboard(
    rankings: Iterable[RaceRanking],
    solvers: Sequence[str],
    variants: Mapping[str, Sequence[str]],
) -> list[LeaderboardRow]:
    """Order by problems solved, then by `mean_ratio`. Each plugin in `variants` gets a row as well."""
    judged = [ranking for ranking in rankings if not ranking.unjudged]
    ratios = [time_ratios(ranking) for ranking in judged]
    singles = sorted((_row(s, [s], judged, ratios) for s in solvers), key=lambda row: row.sort_key)
    # Being alike is not transitive, so a solver joins a tie only if it is like every solver in it.
    ties: list[list[LeaderboardRow]] = []
    for row in (row for row in singles if row.solved):
        if ties and all(alike(other, row) for other in ties[-1]):
            ties[-1].append(row)
        else:
            ties.append([row])
    rows: list[LeaderboardRow] = []
    for tie in ties:
        rows += [replace(row, place=len(rows) + 1, tied=len(tie) > 1) for row in tie]
    rows += [row for row in singles if not row.solved]
    rows += [_row(plugin, members, judged, ratios) for plugin, members in variants.items()]
    return sorted(rows, key=lambda row: row.sort_key)


def headline_target(rankings: Sequence[RaceRanking]) -> float | None:
    """Of the targets that anybody reached, the tightest of those judged on the most problems."""
    judged: dict[float, int] = defaultdict(int)
    for ranking in rankings:
        judged[ranking.target] += not ranking.unjudged
    reached = {ranking.target for ranking in rankings if ranking.finishers}
    return min(reached or judged, key=lambda target: (-judged[target], target), default=None)


def _row(
    name: str,
    members: Sequence[str],
    judged: Sequence[RaceRanking],
    ratios: Sequence[Mapping[str, float]],
) -> LeaderboardRow:
    solved = sum(any(s in r for s in members) for r in ratios)
    # A problem that nobody finished has no best time, and is left out of the mean.
    charged = [min(FAILURE_RATIO, *(r.get(s, math.inf) for s in members)) for r in ratios if r]
    mean = geometric_mean(charged) if solved else math.nan
    timings, capped = [], False
    for ranking, ratio in zip(judged, ratios, strict=True):
        if ratio:
            charge, solver = min((ratio.get(s, math.inf), s) for s in members)
            timings.append(ranking.results[solver if charge < FAILURE_RATIO else next(iter(ratio))].timing)
            capped |= FAILURE_RATIO < charge < math.inf
    return LeaderboardRow(
        name,
        tuple(members),
        solved,
        judged=len(ratios),
        wins=charged.count(1.0),
        mean_ratio=mean,
        timings=tuple(timings),
        capped=capped,
        self_timed=any(each.results[s].self_timed for each in judged for s in members if s in each.results),
    )


def _places(costs: Mapping[str, float]) -> dict[str, int]:
    return {name: 1 + sum(other < cost for other in costs.values()) for name, cost in costs.items()}
