"""Figures as files for a paper: a column wide, each with its own title and legend."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lassorace.errors import InputError, printable
from lassorace.reports import notation
from lassorace.reports.figures import charts
from lassorace.reports.figures.drawing import DASHES, marks, plot, report_style
from lassorace.reports.figures.profiles import profiles
from lassorace.reports.figures.styles import LineStyle, assign_styles
from lassorace.reports.ranking import pooling
from lassorace.reports.ranking.summary import Summary, summarize
from lassorace.store.files import write_atomically
from lassorace.store.tables import Tables

COLUMN_INCHES = 3.4
ROWS_IN_A_MAP = 16
_LINE_INCHES = 0.145
_LETTERS_ACROSS = 52
_NOTE_LETTERS_ACROSS = 68
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    # Publishers refuse Type 3 fonts, and an SVG must not depend on the reader's.
    "pdf.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "lassorace",
}
# Without a date, the same results give the same file.
_METADATA: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def write_headline_figure(tables: Tables, format: str, path: Path) -> None:
    """The performance profile of time, at the target that the report shows first."""
    with report_style(), matplotlib.rc_context(_SETTINGS):
        _, figure = next(_figures(tables))
        _save(figure, format, path)


def write_figures(tables: Tables, format: str, folder: Path) -> int:
    """Write every figure, for every dataset and target, and say how many."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder, or a name that ends in .{format}.")
    taken: set[str] = set()
    with report_style(), matplotlib.rc_context(_SETTINGS):
        for words, figure in _figures(tables):
            name = stem = "-".join(filter(None, map(_slug, words)))
            copies = 1
            while name in taken:
                copies += 1
                name = f"{stem}-{copies}"
            taken.add(name)
            _save(figure, format, folder / f"{name}.{format}")
    return len(taken)


def _figures(tables: Tables) -> Iterator[tuple[Sequence[str], Figure]]:
    """Each with the words of its file's name. The headline comes first."""
    summary = summarize(tables)
    if not summary.any_reached:
        raise InputError("there is nothing to draw, because no solver reached a target. Export a table.")
    styles = assign_styles(summary.solvers, summary.self_timed)
    notes = [*summary.model.statement[:1], *summary.reliability.short_warnings]
    if summary.self_timed:
        # A lead over such a solver rests on its time too, even where it is not in the legend.
        notes.append(f"Self-timed: {', '.join(s for s in summary.solvers if s in summary.self_timed)}.")
    targets = sorted(summary.leaderboards, key=lambda target: target != summary.target)
    for target in targets:
        for chart in profiles(summary, target):
            yield (
                ("profile", chart.x.label.partition(" / ")[0], _goal(chart, target)),
                _figure(chart, styles, notes),
            )
        for piece in pooling.winner_maps(summary, target):
            for start in range(0, len(piece.rows), ROWS_IN_A_MAP):
                part = replace(piece, rows=piece.rows[start : start + ROWS_IN_A_MAP])
                yield ("winners", notation.gap(target)), _map_figure(part, target, styles, notes)
    for words, subject, chart in _single_charts(tables, summary):
        yield words, _figure(replace(chart, title=f"{subject}\n{chart.title}"), styles, notes)


def _note(chart: charts.Chart) -> str:
    """A file is read without the page's notes."""
    if chart.note or chart.steps or not any(line.bound for line in chart.lines):
        return chart.note
    return "Dashed lines are upper bounds on iterations."


def _goal(chart: charts.Chart, target: float) -> str:
    return f"{'bounds ' if chart.lines[0].bound else ''}{notation.gap(target)}"


def _single_charts(tables: Tables, summary: Summary) -> Iterator[tuple[Sequence[str], str, charts.Chart]]:
    for family in pooling.families(summary):
        for target in summary.leaderboards if family.datasets[1:] else ():
            subject = f"{family.name}: mean and range of {len(family.datasets)} seeds"
            for chart in charts.seeds_against_lambda(summary, family.pools.values(), target):
                yield ("seeds", family.name, chart.y.label, notation.gap(target)), subject, chart
    for dataset, races in summary.datasets.items():
        for target in summary.leaderboards:
            for chart in charts.against_lambda(summary, races, target):
                yield ("lambda", dataset, chart.y.label, notation.gap(target)), dataset, chart
        for chart in chain(*charts.convergence(summary, races, tables.curves)):
            yield ("gap", dataset, chart.title, chart.x.label), dataset, chart


