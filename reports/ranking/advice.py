"""The solver to use for one fit and for many, each with a call to paste."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import geometric_mean

from lassorace.reports import notation
from lassorace.reports.ranking.calls import call_for, parsed
from lassorace.reports.ranking.rules import (
    LeaderboardRow,
    RaceRanking,
    SolverResult,
    alike,
    lead,
    leaderboard,
)
from lassorace.reports.ranking.summary import Summary
from lassorace.reports.ranking.uncertainty import SHORTEST_SECONDS, Timing
from lassorace.store.tables import Tables

# A tie for one fit is wide enough to hide a real cost in warm-up. So the call that is shown is that of a
# solver within this factor of the least time, which is about one standard deviation of the noise in a ratio.
_NEAR = 1.25


@dataclass(frozen=True)
class Advice:
    """`seconds` is a geometric mean over the problems solved. `python` is set if it raced under another.

    `tied` names all the solvers of a tie for first, in the study's order. Without one,
    `runner_up` is a sentence on the next.
    """

    leader: LeaderboardRow
    tied: Sequence[str]
    runner_up: str
    seconds: float
    call: str
    python: str


def for_many_fits(tables: Tables, summary: Summary, target: float) -> Advice | None:
    board = summary.leaderboards[target]
    return _advice(tables, summary.judged(target), board, board)


def for_one_fit(tables: Tables, summary: Summary, target: float) -> Advice | None:
    """By the leaderboard's rule, with warm-up and conversion added to every time.

    Of the solvers that tie and are near the least time, the call is that of the best for many fits.
    """
    rows = tables.table[tables.table["target"] == target]
    # An unknown warm-up must not count as none.
    warmup = rows["warmup_seconds"].fillna(rows.groupby("solver")["warmup_seconds"].transform("max"))
    extras = zip(warmup.fillna(warmup.max()).fillna(0), rows["convert_seconds"].fillna(0), strict=True)
    extra = dict(zip(zip(rows["race"], rows["solver"], strict=True), extras, strict=True))
    rankings = [
        replace(each, results={s: _first_call(r, *extra[each.race, s]) for s, r in each.results.items()})
        for each in summary.judged(target)
    ]
    return _advice(tables, rankings, leaderboard(rankings, summary.solvers, {}), summary.leaderboards[target])


def _first_call(result: SolverResult, warmup: float, conversion: float) -> SolverResult:
    seconds = result.seconds + warmup + conversion
    by_process = {name: each + warmup + conversion for name, each in result.timing.process_seconds.items()}
    # Conversion is timed once too, so it is no surer than warm-up.
    share = (warmup + conversion) / max(seconds, SHORTEST_SECONDS)
    return replace(result, seconds=seconds, timing=Timing(by_process, share))


def _advice(
    tables: Tables,
    rankings: Sequence[RaceRanking],
    board: Sequence[LeaderboardRow],
    preference: Sequence[LeaderboardRow],
) -> Advice | None:
    ranked = [row for row in board if row.place]
    if not ranked:
        return None
    order = {row.solvers: index for index, row in enumerate(preference)}
    first = ranked[0]
    tie = {row.name: row for row in ranked if alike(first, row)}
    near = (row for row in tie.values() if row.mean_ratio <= _NEAR * first.mean_ratio)
    chosen = min(near, key=lambda row: order[row.solvers])
    tied = (
        [tie[name].label for name in tables.table["solver"].unique() if name in tie] if len(tie) > 1 else []
    )
    solver, table = chosen.name, tables.table
    solved = {each.race: r.seconds for each in rankings for r in each.finishers if r.solver == solver}
    timed = table[(table["solver"] == solver) & (table["target"] == rankings[0].target)]
    spec = parsed(tables.entries.loc[tables.entries["solver"] == solver, "spec"].iloc[0])
    return Advice(
        chosen,
        tied,
        _runner_up(chosen, ranked[1]) if ranked[1:] and not tied else "",
        geometric_mean(max(seconds, SHORTEST_SECONDS) for seconds in solved.values()),
        call_for(solver, spec, timed[timed["race"].isin(list(solved))], tables, next(iter(solved))),
        str(spec.arguments.get("python", "")),
    )


def _runner_up(first: LeaderboardRow, second: LeaderboardRow) -> str:
    if second.solved < first.solved:
        return f"{second.label} is next, and solves fewer problems."
    return f"{second.label} is next, at {notation.multiple(lead(first, second).ratio)} the time."
