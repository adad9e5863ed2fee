"""The leaderboards and each dataset's results, as Markdown or LaTeX."""

import re
from collections.abc import Iterator, Sequence

from lassorace.errors import printable
from lassorace.reports import notation
from lassorace.reports.notation import ABSENT, AT_MOST, MICRO, TIMES, TextTable
from lassorace.reports.ranking import labels
from lassorace.reports.ranking.rules import RaceRanking
from lassorace.reports.ranking.summary import Summary, summarize
from lassorace.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.store.tables import Tables

RACES_ACROSS = 4

_KEY = f"A dataset's cells give time and, in brackets, iterations. {AT_MOST} marks an upper bound."
_LATEX = {
    **{each: f"\\{each}" for each in "#$%&_{}"},
    # Braces keep these from being read as an argument of \\.
    **{each: f"{{{each}}}" for each in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    AT_MOST: r"$\le$",
    MICRO: r"$\mu$",
    TIMES: r"$\times$",
}


def markdown(tables: Tables) -> str:
    summary = summarize(tables)
    blocks = [markdown_text(paragraph) for paragraph in _preface(tables, summary)]
    for table in _tables(summary):
        blocks += [f"## {markdown_text(table.title)}", markdown_table(table)]
    return "\n\n".join(blocks) + "\n"


def markdown_table(table: TextTable) -> str:
    """Without its title."""

    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(markdown_text, cells))} |"

    rule = "|" + "".join({"<": ":--|", ">": "--:|"}[side] for side in table.align)
    return "\n".join([line(table.heads), rule, *map(line, table.rows)])


def latex(tables: Tables) -> str:
    """A whole document. Each `tabular` can be copied into another that uses the T1 encoding."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    summary = summarize(tables)
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[margin=15mm]{geometry}",
        r"\begin{document}",
        *(f"\n{_latex_text(paragraph)}" for paragraph in _preface(tables, summary)),
    ]
    for table in _tables(summary):
        lines += [
            "",
            rf"\subsection*{{{_latex_text(table.title)}}}",
            rf"{{\small\begin{{tabular}}{{{table.align.replace('<', 'l').replace('>', 'r')}}}",
            *(r"\hline", line(table.heads), r"\hline", *map(line, table.rows), r"\hline"),
            r"\end{tabular}}",
        ]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _preface(tables: Tables, summary: Summary) -> list[str]:
    notes = [f"Note: {caveat}" for caveat in caveats(summary, finished=tables.run.finished)]
    warnings = [f"Warning: {warning}" for warning in summary.reliability.warnings]
    remarks = [f"Remark: {remark}" for remark in summary.remarks]
    return [verdict(summary), *warnings, *summary.model.statement, *notes, *remarks, f"{RULE} {_KEY}"]


def _tables(summary: Summary) -> Iterator[TextTable]:
    for target, board in summary.leaderboards.items():
        yield TextTable(
            f"Leaderboard at a gap of {notation.gap(target)}",
            ["place", "solver", "solved", "wins", "time vs leader", "99% interval"],
            "><>>>>",
            [labels.leaderboard_cells(row, board) for row in board],
        )
    units = summary.units
    for dataset, races in summary.datasets.items():
        for target in summary.leaderboards:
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


def _one_line(text: str) -> str:
    return re.sub(r"\s", " ", printable(text))


def markdown_text(text: str) -> str:
    # The last three are where GitHub would make a link, a mention or an emoji.
    escaped = re.sub(r"[\\`*_\[\]|$~#{}]|@|:(?=\S)|(?<=www)\.", r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    def character(each: str) -> str:
        if each in _LATEX:
            return _LATEX[each]
        if each.isascii() or ("\xc0" <= each <= "\xff" and each.isalpha()):
            return each
        # pdfLaTeX stops at a character that it has no glyph for.
        return r"\textbackslash{}" + each.encode("unicode_escape").decode()[1:]

    # Doubled, these would join into a dash or a quotation mark.
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(character, _one_line(text))))