def _figure(chart: charts.Chart, styles: Mapping[str, LineStyle], notes: Sequence[str]) -> Figure:
    figure = Figure(figsize=(COLUMN_INCHES, 2.4), layout="constrained")
    axes = figure.add_subplot()
    x, y = (replace(axis, label=_wrapped(axis.label, 36)) for axis in (chart.x, chart.y))
    plot(axes, replace(chart, x=x, y=y), styles)
    figure.suptitle("\n".join(_wrapped(line, _LETTERS_ACROSS) for line in chart.title.split("\n")), size=8)
    bound = {line.solver: line.bound for line in chart.lines}
    lines = {
        style.label: Line2D([], [], ls=DASHES if bound[s] else "-", lw=1.3, **marks(style))
        for s, style in styles.items()
        if s in bound
    }
    _add_legend(figure, lines, [_note(chart), *notes])
    return figure


def _map_figure(
    winners: pooling.WinnerMap, target: float, styles: Mapping[str, LineStyle], notes: Sequence[str]
) -> Figure:
    names = [_wrapped(family.name, 16) for family, _ in winners.rows]
    row_inches = max(0.36, _LINE_INCHES * max(name.count("\n") + 1 for name in names))
    figure = Figure(figsize=(COLUMN_INCHES, 0.75 + row_inches * len(names)), layout="constrained")
    axes = figure.add_subplot()
    strengths = [[win.strength if win else 0.0 for win in wins] for _, wins in winners.rows]
    shades = sns.blend_palette(["#f6f6f6", "#bcd6ea"], as_cmap=True)
    sns.heatmap(
        strengths,
        vmin=0,
        vmax=1,
        cmap=shades,
        cbar=False,
        linewidths=1,
        xticklabels=False,
        yticklabels=False,
        ax=axes,
    )
    axes.set_xticks(
        [i + 0.5 for i in range(len(winners.columns))], [_wrapped(c, 6) for c in winners.columns], size=7
    )
    axes.set_yticks([i + 0.5 for i in range(len(names))], names, size=7)
    axes.grid(visible=False)
    shown = set()
    for i, (_, wins) in enumerate(winners.rows):
        for j, win in enumerate(wins):
            if win and win.solver is not None:
                shown.add(win.solver)
                axes.plot(j + 0.5, i + 0.33, **marks(styles[win.solver]))
                margin = notation.multiple(win.margin) if win.clear else "tied"
                axes.text(j + 0.5, i + 0.72, margin, ha="center", va="center", size=7)
            elif win:
                axes.text(j + 0.5, i + 0.5, win.note, ha="center", va="center", size=5.5)
    figure.suptitle(f"The fastest to a gap of {notation.gap(target)}, and its lead", size=8)
    lines = {style.label: Line2D([], [], ls="", **marks(style)) for s, style in styles.items() if s in shown}
    _add_legend(figure, lines, notes)
    return figure


def _add_legend(figure: Figure, lines: Mapping[str, Line2D], notes: Sequence[str]) -> None:
    """Below the axes, under the notes. The figure grows to hold it, so that the axes keep their size."""
    if not lines:
        return
    names = [_wrapped(name, _LETTERS_ACROSS - 8) for name in lines]
    for columns in (3, 2, 1):
        # Matplotlib may drop a label that starts with an underscore, so the names go in afterwards.
        legend = figure.legend(
            list(lines.values()),
            ["-"] * len(lines),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            columnspacing=1,
            labelspacing=0.3,
            handletextpad=0.5,
            title="\n".join(textwrap.fill(_spelt(note), _NOTE_LETTERS_ACROSS) for note in notes if note),
            title_fontsize=6,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        width, height = (dots / figure.dpi for dots in legend.get_window_extent().size)
        if width <= COLUMN_INCHES - 0.1 or columns == 1:
            figure.set_figheight(figure.get_figheight() + height)
            return
        legend.remove()


def _spelt(text: str) -> str:
    """With what the font lacks spelt out."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    return "".join(
        each if font.get_char_index(ord(each)) else each.encode("unicode_escape").decode()
        for each in printable(text)
    )


def _wrapped(text: str, width: int) -> str:
    """To at most four lines."""
    spelt = _spelt(text)
    # A spec has no spaces, but reads well if broken before its brackets.
    if len(spelt) > width:
        spelt = spelt.replace("[", " [", 1)
    return textwrap.fill(spelt, width, max_lines=4, placeholder="...", break_on_hyphens=False)


def _slug(text: str) -> str:
    """Safe in a path and in LaTeX's \\includegraphics. A decimal point becomes p."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", re.sub(r"(?<=\d)\.(?=\d)", "p", plain)))[:60]


def _save(figure: Figure, format: str, path: Path) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=300, metadata=_METADATA[format])
    write_atomically(path, buffer.getvalue())
