"""Panels set out as one figure for a paper: a grid, one legend, and any warnings beneath."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullFormatter

from lassorace.racing.reports import notation
from lassorace.racing.reports.export.lettering import Size, fitted, inches, line_inches, literal, points
from lassorace.racing.reports.export.panels import Panel, plain_name
from lassorace.racing.reports.figures.charts import Chart
from lassorace.racing.reports.figures.drawing import DASHES, FEWEST_TICKS, marks, plot, report_style
from lassorace.racing.reports.figures.styles import LineStyle
from lassorace.racing.reports.ranking.pooling import WinnerMap
from lassorace.racing.reports.typesetting import IN_MATHS

COLUMN_INCHES = 3.4
PAGE_INCHES = 7.0
MOST_LINES = 6
# In multiples of the font's size: the narrowest panel, and what its y axis takes with its label.
_PANEL_EMS = 14.4
_AXIS_EMS = 5.6
_MARGIN_INCHES = 0.05


@dataclass(frozen=True)
class Appearance:
    """`settings` are matplotlib's. Without a `width`, one panel takes a column and a grid takes a page."""

    styles: Mapping[str, LineStyle]
    settings: dict[Any, Any]
    width: float | None
    titled: bool


class CaptionedFigure(Figure):
    """A Figure that is saved in the style that it was drawn in. `caption` is for the text beneath it."""

    caption: str
    settings: dict[Any, Any]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with report_style(self.settings):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows only those Figures that pyplot made, unless they offer this."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=150)
        return buffer.getvalue()


def compose(panels: Sequence[Panel], warnings: Sequence[str], appearance: Appearance) -> CaptionedFigure:
    """The warnings are drawn, since a figure must not be read without them. The rest is its caption."""
    charts = [panel.content for panel in panels if isinstance(panel.content, Chart)]
    warnings = [*warnings, *(chart.warning for chart in charts)]
    if any(line.bound for chart in charts if not chart.x.seconds for line in chart.lines):
        warnings.append("Dashed lines are upper bounds on iterations.")
    shared = [title for title in panels[0].titles if all(title in panel.titles for panel in panels)]
    titles = [tuple(title for title in panel.titles if title not in shared) for panel in panels]
    notes = [panel.caption for panel in panels]
    if not appearance.titled:
        # The caption takes over, and letters tell the panels apart.
        letters = {each: f"({_letters(i)})" for i, each in enumerate(filter(None, dict.fromkeys(titles)))}
        notes += [f"{', '.join(shared)}."] * bool(shared)
        notes += [f"{letter} {', '.join(each)}." for each, letter in letters.items()]
        shared, titles = [], [(letters[each],) if each else () for each in titles]
    warnings += _off_scale(charts, titles, appearance.styles)
    width = appearance.width or (PAGE_INCHES if charts[1:] else COLUMN_INCHES)
    with report_style(appearance.settings):
        figure = CaptionedFigure(figsize=(width, 1))
        if charts:
            height, legend = _add_charts(figure, charts, titles, appearance.styles)
        else:
            maps = [panel.content for panel in panels if isinstance(panel.content, WinnerMap)]
            height, legend = _add_maps(figure, maps, titles, appearance.styles)
        if shared:
            size = matplotlib.rcParams["figure.titlesize"]
            title = _title(shared, width - 2 * _MARGIN_INCHES, size)
            figure.suptitle(title)
            height += _height(title, size) + _MARGIN_INCHES
        _add_foot(figure, height, legend, _joined(warnings))
        for text in figure.findobj(Text):
            # So that a caller can put maths into any label.
            text.set_parse_math("$" not in text.get_text())
            if text.get_parse_math():
                text.set_text(_with_lambdas(text.get_text()))
        for axes, chart in zip(figure.axes, charts, strict=False):
            if axes.get_xlabel() and chart.x.label in IN_MATHS:
                axes.set_xlabel(IN_MATHS[chart.x.label])
    notes += _notes(charts, titles) if charts else ()
    figure.caption, figure.settings = _joined([*notes, *warnings]), appearance.settings
    return figure


