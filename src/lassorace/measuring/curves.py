"""Convergence curves, and the exact iteration counts that a trace gives."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from lassorace.calling.answers import SolverError
from lassorace.measuring.attempt import Attempt, Probe
from lassorace.problem import Vector
from lassorace.store.records import Curve

_MOST_POINTS = 200


def add_curve(attempt: Attempt, targets: Sequence[float]) -> None:
    """After the search for these targets. An earlier run's curve stays if it goes further."""
    judge, curve = attempt.judge, probed_curve(attempt.probes.values())
    if attempt.traits.iterative and len(judge.lams) == 1 and attempt.probes:
        most = max(probe.score.n_iter or 1 for probe in attempt.probes.values())
        # A little below the last target, so that rounding can't end the trace one step short of it.
        good_enough = float(judge.lower[0]) + 0.99 * min(targets) * judge.scale
        try:
            trace = attempt.processes[0].trace(most, good_enough)
        except SolverError as error:
            attempt.fail(list(attempt.settings), error)
        else:
            gaps = judge.gaps(trace.objectives)
            attempt.counts |= {target: count for target in targets if (count := first_within(gaps, target))}
            curve = traced_curve(gaps, trace.seconds, [k for k in attempt.counts.values() if k <= len(gaps)])
    attempt.curve = min(curve, attempt.curve, key=lambda c: min((p[2] for p in c.points), default=math.inf))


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
