"""One table of datasets by solvers, to put into another document."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from lassorace.errors import InputError
from lassorace.racing.reports import notation
from lassorace.racing.reports.export.escaping import IN_MATHS, latex_text, markdown_text
from lassorace.racing.reports.export.selection import Selection
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary

_LAMBDA_HEADS = {"ratio": "lam / lam_max", "lam": "lam"}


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
    pools = [(lam, races) for family in families for lam, races in family.pools.items()]
    seeds = {len(_judged(summary, races, target)) for _, races in pools} - {0}
    seeded, uneven = max(seeds, default=1) > 1, len(seeds) > 1
    # What every row would repeat is said once, since a column of a paper is narrow.
    kinds = {lam.rpartition(" ")[0] for lam, _ in pools}
    lam_head = _LAMBDA_HEADS.get(min(kinds)) if len(kinds) == 1 else None
    blocks = [
        [
            [
                Cell("" if i else family.name),
                Cell(lam.rpartition(" ")[2] if lam_head else lam),
                *[Cell(str(len(_judged(summary, races, target)) or notation.ABSENT))] * uneven,
                *_cells(summary, races, target),
            ]
            for i, (lam, races) in enumerate(family.pools.items())
        ]
        for family in families
    ]
    title = f"Time to a gap of {notation.gap(target)}"
    over = "seeds" if uneven else notation.counted(max(seeds, default=1), "seed")
    caption = [
        f"{title}{f', as a geometric mean over {over}' * seeded}.",
        *["The ratio is lam / lam_max."] * (not lam_head),
        "Bold marks the fastest solver, and those that timing noise can't tell from it.",
        *["A solver that missed the target on any seed has no mean."] * seeded,
    ]
    named = ["dataset", lam_head or "lambda", *["seeds"] * uneven]
    heads = [*named, *map(summary.label, summary.solvers)]
    warnings = [*selection.left_out(target), *selection.warnings]
    return Fragment(title, heads, len(named), blocks, " ".join(caption), warnings)


def _judged(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[RaceRanking]:
    return [ranking for race in races if not (ranking := summary.ranking(race, target)).unjudged]


def _cells(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[Cell]:
    judged = _judged(summary, races, target)
    results = {each.overall.name: each for each in pooling.pooled(summary, races, target)}

    def cell(solver: str) -> Cell:
        if not judged:
            return Cell(str(summary.ranking(races[0], target).unjudged))
        row = results[solver].overall
        if row.solved == row.judged:
            return Cell(notation.duration(results[solver].seconds.mean), bold=row.place == 1)
        statuses = {each.results[solver].status if solver in each.results else None for each in judged}
        if len(statuses) > 1:
            return Cell(f"solved {row.solved}/{row.judged}")
        return Cell(statuses.pop() or notation.ABSENT)

    return list(map(cell, summary.solvers))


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
    blocks = list(map(_with_name_in_two, fragment.blocks))
    lines = [
        rf"\begin{{tabular}}{{ll{'r' * (columns - 2)}}}",
        r"\toprule",
        rf"{'& ' * fragment.named}\multicolumn{{{columns - fragment.named}}}{{c}}{{{fragment.title}}} \\",
        rf"\cmidrule(l){{{fragment.named + 1}-{columns}}}",
    ]
    for i in range(max(map(len, heads))):
        lines.append(_latex_row([Cell(head[i] if head[i:] else "") for head in heads]))
    for i, block in enumerate(blocks):
        rule = r"\midrule" if i == 0 else r"\addlinespace" if block[1:] else ""
        lines += [*filter(None, [rule]), *map(_latex_row, block)]
    lines.append(r"\bottomrule")
    # A note must not widen the table, whose width is known only in letters.
    rows = [row for block in blocks for row in block]
    letters = sum(2 + max(*map(_letters, heads[j]), *(len(r[j].text) for r in rows)) for j in range(columns))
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


def _letters(head: str) -> int:
    return len(head) // 2 if head in IN_MATHS else len(head)


def _with_name_in_two(block: Sequence[Sequence[Cell]]) -> Sequence[Sequence[Cell]]:
    """A dataset's parameters go under its name, if it has a second row."""
    name, bracket, parameters = block[0][0].text.partition("[")
    if not (name and block[1:]):
        return block
    return [[Cell(name), *block[0][1:]], [Cell(bracket + parameters), *block[1][1:]], *block[2:]]


def _latex_row(cells: Sequence[Cell]) -> str:
    def written(cell: Cell) -> str:
        text = IN_MATHS.get(cell.text) or latex_text(cell.text)
        heavy = r"\boldmath " * ("$" in text)
        return rf"\textbf{{{heavy}{text}}}" if cell.bold else text

    row = " & ".join(map(written, cells))
    # Booktabs would read a bracket that follows a rule as its argument.
    return "{}" * row.startswith("(") + row + r" \\"
