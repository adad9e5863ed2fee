"""Each plugin at its best variant, which is how a long leaderboard is first shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lassorace.racing.reports.notation import counted, multiple
from lassorace.racing.reports.ranking.rules import LeaderboardRow, lead, leader
from lassorace.racing.reports.ranking.summary import Summary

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
    board = summary.leaderboards[target]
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
