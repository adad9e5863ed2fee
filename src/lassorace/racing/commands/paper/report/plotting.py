"""Plots whose axes may be linear, in the style of the report's figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.charts import Line
from lassorace.racing.reports.figures.drawing import (
    MARKERS_ON_A_CURVE,
    add_lines,
    log_limits,
    page_figure,
    round_numbers,
)
from lassorace.racing.reports.figures.styles import LineStyle

_ALL_MARKED = 16


@dataclass(frozen=True)
class Series:
    """Points that are not finite are left out. `rings` are large hollow markers, not joined."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    kind: Literal["line", "thin", "bare", "rings"] = "line"


@dataclass(frozen=True)
class Scale:
    """Without `ticks`, round numbers are marked. `spans` are values to keep in view."""

    label: str
    log: bool = False
    ticks: Sequence[float] = ()
    spans: Sequence[float] = ()


@dataclass(frozen=True)
class Plot:
    """`levels` are the heights of horizontal lines."""

    title: str
    x: Scale
    y: Scale
    series: Sequence[Series]
    levels: Sequence[float] = ()

    @property
    def drawable(self) -> list[Series]:
        """The series without the points that these scales have no place for."""
        kept = []
        for each in self.series:
            x, y = np.asarray(each.x, float), np.asarray(each.y, float)
            shown = np.isfinite(x + y) & ((x > 0) | (not self.x.log)) & ((y > 0) | (not self.y.log))
            if shown.any():
                kept.append(Series(each.name, x[shown].tolist(), y[shown].tolist(), each.kind))
        return kept


@dataclass(frozen=True)
class PlotGroup:
    """Plots that share a legend. A series takes its style from its name's place in `palette`."""

    caption: str
    palette: Sequence[str]
    plots: Sequence[Plot]


def draw(plot: Plot, styles: Mapping[str, LineStyle]) -> Figure:
    """Call it within `report_style`, on a plot that has something to draw."""
    figure, axes = page_figure()
    series = plot.drawable
    x, y = add_lines(axes, [Line(each.name, each.x, each.y) for each in series])
    for each, drawn in zip(series, axes.lines, strict=True):
        style, rings = styles[each.name], each.kind == "rings"
        step = 1 if len(each.x) <= _ALL_MARKED else math.ceil(len(each.x) / MARKERS_ON_A_CURVE)
        drawn.set(
            color=style.colour,
            linestyle="none" if rings else "-",
            linewidth=0.7 if each.kind == "thin" else 1.3,
            marker=style.marker if rings or each.kind == "line" else "none",
            markevery=list(range(len(each.x) - 1, -1, -step)),
            markersize=9 if rings else 4,
            markerfacecolor="none" if rings else style.fill,
            markeredgecolor=style.colour,
            markeredgewidth=0.8,
        )
    for level in plot.levels:
        axes.axhline(level, color="#555555", linewidth=0.8, linestyle=":", zorder=1.8)
    _scale(axes, "x", plot.x, x)
    _scale(axes, "y", plot.y, [*y, *plot.levels])
    return figure


def _scale(axes: Axes, side: str, scale: Scale, values: Sequence[float]) -> None:
    low, high = min(*values, *scale.spans, math.inf), max(*values, *scale.spans, -math.inf)
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}scale": "log" if scale.log else "linear"})
    if scale.log:
        low, high = log_limits(low, high)
        axis.set_major_locator(FixedLocator(scale.ticks or round_numbers(low, high, 4 if side == "x" else 6)))
    else:
        margin = 0.05 * (high - low or abs(high) or 1.0)
        low, high = low - margin, high + margin
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=high - low > 3))
    axes.set(**{f"{side}lim": (low, high), f"{side}label": scale.label})
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_label(value)))
    axis.label.set_visible(True)


def _tick_label(value: float) -> str:
    return f"{value:g}" if 0.01 <= abs(value) < 1e5 else notation.gap(value)
