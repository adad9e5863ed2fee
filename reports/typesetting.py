"""Text and tables in a terminal, Markdown, LaTeX and CSV. Users' text stays text in each.

A page's tables are the macros of html/templates/parts.html, where Jinja does the escaping.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.console import Console
from rich.table import Table
from rich.text import Text

from lassorace.errors import printable
from lassorace.racing.reports.notation import AT_MOST, MICRO, PLUS_MINUS, TIMES

# Labels of our own, as LaTeX and matplotlib both read them.
IN_MATHS = {"lam": r"$\lambda$", "lam / lam_max": r"$\lambda/\lambda_{\max}$"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_T1_ONLY = {'"': "textquotedbl", "\xd0": "DH", "\xde": "TH", "\xf0": "dh", "\xfe": "th"}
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
    # LaTeX's default encoding lacks these.
    **{each: rf"\UseTextSymbol{{T1}}{{\{name}}}" for each, name in _T1_ONLY.items()},
    "`": r"\textasciigrave{}",
    **{chr(0x3B1 + i): rf"$\{name}$" for i, name in enumerate(_GREEK.split()) if name != "o"},
    "\N{EN DASH}": r"\textendash{}",
    AT_MOST: r"$\le$",
    MICRO: r"$\mu$",
    PLUS_MINUS: r"$\pm$",
    TIMES: r"$\times$",
}
_ASCII = str.maketrans({AT_MOST: "<=", MICRO: "u", TIMES: "x"})


class Bold(str):
    """A cell that stands out in Markdown and LaTeX."""


@dataclass(frozen=True)
class TextTable:
    """`align` has "<" for each column of words and ">" for each of numbers."""

    title: str
    heads: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]


class Screen:
    """A terminal. All text passes through here as `Text`, which rich never reads as markup."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def text(self, words: str, style: str = "") -> Text:
        words = printable(words).replace("\n", " ").replace("\t", " ")
        if self.console.options.ascii_only:
            encoding = self.console.encoding
            words = words.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
        return Text(words, style=style)

    def say(self, words: str = "", style: str = "") -> None:
        self.console.print(self.text(words, style))

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self.say(f"Warning: {warning}", "bold")

    def table(self, content: TextTable) -> None:
        """Columns of words may fold, and those of numbers never do."""
        table = Table(box=None, padding=(0, 0, 0, 2), pad_edge=False, header_style="dim")
        for head, side in zip(content.heads, content.align, strict=True):
            words = side == "<"
            table.add_column(
                self.text(head), justify="left" if words else "right", no_wrap=not words, overflow="fold"
            )
        for row in content.rows:
            table.add_row(*map(self.text, row))
        self.say(content.title, "bold")
        self.console.print(table)


def spreadsheet_safe(cell: object) -> object:
    """Lead with an apostrophe any text that a spreadsheet would run. Numbers keep their signs."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _one_line(text: str) -> str:
    return re.sub(r"\s", " ", printable(text))


def markdown_text(text: str) -> str:
    # The last three are where GitHub would make a link, a mention or an emoji.
    escaped = re.sub(r"[\\`*_\[\]|$~#{}]|@|:(?=\S)|(?<=www)\.", r"\\\g<0>", _one_line(text))
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"**{escaped}**" if isinstance(text, Bold) else escaped


def markdown_paragraph(text: str) -> str:
    """A name at the start of a line could begin a list or a block of code."""
    return re.sub(r"^(\d+(?=[.)] )|(?=[-+] ))", r"\1\\", markdown_text(text).lstrip())


def markdown_table(table: TextTable, level: int = 0) -> str:
    """Under its title, if that is given a `level` of heading."""
    head, *rows = (f"| {' | '.join(map(markdown_text, row))} |" for row in (table.heads, *table.rows))
    rule = "|" + table.align.replace("<", ":--|").replace(">", "--:|")
    return "\n".join([*[f"{'#' * level} {markdown_text(table.title)}\n"] * bool(level), head, rule, *rows])


def latex_text(text: str) -> str:
    def character(each: str) -> str:
        if each in _LATEX:
            return _LATEX[each]
        if each.isascii() or ("\xc0" <= each <= "\xff" and each.isalpha()):
            return each
        # pdfLaTeX stops at a character that it has no glyph for.
        return r"\textbackslash{}" + each.encode("unicode_escape").decode()[1:]

    # Doubled, these would join into a dash or a quotation mark.
    escaped = re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(character, _one_line(text))))
    heavy = r"\boldmath " * ("$" in escaped)
    return rf"\textbf{{{heavy}{escaped}}}" if isinstance(text, Bold) else escaped


def latex_table(table: TextTable) -> str:
    """Under its title, with no need of a package."""
    head, *rows = (_latex_row(map(latex_text, row)) for row in (table.heads, *table.rows))
    tabular = _tabular(table, [r"\hline", head, r"\hline", *rows, r"\hline"])
    return f"\\subsection*{{{latex_text(table.title)}}}\n{{\\small{tabular}}}"


def booktabs_table(table: TextTable, named: int, note: str) -> str:
    """For a paper's narrow column. The title spans all but the first `named` columns.

    A row whose first cell is empty belongs to the row above.
    """
    columns = len(table.heads)
    # Parameters and the mark of a self-timed solver go under the name.
    heads = [
        head.replace("\n", " ").replace("[", "\n[", 1).replace(" (self-timed)", "\n(self-timed)").split("\n")
        for head in table.heads
    ]
    top = list(zip_longest(*heads, fillvalue=""))
    lines = [
        r"\toprule",
        rf"{'& ' * named}\multicolumn{{{columns - named}}}{{c}}{{{latex_text(table.title)}}} \\",
        rf"\cmidrule(l){{{named + 1}-{columns}}}",
        *(_latex_row(IN_MATHS.get(cell) or latex_text(cell) for cell in row) for row in top),
        r"\midrule",
    ]
    rows = [list(row) for row in table.rows]
    for i, row in enumerate(rows):
        if table.rows[i][0] and rows[i + 1 :] and not rows[i + 1][0]:
            lines += [r"\addlinespace"] * (i > 0)
            name, bracket, parameters = row[0].partition("[")
            if name:
                row[0], rows[i + 1][0] = name, bracket + parameters
        lines.append(_latex_row(map(latex_text, row)))
    lines.append(r"\bottomrule")
    # A note must not widen the table, whose width is known only in letters.
    letters = sum(
        2 + max(len(cell) // (1 + (cell in IN_MATHS)) for cell in column)
        for column in zip(*top, *rows, strict=True)
    )
    for part in textwrap.wrap(note, letters, break_long_words=False):
        lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {latex_text(part)}}} \\")
    return _tabular(table, lines)


def _tabular(table: TextTable, lines: Sequence[str]) -> str:
    sides = table.align.replace("<", "l").replace(">", "r")
    return "\n".join([rf"\begin{{tabular}}{{{sides}}}", *lines, r"\end{tabular}"])


def _latex_row(escaped: Iterable[str]) -> str:
    row = " & ".join(escaped)
    # Booktabs would read a bracket that follows a rule as its argument.
    return "{}" * row.startswith("(") + row + r" \\"
