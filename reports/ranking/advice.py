"""The solver to use for one fit and for many, each with a call to paste."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import geometric_mean

from lassorace.racing.reports import notation
from lassorace.racing.reports.ranking.calls import Calls
from lassorace.racing.reports.ranking.rules import (
    LeaderboardRow,
    RaceRanking,
    SolverResult,
    alike,
    lead,
    leaderboard,
)
from lassorace.racing.reports.ranking.summary import Summary
from lassorace.racing.reports.ranking.uncertainty import SHORTEST_SECONDS, Timing
from lassorace.racing.store.tables import Tables

# A tie for one fit is wide enough to hide a real cost in warm-up. So the call that is shown is that of a
# solver within this factor of the least time, which is about one standard deviation of the noise in a ratio.
_NEAR = 1.25


@dataclass(frozen=True)
class Advice:
    """`seconds` is a geometric mean over the problems solved. `python` is set if it raced under another.

    `tied` names all the solvers of a tie for first, in the study's order. Without one,
    `runner_up` is the next, and `behind` says how far.
    """

    leader: LeaderboardRow
    tied: Sequence[str]
    runner_up: str
    behind: str
    seconds: float
    call: str
    python: str


class Adviser:
    """The `summary` that it is asked about may be of the whole study, or of a part."""

    def __init__(self, tables: Tables) -> None:
        self.calls, rows = Calls(tables), tables.table
        # An unknown warm-up must not count as none.
        warmup = rows["warmup_seconds"].fillna(rows.groupby("solver")["warmup_seconds"].transform("max"))
        extras = zip(warmup.fillna(warmup.max()).fillna(0), rows["convert_seconds"].fillna(0), strict=True)
        keys = zip(rows["race"], rows["target"], rows["solver"], strict=True)
        self._off_clock = dict(zip(keys, extras, strict=True))

    def for_many_fits(self, summary: Summary, target: float) -> Advice | None:
        return _advice(self.calls, summary, summary.judged(target), summary.leaderboards[target])

    def for_one_fit(self, summary: Summary, target: float) -> Advice | None:
        """By the leaderboard's rule, with warm-up and conversion added to every time.

        Of the solvers that tie and are near the least time, the call is that of the best for many fits.
        """
        rankings = [
            replace(
                each,
                results={
                    solver: _first_call(result, *self._off_clock[each.race, target, solver])
                    for solver, result in each.results.items()
                },
            )
            for each in summary.judged(target)
        ]
        return _advice(self.calls, summary, rankings, leaderboard(rankings, summary.solvers, {}), once=True)


def _first_call(result: SolverResult, warmup: float, conversion: float) -> SolverResult:
    seconds = result.seconds + warmup + conversion
    by_process = {name: each + warmup + conversion for name, each in result.timing.process_seconds.items()}
    # Conversion is timed once too, so it is no surer than warm-up.
    share = (warmup + conversion) / max(seconds, SHORTEST_SECONDS)
    return replace(result, seconds=seconds, timing=Timing(by_process, share))


def _advice(
    calls: Calls,
    summary: Summary,
    rankings: Sequence[RaceRanking],
    board: Sequence[LeaderboardRow],
    *,
    once: bool = False,
) -> Advice | None:
    ranked = [row for row in board if row.place]
    if not ranked:
        return None
    order = {row.solvers: index for index, row in enumerate(summary.leaderboards[rankings[0].target])}
    first = ranked[0]
    tie = {row.name: row for row in ranked if alike(first, row)}
    near = (row for row in tie.values() if row.mean_ratio <= _NEAR * first.mean_ratio)
    chosen = min(near, key=lambda row: order[row.solvers])
    tied = [name for name in summary.solvers if name in tie] if len(tie) > 1 else []
    second = ranked[1] if ranked[1:] and not tied else None
    times = [r.seconds for each in rankings for r in each.finishers if r.solver == chosen.name]
    return Advice(
        chosen,
        tied,
        second.name if second else "",
        _behind(chosen, second) if second else "",
        geometric_mean(max(seconds, SHORTEST_SECONDS) for seconds in times),
        calls.of(chosen.name, rankings, once=once),
        calls.python(chosen.name),
    )


def _behind(first: LeaderboardRow, second: LeaderboardRow) -> str:
    if second.solved < first.solved:
        return f"{second.label} is next, and solves fewer problems."
    return f"{second.label} is next, at {notation.multiple(lead(first, second).ratio)} the time."
