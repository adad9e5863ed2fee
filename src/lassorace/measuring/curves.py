"""Convergence curves, and the exact iteration counts that a trace gives."""

import math
from collections.abc import Iterable

import numpy as np

from lassorace.measuring.records import Curve
from lassorace.measuring.search import Probe
from lassorace.problem import Vector

_MOST_POINTS = 200


def first_within(gaps: Vector, target: float) -> int | None:
    """The first iteration, counted from 1, whose gap is at most `target`."""
    hits = np.flatnonzero(gaps <= target)
    return int(hits[0]) + 1 if len(hits) else None


def traced_curve(gaps: Vector, seconds: Vector, marked: Iterable[int]) -> Curve:
    """A long trace is thinned to look right on linear and log axes, and keeps the `marked` iterations."""
    count = len(gaps)
    kept = np.arange(1, count + 1)
    if count > _MOST_POINTS:
        spread = [space(1, count, _MOST_POINTS // 2).round() for space in (np.geomspace, np.linspace)]
        kept = np.unique(np.concatenate([*spread, list(marked)])).astype(int)
    points = ((float(k), float(seconds[k - 1]), float(gaps[k - 1])) for k in kept)
    return Curve(tuple(point for point in points if math.isfinite(point[2])), exact=True)


def probed_curve(probes: Iterable[Probe]) -> Curve:
    """One point for each distinct answer, from the loosest tolerance to the tightest."""
    points: dict[tuple[int | None, float], tuple[float, float, float]] = {}
    for probe in sorted(probes, key=lambda each: -each.tol):
        score = probe.score
        if math.isfinite(score.gap):
            count = math.nan if score.n_iter is None else float(score.n_iter)
            points.setdefault((score.n_iter, score.gap), (count, probe.seconds, score.gap))
    return Curve(tuple(points.values()))
