"""The history as figures over commits, and a list of its regressions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import pandas as pd
from markupsafe import Markup

from lassorace.errors import printable
from lassorace.racing.reports.figures.charts import Axis, Chart, broken_line
from lassorace.racing.reports.figures.drawing import draw, report_style
from lassorace.racing.reports.figures.styles import LineStyle
from lassorace.racing.reports.figures.svg import inline_svg
from lassorace.racing.reports.publish.regressions import GAP_UNITS, RELATIVE_UNIT, TOL_UNIT, steps_up
from lassorace.racing.reports.ranking.pooling import Range

MOST_DRAWN_COMMITS = 100
_MOST_MARKERS = 8
_TICKS = 3
_TITLES = {
    RELATIVE_UNIT: "Relative time",
    "seconds": "Time",
    "iterations": "Iterations",
    **dict.fromkeys(GAP_UNITS, "Objective gap"),
    TOL_UNIT: "Tolerance needed, as 1 / tol",
    "bytes": "Memory",
}


@dataclass(frozen=True)
class Regression:
    """`after` is NaN where the case failed. `busy` is for a time, if it or the one before was disturbed."""

    commit: str
    date: pd.Timestamp
    solver: str
    before: float
    after: float
    persists: bool
    busy: bool


@dataclass(frozen=True)
class RulesChange:
    """The first commit that was measured under another version of the rules."""

    commit: str
    before: int
    after: int


@dataclass(frozen=True)
class Timeline:
    """One benchmark, model and case, on one machine and environment. `picture` is None if it is empty."""

    serial: int
    setting: str
    model: str
    measure: str
    unit: str
    case: str
    reference: str
    solvers: Sequence[str]
    picture: Markup | None
    regressions: Sequence[Regression]


def timelines(history: pd.DataFrame, styles: Mapping[str, LineStyle]) -> list[Timeline]:
    serials = count()
    found = []
    with report_style():
        for (machine, environment), own in history.groupby(["machine", "environment"]):
            setting = ", ".join([machine, *filter(None, own["cpu"].unique()), environment])
            commits = own["commit"].unique().tolist()[-MOST_DRAWN_COMMITS:]
            for model in sorted(set(own["model"]), key=lambda model: (model != "lasso", model)):
                for measure, results in _measures(own[own["model"] == model]):
                    for case, rows in results.groupby("case", sort=False):
                        serial = next(serials)
                        regressions = list(_regressions(rows))
                        picture = _picture(rows, commits, regressions, styles, serial)
                        where = serial, setting, model, measure
                        unit, solvers = rows["unit"].iloc[0], rows["solver"].unique().tolist()
                        reference = rows["reference"].iloc[-1]
                        found.append(Timeline(*where, unit, case, reference, solvers, picture, regressions))
    return found


def rules_changes(history: pd.DataFrame) -> list[RulesChange]:
    rules = dict(zip(history["commit"], history["rules"], strict=True))
    return [
        RulesChange(commit, before, after)
        for (_, before), (commit, after) in pairwise(rules.items())
        if before != after
    ]


def _measures(history: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Time comes first. A benchmark goes by its own name unless its unit tells it from the others."""
    units: dict[str, str] = dict(zip(history["benchmark"], history["unit"], strict=True))
    order = {unit: place for place, unit in enumerate(_TITLES)}
    for name, unit in sorted(units.items(), key=lambda item: order.get(item[1], len(order))):
        alone = list(units.values()).count(unit) == 1
        yield _TITLES.get(unit, name) if alone else name, history[history["benchmark"] == name]


def _regressions(rows: pd.DataFrame) -> Iterator[Regression]:
    """A step in a time is left to its ratio, unless the commit on either side has none."""
    for solver, series in rows.groupby("solver", sort=False):
        for step in steps_up(series["value"].tolist(), rows["unit"].iloc[0], series["rules"].tolist()):
            sides = series.iloc[step.index - 1 : step.index + 1]
            if sides["has_ratio"].all():
                continue
            commit, date, after = series.iloc[step.index][["commit", "date", "value"]]
            timed = rows["unit"].iloc[0] in ("seconds", RELATIVE_UNIT) and not math.isnan(after)
            busy = timed and sides["busy"].any()
            yield Regression(commit, date, solver, step.before, after, step.persists, busy)


def _picture(
    rows: pd.DataFrame,
    commits: Sequence[str],
    regressions: Sequence[Regression],
    styles: Mapping[str, LineStyle],
    serial: int,
) -> Markup | None:
    places = {commit: float(index) for index, commit in enumerate(commits)}
    unit = rows["unit"].iloc[0]
    size = 1e6 if unit == "bytes" else 1
    lines = []
    for solver, own in rows[rows["commit"].isin(commits)].groupby("solver", sort=False):
        lines += broken_line(solver, own["commit"].map(places), [Range(v / size) for v in own["value"]])
    if not lines:
        return None
    labelled = commits[:: -math.ceil(len(commits) / _TICKS)][::-1]
    margin = 0.1 * len(commits)
    ticks = {places[commit]: printable(commit[:7]) for commit in labelled}
    x = Axis("commit", ticks=ticks, limits=(-margin, len(commits) - 1 + margin), log=False)
    names = {"seconds": "time", "bytes": "memory, MB", **dict.fromkeys(GAP_UNITS, "objective gap")}
    y = Axis(names.get(unit, unit), seconds=unit == "seconds")
    figure = draw(Chart("", x, y, lines), styles)
    axes = figure.axes[0]
    for line, drawn in zip(lines, axes.lines, strict=False):
        drawn.set_markevery(list(range(len(line.x) - 1, -1, -math.ceil(len(line.x) / _MOST_MARKERS))))
    for change in rules_changes(rows):
        if places.get(change.commit):
            axes.axvline(places[change.commit] - 0.5, color="#a33500", ls="--", lw=1)
    for each in regressions:
        if each.commit in places:
            failed = math.isnan(each.after)
            point = places[each.commit], (each.before if failed else each.after) / size
            axes.plot(*point, "x" if failed else "o", color="#c00000", fillstyle="none", ms=11, mew=1.5)
    return inline_svg(figure, serial)
