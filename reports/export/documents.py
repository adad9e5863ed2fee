"""The leaderboards and each dataset's results, as Markdown or LaTeX."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from lassorace.racing.reports import notation, score_tables
from lassorace.racing.reports.export.selection import EVERYTHING, Choice, Selection
from lassorace.racing.reports.export.several import Studies, between, selections
from lassorace.racing.reports.notation import ABSENT, AT_MOST
from lassorace.racing.reports.ranking import labels
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.reports.typesetting import (
    Bold,
    TextTable,
    latex_table,
    latex_text,
    markdown_table,
    markdown_text,
)

RACES_ACROSS = 4

_KEY = f"A dataset's cells give time and, in brackets, iterations. {AT_MOST} marks an upper bound."
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\begin{document}"""


def markdown(studies: Studies, choice: Choice = EVERYTHING) -> str:
    return "\n\n".join(_blocks(studies, choice, markdown_text, partial(markdown_table, level=2))) + "\n"


def latex(studies: Studies, choice: Choice = EVERYTHING) -> str:
    """A whole document. Each `tabular` can be copied into another."""
    return "\n\n".join([_PREAMBLE, *_blocks(studies, choice, latex_text, latex_table), "\\end{document}\n"])


def _blocks(
    studies: Studies, choice: Choice, text: Callable[[str], str], table: Callable[[TextTable], str]
) -> Iterator[str]:
    shown = selections(studies, choice)
    yield from map(text, between(shown))
    for selection in shown:
        if selection.folder:
            yield text(Bold(" ".join(selection.origin)))
        yield from map(text, _preface(selection))
        yield from (table(replace(each, title=selection.named(each.title))) for each in _tables(selection))


def _preface(selection: Selection) -> list[str]:
    summary = selection.summary
    answer = " ".join([*selection.left_out(summary.target), verdict(summary)])
    notes = [f"Note: {caveat}" for caveat in caveats(summary, finished=selection.tables.run.finished)]
    warnings = [f"Warning: {warning}" for warning in summary.reliability.warnings]
    remarks = [f"Remark: {remark}" for remark in summary.remarks]
    return [answer, *warnings, *summary.model.statement, *notes, *remarks, f"{RULE} {_KEY} {notation.WITHIN}"]


def _tables(selection: Selection) -> Iterator[TextTable]:
    summary = selection.summary
    for target in selection.targets:
        board = summary.leaderboards[target]
        yield TextTable(
            f"Leaderboard at a gap of {notation.gap(target)}",
            ["place", "solver", "solved", "wins", "time vs leader", "99% interval"],
            "><>>>>",
            [labels.leaderboard_cells(row, board) for row in board],
        )
    for target in selection.targets:
        yield from score_tables.by_solver(selection.tables, summary, target)
    units = summary.units
    for dataset, races in summary.datasets.items():
        for target in selection.targets:
            for start in range(0, len(races), RACES_ACROSS):
                shown = races[start : start + RACES_ACROSS]
                yield TextTable(
                    f"{dataset}, to a gap of {notation.gap(target)}",
                    ["solver", "unit", *(race.label for race in shown)],
                    "<<" + ">" * len(shown),
                    [
                        [
                            summary.label(s),
                            units.get(s, ""),
                            *(_cell(summary.ranking(race, target), s) for race in shown),
                        ]
                        for s in summary.solvers
                    ],
                )


def _cell(ranking: RaceRanking, solver: str) -> str:
    result = ranking.results.get(solver)
    if ranking.unjudged or result is None:
        return ranking.unjudged or ABSENT
    if not result.reached:
        return result.outcome
    return f"{notation.duration_within(result.seconds, result.interval)} ({labels.iterations(result)})"
