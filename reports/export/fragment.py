"""One table of datasets by solvers, to put into another document."""

from collections.abc import Sequence
from dataclasses import dataclass

from lassorace.errors import InputError
from lassorace.racing.reports import notation
from lassorace.racing.reports.export.selection import Selection
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.reports.typesetting import (
    Bold,
    TextTable,
    booktabs_table,
    latex_text,
    markdown_table,
    markdown_text,
)

_LAMBDA_HEADS = {"ratio": "lam / lam_max", "lam": "lam"}


@dataclass(frozen=True)
class Fragment:
    """The first `named` columns say which problem a row is."""

    table: TextTable
    named: int
    caption: str
    warnings: Sequence[str]


def fragment_of(selection: Selection) -> Fragment:
    summary, target = selection.summary, selection.summary.target
    if target is None or not summary.solvers:
        raise InputError("there is no table to write, because no solver has a result.")
    families = pooling.families(summary)
    pools = [(lam, races) for family in families for lam, races in family.pools.items()]
    seeds = {len(_judged(summary, races, target)) for _, races in pools} - {0}
    seeded, uneven = max(seeds, default=1) > 1, len(seeds) > 1
    # What every row would repeat is said once, since a column of a paper is narrow.
    kinds = {lam.rpartition(" ")[0] for lam, _ in pools}
    lam_head = _LAMBDA_HEADS.get(min(kinds)) if len(kinds) == 1 else None
    rows = [
        [
            "" if i else family.name,
            lam.rpartition(" ")[2] if lam_head else lam,
            *[str(len(_judged(summary, races, target)) or notation.ABSENT)] * uneven,
            *_cells(summary, races, target),
        ]
        for family in families
        for i, (lam, races) in enumerate(family.pools.items())
    ]
    title = f"Time to a gap of {notation.gap(target)}"
    over = "seeds" if uneven else notation.counted(max(seeds, default=1), "seed")
    caption = [
        f"{title}{f', as a geometric mean over {over}' * seeded}.",
        *["The ratio is lam / lam_max."] * (not lam_head),
        notation.WITHIN,
        "Bold marks the fastest solver, and those that timing noise can't tell from it.",
        *["A solver that missed the target on any seed has no mean."] * seeded,
    ]
    named = ["dataset", lam_head or "lambda", *["seeds"] * uneven]
    heads = [*named, *map(summary.label, summary.solvers)]
    warnings = [*selection.origin, *selection.left_out(target), *selection.warnings]
    table = TextTable(selection.named(title), heads, "<<".ljust(len(heads), ">"), rows)
    return Fragment(table, len(named), " ".join(caption), warnings)


def _judged(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[RaceRanking]:
    return [ranking for race in races if not (ranking := summary.ranking(race, target)).unjudged]


def _cells(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[str]:
    judged = _judged(summary, races, target)
    results = {each.overall.name: each for each in pooling.pooled(summary, races, target)}

    def cell(solver: str) -> str:
        if not judged:
            return str(summary.ranking(races[0], target).unjudged)
        row = results[solver].overall
        if row.solved == row.judged:
            time = notation.duration_within(results[solver].seconds.mean, results[solver].seconds.interval)
            return Bold(time) if row.place == 1 else time
        statuses = {each.results[solver].outcome if solver in each.results else None for each in judged}
        if len(statuses) > 1:
            return f"solved {row.solved}/{row.judged}"
        return statuses.pop() or notation.ABSENT

    return list(map(cell, summary.solvers))


def markdown_fragment(fragment: Fragment) -> str:
    below = markdown_text(" ".join([fragment.caption, *fragment.warnings]))
    return f"{markdown_table(fragment.table)}\n\n{below}\n"


def latex_fragment(fragment: Fragment, width: float | None) -> str:
    """A `tabular` for booktabs, which graphicx shrinks if it is over `width` inches wide."""
    lines = [booktabs_table(fragment.table, fragment.named, " ".join(fragment.warnings)) + "%"]
    if width is not None:
        lines = [rf"\resizebox{{\ifdim\width>{width:f}in {width:f}in\else\width\fi}}{{!}}{{%", *lines, "}%"]
    packages = "booktabs" if width is None else "booktabs,graphicx"
    comments = [rf"% \usepackage{{{packages}}}", rf"% \caption{{{latex_text(fragment.caption)}}}"]
    return "\n".join([*comments, *lines, ""])
