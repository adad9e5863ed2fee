"""What each figure shows, as plain numbers. `drawing` turns a chart into a picture."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from lassorace.reports import notation
from lassorace.reports.figures.convergence import Point, against_iterations, against_time
from lassorace.reports.ranking.pooling import Range, pooled
from lassorace.reports.ranking.summary import RaceInfo, Summary

MOST_TICKS = 6
_TIME_NOTE = (
    "Markers on the dotted targets are the ranked times. One lies off its curve only if noise ranked a "
    "tighter target sooner. "
    "Solid: one trace, stretched to fit them. Dashed: separate calls. Left out: calls that fall out of "
    "order, anything past a missed target, warm-up and converting X."
)


@dataclass(frozen=True)
class Line:
    """`bound` marks a library's separate calls, whose counts are upper bounds. `band` is each y's range.

    `marked` has the points that get a marker, where those are not just some of the line's own.
    """

    solver: str
    x: Sequence[float]
    y: Sequence[float]
    bound: bool = False
    band: Sequence[tuple[float, float]] = ()
    marked: Sequence[Point] = ()


@dataclass(frozen=True)
class Axis:
    """Without `ticks`, round numbers are marked. A plain axis needs both `ticks` and `limits`."""

    label: str
    seconds: bool = False
    ticks: Mapping[float, str] = field(default_factory=dict)
    limits: tuple[float, float] | None = None
    log: bool = True


@dataclass(frozen=True)
class Chart:
    """`levels` are horizontal guide lines. With `steps`, a line keeps its height until its next point.

    `note` says how to read the chart, and what it leaves out.
    """

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    levels: Sequence[float] = ()
    steps: bool = False
    note: str = ""


def gap_floor(summary: Summary) -> float:
    """Smaller gaps, 0 among them, are drawn at this height."""
    return min(summary.leaderboards) / 1000


def convergence(
    summary: Summary, races: Sequence[RaceInfo], curves: pd.DataFrame
) -> tuple[list[Chart], list[Chart]]:
    """The gap against time for each race, and against iterations for each unit and race."""
    if curves.empty:
        return [], []
    floor, targets = gap_floor(summary), tuple(summary.leaderboards)
    gaps = Axis("objective gap", limits=(floor / 3, max(3.0, *targets)))
    own = curves[curves["race"].isin([race.id for race in races]) & (curves["objective_gap"] < math.inf)]
    stored = dict(iter(own.groupby(["race", "solver"], sort=False)))

    def line(solver: str, points: Sequence[Point], exact: bool, marked: Sequence[Point] = ()) -> Line:
        return Line(solver, [x for x, _ in points], [max(y, floor) for _, y in points], not exact, (), marked)

    by_time = []
    by_unit: dict[str, dict[RaceInfo, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for race in races:
        lines = []
        rankings = [each for target in targets if not (each := summary.ranking(race, target)).unjudged]
        for solver in summary.solvers:
            curve = stored.get((race.id, solver), own.iloc[:0])
            exact = bool(curve["exact"].any())
            seconds, counts, y = (curve[c].to_numpy(float) for c in ("seconds", "iteration", "objective_gap"))
            results = {each.target: each.results[solver] for each in rankings if solver in each.results}
            if points := against_time(seconds[seconds > 0], y[seconds > 0], results, traced=exact):
                ranked = [(r.seconds, target) for target, r in results.items() if r.reached and r.seconds > 0]
                lines.append(line(solver, points, exact, ranked))
            if points := against_iterations(counts[counts > 0], y[counts > 0], targets):
                by_unit[curve["unit"].iloc[0]][race].append(line(solver, points, exact))
        if lines:
            by_time.append(
                Chart(race.label, Axis("time", seconds=True), gaps, lines, targets, note=_TIME_NOTE)
            )
    return by_time, [
        Chart(race.label, Axis(iterations_label(unit)), gaps, lines, targets)
        for unit, by_race in by_unit.items()
        for race, lines in by_race.items()
    ]


def iterations_label(unit: str) -> str:
    return f"iterations ({unit})" if unit else "iterations"


def _lambda_axis(values: Sequence[float], label: str) -> tuple[list[float], Axis]:
    """Place sorted lambdas. A log axis has no 0, so it stands apart on the left."""
    positive = [value for value in values if value > 0] or [1.0]
    zero = positive[0] / max(10.0, (positive[-1] / positive[0]) ** 0.3)
    positions = [value if value > 0 else zero for value in values]
    room = (positions[-1] / positions[0]) ** (1 / (MOST_TICKS + 1))
    ticks: dict[float, str] = {}
    for position, value in zip(positions, values, strict=True):
        if not ticks or position >= room * max(ticks):
            ticks[position] = notation.number(value, 3)
    limits = positions[0] / max(1.2, room**0.5), positions[-1] * max(1.2, room**0.5)
    return positions, Axis(label, ticks=ticks, limits=limits)


def against_lambda(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[Chart]:
    """Time to `target`, then iterations for each unit. A line breaks where its solver failed."""
    return seeds_against_lambda(summary, [[race] for race in races], target)


def seeds_against_lambda(summary: Summary, pools: Iterable[Sequence[RaceInfo]], target: float) -> list[Chart]:
    """As `against_lambda`, where each point is the mean of a pool of races, within their range."""
    # Each seed has its own lam_max, so a pool shares either its lam or its ratio.
    ordered = sorted(pools, key=lambda races: races[0].lam)
    by_ratio = all(
        math.isfinite(races[0].lam_ratio) and len({race.label for race in races}) == 1 for races in ordered
    )
    values = [races[0].lam_ratio if by_ratio else races[0].lam for races in ordered]
    ordered = [ordered[i] for i in np.argsort(values)]
    positions, axis = _lambda_axis(sorted(values), "lam / lam_max" if by_ratio else "lam")
    results = [{p.overall.name: p for p in pooled(summary, races, target)} for races in ordered]
    times: list[Line] = []
    counts: dict[str, list[Line]] = defaultdict(list)
    for solver in summary.solvers:
        own = [by_solver.get(solver) for by_solver in results]
        times += broken_line(solver, positions, [p.seconds if p else Range() for p in own])
        for unit, exact in dict.fromkeys((p.unit, p.exact) for p in own if p):
            y = [p.iterations if p and (p.unit, p.exact) == (unit, exact) else Range() for p in own]
            counts[unit] += broken_line(solver, positions, y, bound=not exact)
    goal = f"to a gap of {notation.gap(target)}"
    charts = [Chart(f"Time {goal}", axis, Axis("time", seconds=True), times)]
    charts += [Chart(f"Iterations {goal}", axis, Axis(iterations_label(u)), counts[u]) for u in counts]
    return [chart for chart in charts if chart.lines]


def broken_line(solver: str, x: Sequence[float], y: Sequence[Range], *, bound: bool = False) -> list[Line]:
    """The stretches between the points that a log axis has no place for, such as failures."""
    lines = []
    for drawable, points in groupby(zip(x, y, strict=True), key=lambda point: point[1].mean > 0):
        if drawable:
            across, ranges = zip(*points, strict=True)
            band = [(r.low, r.high) for r in ranges] if any(r.low < r.high for r in ranges) else []
            lines.append(Line(solver, list(across), [r.mean for r in ranges], bound, band))
    return lines
