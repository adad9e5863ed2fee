"""Results and leaderboard rows as text, the same in every kind of report."""

import math

from lassorace.reports.notation import ABSENT, AT_MOST, multiple, span
from lassorace.reports.ranking.rules import LeaderboardRow, SolverResult


def iterations(result: SolverResult) -> str:
    if not result.reached or math.isnan(result.iterations):
        return ABSENT
    return f"{'' if result.exact else AT_MOST}{result.iterations:.0f}"


def row_name(row: LeaderboardRow) -> str:
    return f"{row.name} (best of {len(row.solvers)})" if row.pooled else row.name


def place(row: LeaderboardRow) -> str:
    return "" if row.pooled else f"{'=' * row.tied}{row.place or ABSENT}"


def leaderboard_cells(row: LeaderboardRow) -> list[str]:
    """Place, name, problems solved, wins, time over the best, and its interval."""
    solved = f"{row.solved}/{row.judged}"
    return [place(row), row_name(row), solved, str(row.wins), multiple(row.mean_ratio), span(row.interval)]
