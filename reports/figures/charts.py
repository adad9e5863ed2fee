"""What each figure shows, as plain numbers. `drawing` turns a chart into a picture."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from lassorace.reports import notation
from lassorace.reports.ranking.pooling import Range, pooled
from lassorace.reports.ranking.summary import RaceInfo, Summary

MOST_POINTS = 80
MOST_TICKS = 6


@dataclass(frozen=True)
class Line:
    """`bound` marks a library's separate calls, whose counts are upper bounds. `band` is each y's range."""

    solver: str
    x: Sequence[float]
    y: Sequence[float]
    bound: bool = False
    band: Sequence[tuple[float, float]] = ()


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
    """`levels` are horizontal guide lines. With `steps`, a line keeps its height until its next point."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    levels: Sequence[float] = ()
    steps: bool = False


def gap_floor(summary: Summary) -> float:
    """Smaller gaps, 0 among them, are drawn at this height."""
    return min(summary.leaderboards) / 1000


def convergence(
    summary: Summary, races: Sequence[RaceInfo], curves: pd.DataFrame
) -> tuple[list[Chart], list[Chart]]:
    """The gap against time for each race, and against iterations for each unit and race."""
    if curves.empty:
        return [], []
    own = curves[curves["race"].isin([race.id for race in races])]
    by_iterations: list[Chart] = []
    for unit, points in own.groupby("unit", sort=False):
        by_iterations += _gap_charts(summary, races, points, "iteration", Axis(iterations_label(unit)))
    return list(_gap_charts(summary, races, own, "seconds", Axis("time", seconds=True))), by_iterations


def iterations_label(unit: str) -> str:
    return f"iterations ({unit})" if unit else "iterations"


def _gap_charts(
    summary: Summary, races: Sequence[RaceInfo], curves: pd.DataFrame, column: str, axis: Axis
) -> Iterator[Chart]:
    floor = gap_floor(summary)
    gaps = Axis("objective gap", limits=(floor / 3, max(3.0, *summary.leaderboards)))
    drawable = curves[(curves[column] > 0) & (curves["objective_gap"] < math.inf)]
    for race in races:
        lines = []
        for (solver, exact), points in drawable[drawable["race"] == race.id].groupby(
            ["solver", "exact"], sort=False
        ):
            x, y = points[column].to_numpy(float), points["objective_gap"].to_numpy(float)
            # Separate calls are joined in order of accuracy: in order of time, noise makes them zigzag.
            kept = np.lexsort((-y, x) if exact else (x, -y))[_thinned(len(x))]
            lines.append(Line(solver, x[kept].tolist(), np.maximum(y[kept], floor).tolist(), not exact))
        if lines:
            yield Chart(race.label, axis, gaps, lines, tuple(summary.leaderboards))


def _thinned(count: int) -> list[int]:
    """Indices with both ends, spread evenly on a log scale and on a plain one: a trace may be either."""
    if count <= MOST_POINTS:
        return list(range(count))
    spread = np.r_[np.geomspace(1, count, MOST_POINTS // 2), np.linspace(1, count, MOST_POINTS // 2)]
    return sorted({round(position) - 1 for position in spread})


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
