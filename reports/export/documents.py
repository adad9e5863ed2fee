"""The leaderboards and each dataset's results, as Markdown or LaTeX."""

from collections.abc import Iterator

from lassorace.racing.reports import notation
from lassorace.racing.reports.export.selection import EVERYTHING, Choice, Selection, select
from lassorace.racing.reports.notation import ABSENT, AT_MOST
from lassorace.racing.reports.ranking import labels
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.reports.typesetting import (
    TextTable,
    latex_table,
    latex_text,
    markdown_table,
    markdown_text,
)
from lassorace.racing.store.tables import Tables

RACES_ACROSS = 4

_KEY = f"A dataset's cells give time and, in brackets, iterations. {AT_MOST} marks an upper bound."
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\begin{document}"""


def markdown(tables: Tables, choice: Choice = EVERYTHING) -> str:
    selection = select(tables, choice)
    blocks = [*map(markdown_text, _preface(selection)), *(markdown_table(t, 2) for t in _tables(selection))]
    return "\n\n".join(blocks) + "\n"


def latex(tables: Tables, choice: Choice = EVERYTHING) -> str:
    """A whole document. Each `tabular` can be copied into another."""
    selection = select(tables, choice)
    blocks = [*map(latex_text, _preface(selection)), *map(latex_table, _tables(selection))]
    return "\n\n".join([_PREAMBLE, *blocks, "\\end{document}\n"])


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
