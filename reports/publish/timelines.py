"""The history as figures over commits, and a list of its regressions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import pandas as pd
from markupsafe import Markup

from lassorace.errors import printable
from lassorace.reports.figures.charts import Axis, Chart, broken_line
from lassorace.reports.figures.drawing import draw, report_style
from lassorace.reports.figures.styles import LineStyle
from lassorace.reports.figures.svg import inline_svg
from lassorace.reports.publish.regressions import steps_up
from lassorace.reports.ranking.pooling import Range

MOST_DRAWN_COMMITS = 100
_MOST_MARKERS = 8
_TICKS = 3
_TITLES = {"seconds": "Time", "iterations": "Iterations", "of f(0)": "Objective gap", "bytes": "Memory"}


@dataclass(frozen=True)
class Regression:
    """`after` is NaN where the case failed."""

    commit: str
    date: pd.Timestamp
    solver: str
    before: float
    after: float
    persists: bool


@dataclass(frozen=True)
class Timeline:
    """One benchmark and case, on one machine and environment. With nothing to draw, `picture` is None."""

    serial: int
    setting: str
    measure: str
    unit: str
    case: str
    picture: Markup | None
    regressions: Sequence[Regression]


def timelines(history: pd.DataFrame, styles: Mapping[str, LineStyle]) -> list[Timeline]:
    serials = count()
    found = []
    with report_style():
        for (machine, environment), own in history.groupby(["machine", "environment"]):
            commits = own["commit"].unique().tolist()[-MOST_DRAWN_COMMITS:]
            for measure, results in _measures(own):
                for case, rows in results.groupby("case", sort=False):
                    serial = next(serials)
                    regressions = list(_regressions(rows))
                    picture = _picture(rows, commits, regressions, styles, serial)
                    setting, unit = f"{machine}, {environment}", rows["unit"].iloc[0]
                    found.append(Timeline(serial, setting, measure, unit, case, picture, regressions))
    return found


def _measures(history: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Time comes first. A benchmark goes by its own name unless its unit tells it from the others."""
    units: dict[str, str] = dict(zip(history["benchmark"], history["unit"], strict=True))
    order = {unit: place for place, unit in enumerate(_TITLES)}
    for name, unit in sorted(units.items(), key=lambda item: order.get(item[1], len(order))):
        alone = list(units.values()).count(unit) == 1
        yield _TITLES.get(unit, name) if alone else name, history[history["benchmark"] == name]


def _regressions(rows: pd.DataFrame) -> Iterator[Regression]:
    for solver, series in rows.groupby("solver", sort=False):
        for step in steps_up(series["value"].tolist(), rows["unit"].iloc[0]):
            commit, date, after = series.iloc[step.index][["commit", "date", "value"]]
            yield Regression(commit, date, solver, step.before, after, step.persists)


def _picture(
    rows: pd.DataFrame,
    commits: Sequence[str],
    regressions: Sequence[Regression],
    styles: Mapping[str, LineStyle],
    serial: int,
) -> Markup | None:
    places = {commit: float(index) for index, commit in enumerate(commits)}
    lines = []
    for solver, own in rows[rows["commit"].isin(commits)].groupby("solver", sort=False):
        lines += broken_line(solver, own["commit"].map(places), [Range(value) for value in own["value"]])
    if not lines:
        return None
    labelled = commits[:: -math.ceil(len(commits) / _TICKS)][::-1]
    margin = 0.1 * len(commits)
    ticks = {places[commit]: printable(commit[:7]) for commit in labelled}
    x = Axis("commit", ticks=ticks, limits=(-margin, len(commits) - 1 + margin), log=False)
    unit = rows["unit"].iloc[0]
    y = Axis({"seconds": "time", "of f(0)": "objective gap"}.get(unit, unit), seconds=unit == "seconds")
    figure = draw(Chart("", x, y, lines), styles)
    axes = figure.axes[0]
    for line, drawn in zip(lines, axes.lines, strict=False):
        drawn.set_markevery(list(range(len(line.x) - 1, -1, -math.ceil(len(line.x) / _MOST_MARKERS))))
    for each in regressions:
        if each.commit in places:
            failed = math.isnan(each.after)
            point = places[each.commit], each.before if failed else each.after
            axes.plot(*point, "x" if failed else "o", color="#c00000", fillstyle="none", ms=11, mew=1.5)
    return inline_svg(figure, serial)
