"""The leaderboards and each dataset's results, as Markdown or LaTeX."""

from collections.abc import Iterator, Sequence

from lassorace.racing.reports import notation
from lassorace.racing.reports.export.escaping import latex_text, markdown_text
from lassorace.racing.reports.export.selection import EVERYTHING, Choice, Selection, select
from lassorace.racing.reports.notation import ABSENT, AT_MOST, TextTable
from lassorace.racing.reports.ranking import labels
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.store.tables import Tables

RACES_ACROSS = 4

_KEY = f"A dataset's cells give time and, in brackets, iterations. {AT_MOST} marks an upper bound."


def markdown(tables: Tables, choice: Choice = EVERYTHING) -> str:
    selection = select(tables, choice)
    blocks = [markdown_text(paragraph) for paragraph in _preface(selection)]
    for table in _tables(selection):
        blocks += [f"## {markdown_text(table.title)}", markdown_table(table)]
    return "\n\n".join(blocks) + "\n"


def markdown_table(table: TextTable) -> str:
    """Without its title."""

    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(markdown_text, cells))} |"

    rule = "|" + "".join({"<": ":--|", ">": "--:|"}[side] for side in table.align)
    return "\n".join([line(table.heads), rule, *map(line, table.rows)])


def latex(tables: Tables, choice: Choice = EVERYTHING) -> str:
    """A whole document. Each `tabular` can be copied into another."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    selection = select(tables, choice)
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[margin=15mm]{geometry}",
        r"\begin{document}",
        *(f"\n{latex_text(paragraph)}" for paragraph in _preface(selection)),
    ]
    for table in _tables(selection):
        lines += [
            "",
            rf"\subsection*{{{latex_text(table.title)}}}",
            rf"{{\small\begin{{tabular}}{{{table.align.replace('<', 'l').replace('>', 'r')}}}",
            *(r"\hline", line(table.heads), r"\hline", *map(line, table.rows), r"\hline"),
            r"\end{tabular}}",
        ]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _preface(selection: Selection) -> list[str]:
    summary = selection.summary
    answer = " ".join([*selection.left_out(summary.target), verdict(summary)])
    notes = [f"Note: {caveat}" for caveat in caveats(summary, finished=selection.tables.run.finished)]
    warnings = [f"Warning: {warning}" for warning in summary.reliability.warnings]
    remarks = [f"Remark: {remark}" for remark in summary.remarks]
    return [answer, *warnings, *summary.model.statement, *notes, *remarks, f"{RULE} {_KEY}"]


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
        return result.status
    return f"{notation.duration(result.seconds)} ({labels.iterations(result)})"
