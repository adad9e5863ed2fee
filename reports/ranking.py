"""The rules that turn attempts into places. Plain arithmetic: no frames, no printing."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import geometric_mean

from lassorace.reports.uncertainty import Difference, Spread, difference, interval
from lassorace.status import Status

# A failure costs this multiple of the best time, and no success costs more. Any charge that depends on the
# other finishers would let a very slow solver gain by giving up.
FAILURE_RATIO = 1000.0
UNJUDGED = frozenset({Status.TRIVIAL, Status.UNCERTIFIED})


@dataclass(frozen=True)
class Attempt:
    """One solver at one problem and target. Unless `exact`, `iterations` is an upper bound."""

    solver: str
    status: Status
    seconds: float = math.nan
    iterations: float = math.nan
    unit: str = ""
    exact: bool = True

    @property
    def reached(self) -> bool:
        return self.status is Status.REACHED


@dataclass(frozen=True)
class Contest:
    """One race at one target: the only place where times meet. `attempts` is keyed by solver."""

    race: int
    target: float
    attempts: Mapping[str, Attempt]

    @property
    def unjudged(self) -> Status | None:
        """Why this counts for nobody, if it does."""
        return next((a.status for a in self.attempts.values() if a.status in UNJUDGED), None)

    @property
    def finishers(self) -> list[Attempt]:
        """Those who are ranked, fastest first."""
        if self.unjudged:
            return []
        return sorted((a for a in self.attempts.values() if a.reached), key=lambda a: a.seconds)


@dataclass(frozen=True)
class Standing:
    """A leaderboard row: one solver, or a plugin at its best of several `solvers` on each problem.

    `mean_ratio` is the geometric mean of time over the best time, and NaN where nothing was solved.
    Only a single solver that solved something has a `place`. Without `spreads`, the mean is taken as exact.
    """

    name: str
    solvers: tuple[str, ...]
    solved: int
    judged: int
    wins: int
    mean_ratio: float
    place: int | None = None
    tied: bool = False
    spreads: tuple[Spread, ...] = ()

    @property
    def pooled(self) -> bool:
        return len(self.solvers) > 1

    @property
    def merit(self) -> tuple[int, float]:
        """Smaller is better."""
        return -self.solved, self.mean_ratio if self.solved else math.inf

    @property
    def interval(self) -> tuple[float, float]:
        """Of `mean_ratio`, with the best times as a fixed yardstick that all rows share."""
        return _interval(self.mean_ratio, self.spreads)


# The noise of a mean of so many log times, from the race, target and solver of those that were timed.
Noise = Callable[[Sequence[tuple[int, float, str]], int], Spread]


def time_ratios(contest: Contest) -> dict[str, float]:
    """Each finisher's time over the best time, uncapped."""
    finishers = contest.finishers
    # A clock too coarse for the call can read 0.
    seconds = {a.solver: max(a.seconds, 1e-9) for a in finishers}
    return {solver: time / seconds[finishers[0].solver] for solver, time in seconds.items()}


def time_places(contest: Contest) -> dict[str, int]:
    return _places({a.solver: a.seconds for a in contest.finishers})


def iteration_places(contest: Contest) -> dict[str, int]:
    """Places among counts of one unit and kind. A count with nothing to compare it to has none."""
    groups: dict[tuple[str, bool], dict[str, float]] = defaultdict(dict)
    for attempt in contest.finishers:
        if not math.isnan(attempt.iterations):
            groups[attempt.unit, attempt.exact][attempt.solver] = attempt.iterations
    return {s: place for group in groups.values() if len(group) > 1 for s, place in _places(group).items()}


def best_of(contest: Contest, solvers: Sequence[str]) -> Attempt | None:
    return next((a for a in contest.finishers if a.solver in solvers), None)


def charges(ratios: Iterable[Mapping[str, float]], solvers: Sequence[str]) -> list[float]:
    """What the best of `solvers` is charged in each contest that somebody finished."""
    return [min(FAILURE_RATIO, *(r.get(s, math.inf) for s in solvers)) for r in ratios if r]


def standing(
    name: str, members: Sequence[str], contests: Iterable[Contest], noise: Noise | None = None
) -> Standing:
    """The record of the best of `members`, without a place."""
    judged = [contest for contest in contests if not contest.unjudged]
    return _standing(name, members, judged, [time_ratios(contest) for contest in judged], noise)


def lead(first: Standing, second: Standing) -> tuple[float, float, float]:
    """How many times as fast as `second` is `first`, and the interval of that."""
    ratio = second.mean_ratio / first.mean_ratio
    return ratio, *_interval(ratio, first.spreads + second.spreads)


def alike(first: Standing, second: Standing) -> bool:
    """Whether the two can't be told apart."""
    return first.solved == second.solved and difference(*lead(first, second)[1:]) is Difference.UNCLEAR


def leaderboard(
    contests: Iterable[Contest],
    solvers: Sequence[str],
    variants: Mapping[str, Sequence[str]],
    noise: Noise | None = None,
) -> list[Standing]:
    """Order by problems solved, then by mean charge. Each plugin in `variants` gets a row as well."""
    judged = [contest for contest in contests if not contest.unjudged]
    ratios = [time_ratios(contest) for contest in judged]
    singles = sorted((_standing(s, [s], judged, ratios, noise) for s in solvers), key=lambda row: row.merit)
    # Being alike is not transitive, so a solver joins a tie only if it is like every solver in it.
    ties: list[list[Standing]] = []
    for row in (row for row in singles if row.solved):
        if ties and all(alike(other, row) for other in ties[-1]):
            ties[-1].append(row)
        else:
            ties.append([row])
    rows: list[Standing] = []
    for tie in ties:
        rows += [replace(row, place=len(rows) + 1, tied=len(tie) > 1) for row in tie]
    rows += [row for row in singles if not row.solved]
    rows += [_standing(plugin, members, judged, ratios, noise) for plugin, members in variants.items()]
    return sorted(rows, key=lambda row: row.merit)


def headline_target(contests: Sequence[Contest]) -> float | None:
    """Of the targets that anybody reached, the tightest of those judged on the most problems."""
    judged: dict[float, int] = defaultdict(int)
    for contest in contests:
        judged[contest.target] += not contest.unjudged
    reached = {contest.target for contest in contests if contest.finishers}
    return min(reached or judged, key=lambda target: (-judged[target], target), default=None)


def _standing(
    name: str,
    members: Sequence[str],
    judged: Sequence[Contest],
    ratios: Sequence[Mapping[str, float]],
    noise: Noise | None,
) -> Standing:
    solved = sum(any(s in r for s in members) for r in ratios)
    charged = charges(ratios, members)
    mean = geometric_mean(charged) if solved else math.nan
    timed = []
    for contest, ratio in zip(judged, ratios, strict=True):
        charge, solver = min((ratio.get(s, math.inf), s) for s in members)
        if charge < FAILURE_RATIO:
            timed.append((contest.race, contest.target, solver))
    spreads = (noise(timed, len(charged)),) if noise and timed else ()
    return Standing(name, tuple(members), solved, len(ratios), charged.count(1.0), mean, spreads=spreads)


def _interval(ratio: float, spreads: Sequence[Spread]) -> tuple[float, float]:
    return interval(ratio, *spreads) if spreads else (ratio, ratio)


def _places(costs: Mapping[str, float]) -> dict[str, int]:
    return {name: 1 + sum(other < cost for other in costs.values()) for name, cost in costs.items()}
