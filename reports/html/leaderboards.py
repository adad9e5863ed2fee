"""The page's first screen, at each target: for the whole study, and for each dataset."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from lassorace.racing.reports.ranking.advice import Advice, Adviser
from lassorace.racing.reports.ranking.rules import LeaderboardRow, leader
from lassorace.racing.reports.ranking.summary import Summary, summarize
from lassorace.racing.reports.ranking.variants import BestVariant, best_variants
from lassorace.racing.reports.ranking.verdict import caveats, verdict
from lassorace.racing.store.tables import Tables


@dataclass(frozen=True)
class Board:
    """`dataset` is None for the whole study. `failed` and `declined` have the solvers with such a result.

    `calls` has one for each ranked solver of this environment, for a reader who hides the leader.
    """

    dataset: str | None
    summary: Summary
    rows: Sequence[LeaderboardRow]
    best: Mapping[str, BestVariant]
    verdict: str
    caveats: Sequence[str]
    many_fits: Advice | None
    one_fit: Advice | None
    calls: Mapping[str, str]
    failed: Collection[str]
    declined: Collection[str]


def boards(tables: Tables, summary: Summary) -> dict[float, list[Board]]:
    """By target, with the whole study first. Each of several datasets is ranked as if it were the study."""
    parts: dict[str | None, Summary] = {None: summary}
    if len(summary.datasets) > 1:
        for dataset in summary.datasets:
            parts[dataset] = summarize(tables.only("dataset", [dataset]))
    adviser = Adviser(tables)
    return {
        target: [
            _board(dataset, replace(part, target=target), target, adviser, tables.run.finished)
            for dataset, part in parts.items()
            if target in part.leaderboards
        ]
        for target in summary.leaderboards
    }


def _board(dataset: str | None, summary: Summary, target: float, adviser: Adviser, finished: bool) -> Board:
    rows, rankings = summary.leaderboards[target], summary.judged(target)
    first = leader(rows)
    advised = first is not None and first.name not in summary.versions
    return Board(
        dataset,
        summary,
        rows,
        best_variants(summary, target),
        verdict(summary),
        caveats(summary, finished=finished),
        adviser.for_many_fits(summary, target) if advised else None,
        adviser.for_one_fit(summary, target) if advised else None,
        {
            row.name: adviser.calls.of(row.name, rankings)
            for row in rows
            if row.place and not adviser.calls.python(row.name)
        },
        {each.solver for each in summary.failures if target in each.targets},
        {each.solver for each in summary.declined if target in each.targets},
    )