def _letters(index: int) -> str:
    """a to z, and then aa."""
    return chr(ord("a") + index % 26) * (1 + index // 26)


def _with_lambdas(text: str) -> str:
    """Our own "lam = 2" and "lam/lam_max = 0.1", in maths."""
    return re.sub(
        r"\blam(/lam\\?_max)?(?=\s=\s)", lambda found: IN_MATHS["lam / lam_max" if found[1] else "lam"], text
    )


def _off_scale(
    charts: Sequence[Chart], titles: Sequence[tuple[str, ...]], styles: Mapping[str, LineStyle]
) -> Iterator[str]:
    for chart, title in zip(charts, titles, strict=False):
        if values := [f"{styles[solver].label} at {value}" for solver, value in chart.off_scale.items()]:
            yield f"{', '.join(['Off the scale', *title])}: {', '.join(values)}."


def _joined(sentences: Sequence[str]) -> str:
    return " ".join(filter(None, dict.fromkeys(sentences)))


def _notes(charts: Sequence[Chart], titles: Sequence[tuple[str, ...]]) -> Iterator[str]:
    """How to read the charts, then what is absent from which. Nothing is said twice."""
    yield from (sentence for chart in charts for sentence in re.split(r"(?<=\.) ", chart.note))
    if any(line.intervals for chart in charts for line in chart.lines):
        yield "A shaded bar is the 99% interval of a time, which its marker may hide."
    about: dict[str, list[tuple[str, ...]]] = defaultdict(list)
    for chart, title in zip(charts, titles, strict=True):
        about[chart.missed].append(title)
    for missed, own in about.items():
        # What their titles share names them all, unless another panel has that too.
        shared = tuple(part for part in own[0] if all(part in title for title in own))
        named = [shared] if own == [title for title in titles if {*shared} <= {*title}] else own
        where = "; ".join(map(", ".join, dict.fromkeys(named)))
        yield f"{where}: {missed}" if where and missed else missed


def _title(parts: Sequence[str], width: float, size: Size) -> str:
    """A part that does not fit beside the one before starts a line."""
    lines = list(parts[:1])
    for part in parts[1:]:
        both = f"{lines[-1]}, {part}"
        lines[-1:] = [both] if inches(both, size) <= width else [lines[-1], part]
    return "\n".join(fitted(each, width, size, MOST_LINES) for each in lines)


def _height(text: str, size: Size) -> float:
    return len(text.splitlines()) * line_inches(size)


def _columns(titles: Sequence[Hashable], most: int) -> int:
    """Panels of one subject share a row if they fit. Otherwise the rows are as even as can be."""
    alike = len(titles) // len(set(titles))
    if 1 < alike <= most and len(titles) % alike == 0:
        return alike * _columns(list(dict.fromkeys(titles)), most // alike)
    return math.ceil(len(titles) / math.ceil(len(titles) / most))


def _add_charts(
    figure: Figure, charts: Sequence[Chart], parts: Sequence[tuple[str, ...]], styles: Mapping[str, LineStyle]
) -> tuple[float, dict[str, Line2D]]:
    """Returns the height that they need, and the lines of the legend by their labels."""
    settings, em = matplotlib.rcParams, points("medium") / 72
    columns = _columns(parts, max(1, int(figure.get_figwidth() / (_PANEL_EMS * em))))
    rows = math.ceil(len(charts) / columns)
    across = figure.get_figwidth() / columns
    up = min(max(0.62 * across, 14 * em), 27 * em)
    inside = across - _AXIS_EMS * em
    titles = [_title(each, inside + em, settings["axes.titlesize"]) for each in parts]
    for i, (chart, title) in enumerate(zip(charts, titles, strict=True)):
        axes = figure.add_subplot(rows, columns, i + 1)
        plot(axes, chart, styles, intervals=True)
        axes.set_title(title)
        # A label that the neighbour on the left or below also has is left to that one.
        below, left = charts[i + columns :][:1], charts[i - 1 : i] if i % columns else []
        x = "" if below and below[0].x.label == chart.x.label else chart.x.label
        y = "" if left and left[0].y.label == chart.y.label else chart.y.label
        axes.set_xlabel(fitted(x, inside + em, settings["axes.labelsize"], MOST_LINES))
        axes.set_ylabel(fitted(y, up - 3 * em, settings["axes.labelsize"], MOST_LINES))
        _fit_ticks(axes, inside)
        _add_minor_ticks(axes, chart)
    up += 2 * em * any(axes.get_xticklabels()[0].get_rotation() for axes in figure.axes)
    height = rows * (up + max(_height(title, settings["axes.titlesize"]) for title in titles))
    lines = [line for chart in charts for line in chart.lines]
    solid = {(line.solver, line.label) for line in lines if not line.bound}
    order = list(styles)
    return height, {
        label or styles[solver].label: Line2D(
            [], [], linestyle="-" if (solver, label) in solid else DASHES, **marks(styles[solver])
        )
        for solver, label in sorted(
            {(n.solver, n.label) for n in lines}, key=lambda n: (order.index(n[0]), n)
        )
    }


def _fit_ticks(axes: Axes, width: float) -> None:
    """Leave out the x ticks whose labels would touch, but neither end. If too few are left, slant all."""
    size = matplotlib.rcParams["xtick.labelsize"]
    ticks = dict(zip(axes.get_xticks(), (text.get_text() for text in axes.get_xticklabels()), strict=True))
    to_share = axes.transScale + axes.transLimits
    centres = {x: width * to_share.transform((x, 1))[0] for x in ticks}

    def apart(left: float, right: float) -> bool:
        return bool(centres[right] - centres[left] > inches(f"{ticks[left]}  {ticks[right]}", size) / 2)

    first, *inner, last = ticks
    kept = [first]
    for x in inner:
        if apart(kept[-1], x) and apart(x, last):
            kept.append(x)
    kept.append(last)
    slant: dict[str, Any] = {}
    if len(kept) < min(FEWEST_TICKS, len(ticks)):
        kept, slant = list(ticks), {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(kept, [literal(ticks[x]) for x in kept], **slant)
    axes.set_yticks(axes.get_yticks(), [literal(text.get_text()) for text in axes.get_yticklabels()])


def _add_minor_ticks(axes: Axes, chart: Chart) -> None:
    """At 1 to 9 in each decade of a log axis, unless they would run together."""
    for drawn, axis, side in ((axes.xaxis, chart.x, "bottom"), (axes.yaxis, chart.y, "left")):
        low, high = drawn.get_view_interval()
        if axis.log and not axis.ticks and 3 < high / low < 1e5:
            drawn.set_minor_locator(LogLocator(subs=range(1, 10), numticks=99))
            drawn.set_minor_formatter(NullFormatter())
            drawn.set_tick_params(
                which="minor", length=2, width=0.5, direction="in", color="#888888", **{side: True}
            )


def _add_maps(
    figure: Figure,
    maps: Sequence[WinnerMap],
    parts: Sequence[tuple[str, ...]],
    styles: Mapping[str, LineStyle],
) -> tuple[float, dict[str, Line2D]]:
    """As `_add_charts`, with one map under another."""
    width = figure.get_figwidth()
    names = [
        [fitted(plain_name(family.name), 0.3 * width, "small", MOST_LINES) for family, _ in m.rows]
        for m in maps
    ]
    row = max(3 * line_inches("small"), *(_height(name, "small") for each in names for name in each))
    heights = [row * len(each) for each in names]
    grid = figure.subplots(len(maps), squeeze=False, height_ratios=heights)
    height, shown = sum(heights), set()
    for axes, winners, rows, title in zip(grid[:, 0], maps, names, parts, strict=True):
        if title:
            size = matplotlib.rcParams["axes.titlesize"]
            height += (
                _height(axes.set_title(_title(title, 0.62 * width, size)).get_text(), size) + _MARGIN_INCHES
            )
        cell = 0.62 * width / len(winners.columns)
        columns = [fitted(column, cell, "small") for column in winners.columns]
        height += max(_height(column, "small") for column in columns) + 4 * _MARGIN_INCHES
        strengths = [[win.strength if win else 0.0 for win in wins] for _, wins in winners.rows]
        shades = sns.blend_palette(["#f6f6f6", "#bcd6ea"], as_cmap=True)
        bare = {"cbar": False, "xticklabels": False, "yticklabels": False}
        sns.heatmap(strengths, vmin=0, vmax=1, cmap=shades, linewidths=1, ax=axes, **bare)
        axes.set_xticks([j + 0.5 for j in range(len(columns))], columns, size="small")
        axes.set_yticks([i + 0.5 for i in range(len(rows))], rows, size="small")
        axes.grid(visible=False)
        for i, (_, wins) in enumerate(winners.rows):
            for j, win in enumerate(wins):
                if win and win.solver is not None:
                    first = [win.solver, *win.tied]
                    shown.update(first)
                    step = min(0.25, 0.9 / len(first))
                    for k, solver in enumerate(first):
                        axes.plot(j + 0.5 + step * (k - len(win.tied) / 2), i + 0.33, **marks(styles[solver]))
                    margin = notation.multiple(win.margin) if win.clear else "tied"
                    axes.text(j + 0.5, i + 0.72, literal(margin), ha="center", va="center", size="small")
                elif win:
                    axes.text(j + 0.5, i + 0.5, win.note, ha="center", va="center", size="x-small")
    return height, {
        style.label: Line2D([], [], ls="", **marks(style)) for s, style in styles.items() if s in shown
    }


def _add_foot(figure: Figure, height: float, lines: Mapping[str, Line2D], warning: str) -> None:
    """The legend, and under it the warning. The figure grows by them from `height`."""
    room, size = figure.get_figwidth() - 2 * _MARGIN_INCHES, matplotlib.rcParams["legend.fontsize"]
    warning = fitted(warning, room, "small")
    below = _height(warning, "small") + _MARGIN_INCHES * bool(warning)
    foot = below
    handle = 3.5 * points(size) / 72
    names = [fitted(label, room - handle, size, MOST_LINES) for label in lines]
    narrowest = handle + min((inches(name.partition("\n")[0], size) for name in names), default=0)
    most = min(len(names), max(1, int(room / narrowest)))
    for columns in sorted({_columns(names, n) for n in range(1, most + 1)}, reverse=True):
        # Matplotlib may drop a label that starts with an underscore, so the names go in afterwards.
        legend = figure.legend(list(lines.values()), ["-"] * len(names), loc="lower center", ncols=columns)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        across, up = (dots / figure.dpi for dots in legend.get_window_extent().size)
        if across <= room or columns == 1:
            foot += up + _MARGIN_INCHES
            legend.set_bbox_to_anchor((0.5, below / (height + foot)))
            break
        legend.remove()
    height += foot
    figure.set_figheight(height)
    if warning:
        figure.text(0.5, _MARGIN_INCHES / 2 / height, warning, ha="center", va="bottom", size="small")
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0, foot / height, 1, 1 - foot / height)))
