"""The page's figures against a parameter, and those of recovery."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from lassorace.racing.reports.figures import scaling
from lassorace.racing.reports.figures.charts import Chart, Line
from lassorace.racing.reports.figures.recovery import recovery
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.reports.ranking.variants import starts_folded
from lassorace.racing.store.tables import Tables

MOST_GROUPS = 6


@dataclass(frozen=True)
class ChartGroup:
    """Charts under one heading, by target. Unless it `folds`, every variant of a plugin stays in view."""

    heading: str
    races: Sequence[RaceInfo]
    charts: Callable[[float], Sequence[Chart]]
    folds: bool = True


def scaling_groups(tables: Tables, summary: Summary) -> tuple[list[ChartGroup], int]:
    """A few for each parameter, and how many are left out."""
    by_parameter = defaultdict(list)
    for sweep in scaling.sweeps(tables, summary):
        # In a long race, two variants of one plugin are no sweep: nearly every line would be level.
        if not (sweep.groups and len(sweep.scale.values) == 2 and starts_folded(summary)):
            by_parameter[sweep.column].append(sweep)
    groups = [
        ChartGroup(
            f"{sweep.subject}, {sweep.lam}, against {sweep.parameter}",
            list(chain(*sweep.pools)),
            partial(_sweep_charts, summary, sweep),
            folds=not sweep.groups,
        )
        for sweeps in by_parameter.values()
        for sweep in sweeps[:MOST_GROUPS]
    ]
    return groups, sum(map(len, by_parameter.values())) - len(groups)


def recovery_groups(tables: Tables, summary: Summary) -> tuple[list[ChartGroup], int]:
    """The first few, and how many are left out."""
    scored = set(tables.table.dropna(subset="coef_error")["dataset"])
    groups = [
        ChartGroup(
            family.name,
            list(chain(*family.pools.values())),
            partial(recovery, summary, tables.table, family.pools.values()),
        )
        for family in pooling.families(summary)
        if scored.intersection(family.datasets) and len(family.pools) > 1
    ]
    return groups[:MOST_GROUPS], len(groups[MOST_GROUPS:])


def _sweep_charts(summary: Summary, sweep: scaling.Sweep, target: float) -> list[Chart]:
    return [
        replace(chart, lines=[part for line in chart.lines for part in _parts(line, sweep)])
        for chart in scaling.against_parameter(summary, sweep, target)
    ]


def _parts(line: Line, sweep: scaling.Sweep) -> Iterator[Line]:
    """Each solver of a line gets the part that is nearest to its point, so that it can be hidden alone."""
    if not line.label:
        yield line
        return
    group = next(group for group in sweep.groups if line.solver in group.firsts.values())

    def halfway(i: int, j: int) -> tuple[float, float]:
        across = math.sqrt(line.x[i] * line.x[j]) if sweep.scale.axis.log else (line.x[i] + line.x[j]) / 2
        return across, math.sqrt(line.y[i] * line.y[j])

    for i, point in enumerate(zip(line.x, line.y, strict=True)):
        before, after = halfway(i, max(i - 1, 0)), halfway(i, min(i + 1, len(line.x) - 1))
        x, y = zip(before, point, after, strict=True)
        band = [(y[0], y[0]), line.band[i], (y[2], y[2])] if line.band else []
        yield Line(group.firsts[point[0]], x, y, line.bound, band, [point])
