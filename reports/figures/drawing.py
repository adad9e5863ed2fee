"""Draw a chart with seaborn."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lassorace.errors import printable
from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.charts import Axis, Chart, Line
from lassorace.racing.reports.figures.styles import LineStyle

MARKERS_ON_A_CURVE = 5
# Two would not show whether an axis is logarithmic.
FEWEST_TICKS = 3
DASHES = (0, (3, 2))
_SETTINGS = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "text.parse_math": False,
}


@contextmanager
def report_style(*settings: dict[Any, Any]) -> Iterator[None]:
    """Draw and save within this. It ignores the user's matplotlibrc, which might send text to TeX."""
    with (
        matplotlib.style.context(["default", sns.axes_style("whitegrid"), _SETTINGS, *settings]),
        warnings.catch_warnings(),
    ):
        # The browser sets the text, in a font that has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def page_figure() -> tuple[Figure, Axes]:
    """A small figure for a page, which supplies the title and the legend."""
    figure = Figure(figsize=(3.4, 2.7))
    # The margins are fixed, because a layout engine would draw everything twice.
    axes = figure.add_axes((0.22, 0.16, 0.72, 0.82))
    # So are the labels and the empty title, which would be placed by measuring every tick.
    axes.xaxis.set_label_coords(0.5, -0.11)
    axes.yaxis.set_label_coords(-0.235, 0.5)
    axes.set_title("", y=1)
    return figure, axes


def draw(chart: Chart, styles: Mapping[str, LineStyle]) -> Figure:
    figure, axes = page_figure()
    plot(axes, chart, styles)
    return figure


def add_lines(axes: Axes, lines: Sequence[Line]) -> tuple[list[float], list[float]]:
    """Add one unstyled line to `axes` for each of `lines`, and return all their x and all their y."""
    x = [value for line in lines for value in line.x]
    y = [value for line in lines for value in line.y]
    units = [i for i, line in enumerate(lines) for _ in line.x]
    # Seaborn would build all the default ticks, which are slow to make and are replaced later.
    axes.set(xticks=[], yticks=[])
    sns.lineplot(x=x, y=y, units=units, estimator=None, sort=False, legend=False, ax=axes)
    return x, y


def marks(style: LineStyle) -> dict[str, Any]:
    """The properties of a solver's line."""
    return {
        "color": style.colour,
        "marker": style.marker,
        "markersize": matplotlib.rcParams["lines.markersize"] * (1.45 if style.marker == "*" else 1),
        "markerfacecolor": style.fill,
        "markeredgecolor": style.colour,
        "markeredgewidth": 0.9,
    }


def plot(axes: Axes, chart: Chart, styles: Mapping[str, LineStyle], *, intervals: bool = False) -> None:
    """A line's gid is its solver's key, a dot and a serial number. A page leaves `intervals` to tables."""
    x, y = add_lines(axes, chart.lines)
    for i, (line, drawn) in enumerate(zip(chart.lines, list(axes.lines), strict=True)):
        style = styles[line.solver]
        # Every problem has its marker; a curve needs only enough to be told apart.
        step = 1 if chart.x.ticks else math.ceil(len(line.x) / MARKERS_ON_A_CURVE)
        # A profile's last point is only the edge of the figure, where all the lines meet.
        last = len(line.x) - 1 - chart.steps
        drawn.set(
            gid=f"{style.key}.{i}",
            linestyle=DASHES if line.bound else "-",
            drawstyle="steps-post" if chart.steps else "default",
            markevery=[] if line.marked else list(range(last, -1, -step)),
            **marks(style),
        )
        if line.marked:
            across, up = zip(*line.marked, strict=True)
            axes.plot(across, up, linestyle="", zorder=3, gid=f"{style.key}.{i}.marked", **marks(style))
            x += across
        if line.band:
            low, high = zip(*line.band, strict=True)
            axes.vlines(line.x, low, high, color=style.colour, linewidth=0.9, gid=f"{style.key}.{i}.range")
            y += [*low, *high]
        if intervals and line.intervals:
            width = 1.2 * matplotlib.rcParams["lines.markersize"]
            bars = LineCollection(line.intervals, color=style.colour, alpha=0.3, linewidth=width, zorder=1.9)
            axes.add_collection(bars)
            x += [end[0] for ends in line.intervals for end in ends]
            y += [end[1] for ends in line.intervals for end in ends]
    for level in chart.levels:
        axes.axhline(level, color="#888888", linewidth=0.7, linestyle=":", zorder=1.8)
    _scale(axes, "x", chart.x, x)
    _scale(axes, "y", chart.y, y)


def _scale(axes: Axes, side: str, axis: Axis, values: Sequence[float]) -> None:
    low, high = axis.limits or log_limits(min(values), max(values))
    most = 4 if side == "x" else 6
    numbers = round_numbers if axis.log else even_numbers
    ticks = axis.ticks or {tick: _tick_label(tick, axis) for tick in numbers(low, high, most)}
    axes.set(**{f"{side}scale": "log" if axis.log else "linear"})
    axes.set(**{f"{side}lim": (low, high), f"{side}label": printable(axis.label)})
    drawn_axis = axes.xaxis if side == "x" else axes.yaxis
    drawn_axis.set_minor_locator(NullLocator())
    drawn_axis.set_ticks(list(ticks), list(ticks.values()))
    drawn_axis.label.set_visible(True)


def log_limits(low: float, high: float) -> tuple[float, float]:
    """The ends of a log axis that leave a margin around these values."""
    margin = max(1.5 if high < 2 * low else 1.15, (high / low) ** 0.05)
    return low / margin, high * margin


def round_numbers(low: float, high: float, most: int) -> list[float]:
    """For a log axis: up to `most`, or more where the alternative is fewer than FEWEST_TICKS."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [
        [
            tick
            for d in decades
            if d % stride == 0
            for step in steps
            if low <= (tick := float(f"{step}e{d}")) <= high
        ]
        for steps, stride in (((1, 2, 5), 1), ((1, 3), 1), *(((1,), k) for k in range(1, len(decades))))
    ]
    enough = [ticks for ticks in choices if len(ticks) >= FEWEST_TICKS]
    if not enough:
        return even_numbers(low, high, most)
    return next((ticks for ticks in enough if len(ticks) <= most), min(enough, key=len))


def even_numbers(low: float, high: float, most: int) -> list[float]:
    """At least FEWEST_TICKS round numbers, evenly spaced."""
    ticks = MaxNLocator(most - 1, steps=[1, 2, 5, 10], min_n_ticks=FEWEST_TICKS).tick_values(low, high)
    return [rounded for tick in ticks if low <= (rounded := float(f"{tick:.12g}")) <= high]


def _tick_label(value: float, axis: Axis) -> str:
    if axis.seconds:
        digits, unit = notation.duration(value).split()
        return f"{float(digits):g} {unit}"
    return f"{value:g}" if 0.1 <= value < 1e5 or not axis.log else notation.gap(value)
