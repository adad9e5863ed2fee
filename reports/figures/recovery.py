"""How near the answers are to a dataset's true coefficients, against lambda."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

import pandas as pd

from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.charts import (
    Axis,
    Chart,
    along_lambda,
    broken_line,
    series_over,
    with_notes,
)
from lassorace.racing.reports.ranking.pooling import Range
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.status import Status

# By the table's column.
MEASURES = {
    "support_precision": "support precision",
    "support_recall": "support recall",
    "coef_error": "relative error",
}
_SHARES = {q / 4: f"{25 * q}%" for q in range(5)}


def recovery(
    summary: Summary, table: pd.DataFrame, pools: Iterable[Sequence[RaceInfo]], target: float
) -> list[Chart]:
    """The support's precision and recall and the coefficients' error, of the answers timed at `target`.

    There are none for one lambda, or where the truth is unknown.
    """
    known = table[(table["target"] == target) & (table["status"] == Status.REACHED)]
    known = known.dropna(subset=list(MEASURES), how="all").set_index(["race", "solver"])
    if known.empty or (found := along_lambda(pools)) is None:
        return []
    scale, ordered = found
    judged = [[r.id for r in races if not summary.ranking(r, target).unjudged] for races in ordered]
    charts = []
    for column, label in MEASURES.items():
        values = known[column].to_dict()
        lines = []
        for solver in summary.solvers:
            y = [_range([values.get((race, solver), math.nan) for race in races]) for races in judged]
            lines += broken_line(solver, list(scale.values), y, log=False)
        axis = Axis(label, ticks=_SHARES, limits=(-0.04, 1.04), log=False)
        if column == "coef_error":
            top = max((y for line in lines for y in (*line.y, *map(max, line.band))), default=0) or 1.0
            axis = Axis(label, limits=(-0.04 * top, 1.08 * top), log=False)
        charts.append(
            Chart(f"{label.capitalize()} at a gap of {notation.gap(target)}", scale.axis, axis, lines)
        )
    return with_notes(charts, summary, scale, series_over(summary, scale, ordered, target), "mean")


def _range(values: Sequence[float]) -> Range:
    """A solver that lacks a seed has no mean."""
    if not values or not all(map(math.isfinite, values)):
        return Range()
    return Range(fmean(values), min(values), max(values))
