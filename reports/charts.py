"""What each figure shows, as plain numbers. `drawing` turns a chart into a picture."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from lassorace.reports import notation
from lassorace.reports.summary import Race, Summary

MOST_POINTS = 80
MOST_TICKS = 6


@dataclass(frozen=True)
class Line:
    """`bound` marks a library's separate calls, whose counts are upper bounds."""

    solver: str
    x: Sequence[float]
    y: Sequence[float]
    bound: bool = False


@dataclass(frozen=True)
class Axis:
    """A logarithmic axis. Without `ticks`, round numbers are marked."""

    label: str
    seconds: bool = False
    ticks: Mapping[float, str] = field(default_factory=dict)
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Chart:
    """`levels` are heights to rule across it."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    levels: Sequence[float] = ()


def gap_floor(summary: Summary) -> float:
    """Smaller gaps, 0 among them, are drawn at this height."""
    return min(summary.leaderboards) / 1000


def gap_against_time(summary: Summary, races: Sequence[Race], curves: pd.DataFrame) -> list[Chart]:
    axis = Axis("time", seconds=True)
    return list(_convergence(summary, races, curves, "seconds", axis))


def gap_against_iterations(summary: Summary, races: Sequence[Race], curves: pd.DataFrame) -> list[Chart]:
    """One chart for each unit and race."""
    return [
        chart
        for unit, points in curves.groupby("unit", sort=False)
        for chart in _convergence(summary, races, points, "iteration", Axis(_iterations_label(unit)))
    ]


def against_lambda(summary: Summary, races: Sequence[Race], target: float) -> list[Chart]:
    """Time to `target`, then iterations for each unit. A line breaks where its solver failed."""
    races = sorted(races, key=lambda race: race.lam)
    positions, axis = _lambda_axis(races)
    finishers = [{a.solver: a for a in summary.contest(race, target).finishers} for race in races]
    times: list[Line] = []
    counts: dict[str, list[Line]] = defaultdict(list)
    for solver in summary.solvers:
        attempts = [by_solver.get(solver) for by_solver in finishers]
        times += _pieces(solver, positions, [a.seconds if a else math.nan for a in attempts], bound=False)
        for unit, exact in dict.fromkeys((a.unit, a.exact) for a in attempts if a):
            y = [a.iterations if a and (a.unit, a.exact) == (unit, exact) else math.nan for a in attempts]
            counts[unit] += _pieces(solver, positions, y, bound=not exact)
    goal = f"to a gap of {notation.gap(target)}"
    charts = [Chart(f"Time {goal}", axis, Axis("time", seconds=True), times)]
    charts += [Chart(f"Iterations {goal}", axis, Axis(_iterations_label(u)), counts[u]) for u in counts]
    return [chart for chart in charts if chart.lines]


def _iterations_label(unit: str) -> str:
    return f"iterations ({unit})" if unit else "iterations"


def _convergence(
    summary: Summary, races: Sequence[Race], curves: pd.DataFrame, column: str, axis: Axis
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


def _pieces(solver: str, x: Sequence[float], y: Sequence[float], *, bound: bool) -> list[Line]:
    stretches = groupby(zip(x, y, strict=True), key=lambda point: point[1] > 0)
    pieces = [list(points) for drawable, points in stretches if drawable]
    return [Line(solver, [p[0] for p in piece], [p[1] for p in piece], bound) for piece in pieces]


def _lambda_axis(races: Sequence[Race]) -> tuple[list[float], Axis]:
    """Place races that are sorted by lam. A log axis has no 0, so it stands apart on the left."""
    by_ratio = all(math.isfinite(race.lam_ratio) for race in races)
    values = [race.lam_ratio if by_ratio else race.lam for race in races]
    positive = [value for value in values if value > 0] or [1.0]
    zero = positive[0] / max(10.0, (positive[-1] / positive[0]) ** 0.3)
    positions = [value if value > 0 else zero for value in values]
    room = (positions[-1] / positions[0]) ** (1 / (MOST_TICKS + 1))
    ticks: dict[float, str] = {}
    for position, value in zip(positions, values, strict=True):
        if not ticks or position >= room * max(ticks):
            ticks[position] = notation.number(value, 3)
    limits = positions[0] / max(1.2, room**0.5), positions[-1] * max(1.2, room**0.5)
    return positions, Axis("lam / lam_max" if by_ratio else "lam", ticks=ticks, limits=limits)
