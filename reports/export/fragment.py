"""One table of datasets by solvers, to put into another document."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from lassorace.errors import InputError
from lassorace.reports import notation
from lassorace.reports.export.escaping import latex_text, markdown_text
from lassorace.reports.export.selection import Selection
from lassorace.reports.ranking import pooling
from lassorace.reports.ranking.summary import RaceInfo, Summary


@dataclass(frozen=True)
class Cell:
    text: str
    bold: bool = False


@dataclass(frozen=True)
class Fragment:
    """The first `named` columns say which problem a row is. `blocks` has the rows of each dataset."""

    title: str
    heads: Sequence[str]
    named: int
    blocks: Sequence[Sequence[Sequence[Cell]]]
    caption: str
    warnings: Sequence[str]


def fragment_of(selection: Selection) -> Fragment:
    summary, target = selection.summary, selection.summary.target
    if target is None or not summary.solvers:
        raise InputError("there is no table to write, because no solver has a result.")
    families = pooling.families(summary)
    seeded = any(family.datasets[1:] for family in families)
    blocks = [
        [
            [Cell("" if i else family.name), Cell(lam), *_cells(summary, races, target, seeded)]
            for i, (lam, races) in enumerate(family.pools.items())
        ]
        for family in families
    ]
    title = f"Time to a gap of {notation.gap(target)}"
    caption = [
        f"{title}{', as a geometric mean over seeds' * seeded}. The ratio is lam / lam_max.",
        "Bold marks the fastest solver, and those that timing noise can't tell from it.",
        *["A solver that missed the target on any seed has no mean."] * seeded,
    ]
    named = ["dataset", "lambda", *["seeds"] * seeded]
    heads = [*named, *map(summary.label, summary.solvers)]
    warnings = [*selection.left_out(target), *selection.warnings]
    return Fragment(title, heads, len(named), blocks, " ".join(caption), warnings)


def _cells(summary: Summary, races: Sequence[RaceInfo], target: float, seeded: bool) -> list[Cell]:
    rankings = [summary.ranking(race, target) for race in races]
    judged = [ranking for ranking in rankings if not ranking.unjudged]
    results = {each.overall.name: each for each in pooling.pooled(summary, races, target)}

    def cell(solver: str) -> Cell:
        if not judged:
            return Cell(str(rankings[0].unjudged))
        row = results[solver].overall
        if row.solved == row.judged:
            return Cell(notation.duration(results[solver].seconds.mean), bold=row.place == 1)
        statuses = {each.results[solver].status if solver in each.results else None for each in judged}
        if len(statuses) > 1:
            return Cell(f"solved {row.solved}/{row.judged}")
        return Cell(statuses.pop() or notation.ABSENT)

    return [*[Cell(str(len(judged)))] * seeded, *map(cell, summary.solvers)]


def markdown_fragment(fragment: Fragment) -> str:
    def line(cells: Sequence[Cell]) -> str:
        texts = (f"**{markdown_text(c.text)}**" if c.bold else markdown_text(c.text) for c in cells)
        return f"| {' | '.join(texts)} |"

    lines = [
        line([Cell(head) for head in fragment.heads]),
        "|:--|:--|" + "--:|" * len(fragment.heads[2:]),
        *(line(row) for block in fragment.blocks for row in block),
    ]
    return "\n".join([*lines, "", markdown_text(" ".join([fragment.caption, *fragment.warnings])), ""])


def latex_fragment(fragment: Fragment, width: float | None) -> str:
    """A `tabular` for booktabs, which graphicx shrinks if it is over `width` inches wide."""
    columns = len(fragment.heads)
    heads = [_head_lines(head) for head in fragment.heads]
    lines = [
        rf"\begin{{tabular}}{{ll{'r' * (columns - 2)}}}",
        r"\toprule",
        rf"{'& ' * fragment.named}\multicolumn{{{columns - fragment.named}}}{{c}}{{{fragment.title}}} \\",
        rf"\cmidrule(l){{{fragment.named + 1}-{columns}}}",
    ]
    for i in range(max(map(len, heads))):
        lines.append(_latex_row([Cell(head[i] if head[i:] else "") for head in heads]))
    for i, block in enumerate(fragment.blocks):
        rule = r"\midrule" if i == 0 else r"\addlinespace" if block[1:] else ""
        lines += [*filter(None, [rule]), *map(_latex_row, block)]
    lines.append(r"\bottomrule")
    # A note must not widen the table, whose width is known only in letters.
    rows = [row for block in fragment.blocks for row in block]
    letters = sum(2 + max(*map(len, heads[j]), *(len(row[j].text) for row in rows)) for j in range(columns))
    for note in textwrap.wrap(" ".join(fragment.warnings), letters, break_long_words=False):
        lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {latex_text(note)}}} \\")
    lines.append(r"\end{tabular}%")
    if width is not None:
        lines = [rf"\resizebox{{\ifdim\width>{width:f}in {width:f}in\else\width\fi}}{{!}}{{%", *lines, "}%"]
    packages = "booktabs" if width is None else "booktabs,graphicx"
    comments = [rf"% \usepackage{{{packages}}}", rf"% \caption{{{latex_text(fragment.caption)}}}"]
    return "\n".join([*comments, *lines, ""])


def _head_lines(head: str) -> list[str]:
    """Parameters and the mark of a self-timed solver go under the name, to keep its column narrow."""
    return (
        head.replace("\n", " ").replace("[", "\n[", 1).replace(" (self-timed)", "\n(self-timed)").split("\n")
    )


def _latex_row(cells: Sequence[Cell]) -> str:
    def written(cell: Cell) -> str:
        text = latex_text(cell.text)
        heavy = r"\boldmath " * ("$" in text)
        return rf"\textbf{{{heavy}{text}}}" if cell.bold else text

    row = " & ".join(map(written, cells))
    # Booktabs would read a bracket that follows a rule as its argument.
    return "{}" * row.startswith("(") + row + r" \\"
