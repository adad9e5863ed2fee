"""A solver's curve, made to agree with the table: it crosses each target at the time that is ranked.

Stored curves of every version of the rules pass through here. One that agrees already keeps its times.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.racing.reports.ranking.rules import SolverResult
from lassorace.racing.status import Status
from lassorace.racing.store import curves

MOST_POINTS = 80

Point = tuple[float, float]


def against_iterations(iterations: Vector, gaps: Vector, targets: Iterable[float]) -> list[Point]:
    order = np.lexsort((-gaps, iterations))
    return _thinned(list(zip(iterations[order].tolist(), gaps[order].tolist(), strict=True)), targets)


def against_time(
    seconds: Vector, gaps: Vector, results: Mapping[float, SolverResult], *, traced: bool
) -> list[Point]:
    """(seconds, gap) in order of time. `results` has each target that was judged.

    Unless the points were `traced` in one call, each is a call of its own.
    """
    if any(result.status is Status.KEPT_STATE for result in results.values()):
        # Any of its calls may have profited from an earlier one.
        seconds, gaps = seconds[:0], gaps[:0]
    ranked = {target: result.seconds for target, result in results.items() if result.reached}
    crossings = curves.crossings(ranked)
    tightest = min(ranked, default=math.inf)
    missed = [target for target in results if target < tightest]
    order = np.lexsort((-gaps, seconds))
    seconds, gaps = seconds[order], gaps[order]
    if traced:
        seconds = curves.stretched(seconds, gaps, ranked)
    kept = gaps > max(missed, default=-math.inf)
    for target, time in crossings.items():
        kept &= (gaps > target) | (seconds >= time)
    if ranked and not (traced or missed):
        kept &= seconds <= max(ranked.values())
    corners = {(time, target) for target, time in crossings.items() if time > 0}
    stored = set(zip(seconds[kept].tolist(), gaps[kept].tolist(), strict=True))
    points = sorted({point for point in corners | stored if point[0] > 0}, key=lambda p: (p[0], -p[1]))
    if not traced:
        lowest = np.minimum.accumulate([gap for _, gap in points])
        points = [point for point, low in zip(points, lowest, strict=True) if point[1] == low]
    return _thinned(points, crossings)


def _thinned(points: list[Point], targets: Iterable[float]) -> list[Point]:
    """Keeps both ends, and the first point within each target.

    The rest are spread evenly on a log scale and on a plain one, since a trace may be either.
    """
    count = len(points)
    if count <= MOST_POINTS:
        return points
    firsts = {next((i for i, point in enumerate(points) if point[1] <= target), 0) for target in targets}
    each = max(2, (MOST_POINTS - len(firsts)) // 2)
    spread = np.r_[np.geomspace(1, count, each), np.linspace(1, count, each)]
    return [points[i] for i in sorted(firsts | {round(position) - 1 for position in spread})]
