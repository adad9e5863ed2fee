"""Each plugin at its best variant, which is how a long leaderboard is first shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lassorace.racing.reports.notation import counted, multiple
from lassorace.racing.reports.ranking.rules import (
    LeaderboardRow,
    RaceRanking,
    alike,
    lead,
    leader,
    leaderboard,
)
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary

MOST_UNFOLDED = 8


@dataclass(frozen=True)
class BestVariant:
    """The highest on a leaderboard of the `count` variants of a plugin that ran. It stands for the `others`.

    `mixed` is the plugin's row with the fastest variant on each problem, where that does better still.
    """

    count: int
    others: Sequence[str]
    mixed: LeaderboardRow | None

    @property
    def mark(self) -> str:
        return f"best of {self.count}" if self.count > 1 else ""


def best_variants(summary: Summary, target: float) -> Mapping[str, BestVariant]:
    """By solver. A plugin that solved nothing has no best, so all of its variants stay in view."""
    return _best_on(summary.leaderboards[target], summary)


def best_in_figures(
    summary: Summary, races: Iterable[RaceInfo], targets: Sequence[float]
) -> Mapping[str, BestVariant]:
    """For figures of just these problems. It stands for no variant that clearly beats it on one of them."""
    rankings = [summary.ranking(race, target) for race in races for target in targets]
    members = [solver for each in summary.plugins.values() for solver in each]
    found = {}
    for name, best in _best_on(leaderboard(rankings, members, summary.variants), summary).items():
        others = [other for other in best.others if not any(_beats(other, name, each) for each in rankings)]
        found[name] = BestVariant(best.count if others == best.others else 1, others, None)
    return found


def _beats(solver: str, rival: str, ranking: RaceRanking) -> bool:
    two = replace(ranking, results={s: r for s, r in ranking.results.items() if s in (solver, rival)})
    return [r.solver for r in two.finishers[:1]] == [solver] and not alike(
        *leaderboard([two], [solver, rival], {})
    )


def _best_on(board: Sequence[LeaderboardRow], summary: Summary) -> dict[str, BestVariant]:
    pooled = {row.name: row for row in board if row.pooled}
    found = {}
    for plugin, members in summary.plugins.items():
        if best := next((row for row in board if row.place and row.name in members), None):
            mixed = pooled.get(plugin)
            # Versions of one solver have no pooled row, and neither stands for the other.
            others = [
                row.name
                for row in board
                if row.name in members and not row.pooled and (mixed or not row.place)
            ]
            found[best.name] = BestVariant(
                len(mixed.solvers) if mixed else 1,
                [solver for solver in others if solver != best.name],
                mixed if mixed and mixed.sort_key < best.sort_key else None,
            )
    return found


def starts_folded(summary: Summary) -> bool:
    """A short list is shown whole, and so is a race among the variants of one plugin."""
    alone = any(len(members) == len(summary.solvers) for members in summary.plugins.values())
    return len(summary.solvers) > MOST_UNFOLDED and not alone


def mixed_result(row: LeaderboardRow, board: Sequence[LeaderboardRow]) -> str:
    """The time of a `mixed` row over the leader's, with any wins, and what it solved if not everything."""
    ratio = multiple(lead(leader(board) or row, row).ratio)
    more = [f"{row.solved}/{row.judged} solved"] * (row.solved < row.judged)
    more += [counted(row.wins, "win")] * (row.wins > 0)
    return f"{ratio} ({', '.join(more)})" if more else ratio
