"""Convergence curves, and the exact iteration counts that a trace gives."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.attempt import Attempt, Probe
from lassorace.racing.store.curves import stretched
from lassorace.racing.store.records import Curve, Measurement

_MOST_POINTS = 200


def add_curve(attempt: Attempt, targets: Sequence[float]) -> None:
    """After the search for these targets. An earlier run's curve stays if it goes further."""
    judge, curve = attempt.judge, probed_curve(attempt.probes.values())
    attempt.searched = curve
    if (attempt.traits.iterative or attempt.traits.traceable) and len(judge.lams) == 1 and attempt.probes:
        most = max(probe.score.n_iter or 1 for probe in attempt.probes.values())
        # A little below the last target, so that rounding can't end the trace one step short of it.
        good_enough = float(judge.lower[0]) + 0.99 * min(targets) * judge.scale
        attempt.announce("tracing its iterations")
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


def through_ranked_times(curve: Curve, measurements: Iterable[Measurement]) -> Curve:
    """The curve as it is stored. Its own times are single samples, so the ranked times overrule them."""
    ranked = [each for each in measurements if each.seconds is not None]
    if not curve.exact or not curve.points:
        return _with_ranked_calls(curve, ranked)
    # This spreads the stopping checks, which a trace leaves out, over the iterations up to each target.
    iterations, seconds, gaps = np.array(curve.points).T
    seconds = stretched(seconds, gaps, {each.target: each.seconds or 0.0 for each in ranked})
    return Curve(tuple(zip(iterations.tolist(), seconds.tolist(), gaps.tolist(), strict=True)), exact=True)


def _with_ranked_calls(calls: Curve, ranked: Sequence[Measurement]) -> Curve:
    """The ranked calls, and each other one that is slower than all worse and quicker than all better."""
    kept = {
        (each.seconds or 0.0, each.objective_gap or 0.0): math.nan
        if each.iterations is None
        else each.iterations
        for each in ranked
    }
    for count, seconds, gap in calls.points:
        in_order = all((seconds - other) * (gap - other_gap) < 0 for other, other_gap in kept)
        # No single call may seem to reach a target sooner than its ranked time.
        if in_order and not any(gap <= each.target and seconds < (each.seconds or 0.0) for each in ranked):
            kept[seconds, gap] = count
    return Curve(tuple((float(kept[point]), *point) for point in sorted(kept)))
