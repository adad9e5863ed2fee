"""Results and leaderboard rows as text, the same in every kind of report."""

import math
from collections.abc import Sequence

from lassorace.racing.reports.notation import ABSENT, AT_MOST, multiple, span
from lassorace.racing.reports.ranking.rules import (
    LeaderboardRow,
    RaceRanking,
    SolverResult,
    lead,
    leader,
    race_rows,
)
from lassorace.racing.reports.ranking.uncertainty import SpeedUp


def iterations(result: SolverResult) -> str:
    if not result.reached or math.isnan(result.iterations):
        return ABSENT
    return f"{'' if result.exact else AT_MOST}{result.iterations:.0f}"


def row_name(row: LeaderboardRow) -> str:
    if not row.pooled:
        return row.label
    return f"{row.label} (best of {len(row.solvers)}{' per problem' * (row.judged > 1)})"


def place(row: LeaderboardRow) -> str:
    return "" if row.pooled else f"{'=' * row.tied}{row.place or ABSENT}"


def fastest(ranking: RaceRanking) -> str:
    """The race's fastest solver, which must exist, and whether noise could have chosen it."""
    first = next(iter(race_rows(ranking).values()))
    return f"{first.label} (tied)" if first.tied else first.label


def interval(speed_up: SpeedUp) -> str:
    """There is none for a time against itself."""
    return span((speed_up.low, speed_up.high)) if speed_up.low < speed_up.high else ABSENT


def against_leader(row: LeaderboardRow, board: Sequence[LeaderboardRow]) -> list[str]:
    """The row's time over the leader's, and the interval of that."""
    first = leader(board)
    if first is None or not row.solved:
        return [ABSENT, ABSENT]
    behind = lead(first, row)
    return [multiple(behind.ratio), interval(behind)]


def leaderboard_cells(row: LeaderboardRow, board: Sequence[LeaderboardRow]) -> list[str]:
    """Place, name, problems solved, wins, time over the leader's, and its interval."""
    solved = f"{row.solved}/{row.judged}"
    return [place(row), row_name(row), solved, str(row.wins), *against_leader(row, board)]
