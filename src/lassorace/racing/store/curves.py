"""Fitting a trace to the ranked times, both when it is stored and when one of any version is drawn."""

from collections.abc import Mapping

import numpy as np

from lassorace.fitting.arrays import Vector


def crossings(ranked: Mapping[float, float]) -> dict[float, float]:
    """When a curve reaches each target, loosest first, given the ranked time of each.

    Noise can rank a tight target sooner than a loose one. The calls that reached it reached both.
    """
    return {target: min(ranked[t] for t in ranked if t <= target) for target in sorted(ranked, reverse=True)}


def stretched(seconds: Vector, gaps: Vector, ranked: Mapping[float, float]) -> Vector:
    """A trace's times, moved so that its first iteration within each target lies at that target's crossing.

    An iteration that reaches several takes the time of the tightest, so that none seems to come too soon.
    """
    knots = {
        seconds[np.argmax(gaps <= t)]: time for t, time in crossings(ranked).items() if (gaps <= t).any()
    }
    if not knots:
        return seconds
    before, after = [0.0, *knots], [0.0, *knots.values()]
    return np.where(seconds > before[-1], seconds * after[-1] / before[-1], np.interp(seconds, before, after))
