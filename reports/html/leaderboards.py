"""The page's first screen, at each target: for the whole study, and for single datasets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from lassorace.reports.ranking import advice
from lassorace.reports.ranking.rules import LeaderboardRow, leader
from lassorace.reports.ranking.summary import Summary, summarize
from lassorace.reports.ranking.variants import BestVariant, best_variants
from lassorace.reports.ranking.verdict import caveats, verdict
from lassorace.store.tables import Tables


@dataclass(frozen=True)
class Board:
    """`dataset` is None for the whole study. `failed` and `declined` have the solvers with such a result."""

    dataset: str | None
    summary: Summary
    rows: Sequence[LeaderboardRow]
    best: Mapping[str, BestVariant]
    verdict: str
    caveats: Sequence[str]
    many_fits: advice.Advice | None
    one_fit: advice.Advice | None
    failed: Collection[str]
    declined: Collection[str]


def boards(tables: Tables, summary: Summary, datasets: Sequence[str]) -> dict[float, list[Board]]:
    """By target. Each of `datasets` is ranked as if it were the whole study."""
    found = {target: [_board(None, tables, summary, target)] for target in summary.leaderboards}
    for dataset in datasets:
        part = _only(tables, [race.id for race in summary.datasets[dataset]])
        ranked = summarize(part)
        for target in ranked.leaderboards:
            found[target].append(_board(dataset, part, ranked, target))
    return found


def _only(tables: Tables, races: Sequence[int]) -> Tables:
    frames = {name: getattr(tables, name) for name in ("table", "timings", "races", "entries")}
    return replace(tables, **{name: frame[frame["race"].isin(races)] for name, frame in frames.items()})


def _board(dataset: str | None, tables: Tables, summary: Summary, target: float) -> Board:
    at_target, rows = replace(summary, target=target), summary.leaderboards[target]
    first = leader(rows)
    advised = first is not None and first.name not in summary.versions
    return Board(
        dataset,
        summary,
        rows,
        best_variants(summary, target),
        verdict(at_target),
        caveats(at_target, finished=tables.run.finished),
        advice.for_many_fits(tables, summary, target) if advised else None,
        advice.for_one_fit(tables, summary, target) if advised else None,
        {each.solver for each in summary.failures if target in each.targets},
        {each.solver for each in summary.declined if target in each.targets},
    )
