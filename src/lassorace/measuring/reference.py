"""Certifying f* before a race. A reference solver only proposes points: the bounds are computed here."""

import functools
from dataclasses import replace

import numpy as np

from lassorace.contenders import Contender, line_up
from lassorace.measuring.certificate import ROUNDING, Bounds, least_squares_bounds, polish
from lassorace.measuring.judge import Judge
from lassorace.measuring.limits import Limits
from lassorace.measuring.roster import Roster
from lassorace.measuring.stage import Stage
from lassorace.problem import Vector
from lassorace.workers.process import SolverError

_REFERENCE = "cd-srrt"
_POLISHING_STEPS = 12
# So small a problem is solved by polishing alone in less time than a worker takes to start.
_SMALL_VALUES = 20_000
_SMALL_STEPS = 150


def certify(stage: Stage, lams: Vector, target: float, roster: Roster) -> list[Bounds]:
    """Bounds for each lam, a thousand times closer than `target` if that can be had."""
    X, y = stage.X, stage.y
    if not lams[-1]:
        return [least_squares_bounds(X, y)]
    width = _wanted_width(stage, target)
    steps = _SMALL_STEPS if X.size * len(lams) <= _SMALL_VALUES else 0
    bounds = [polish(X, y, lam, np.zeros(X.shape[1]), width=width, steps=steps) for lam in lams]
    # The limits are for the contenders, and must not weaken the standard that they are judged by.
    limits = Limits(timeout=max(2 * roster.limits.timeout, 120.0), threads=roster.limits.threads)
    for tol in (1e-6, max(target / 100, 1e-14)):
        loose = [point for point, each in enumerate(bounds) if each.width > width]
        if not loose:
            break
        try:
            answer = roster.seats(_reference(), limits)[0].call(stage, lams, tol).answers[0]
        except SolverError:
            break
        for point in loose:
            coef = answer.coef(point, X.shape[1])
            found = polish(X, y, lams[point], coef, width=width, steps=_POLISHING_STEPS)
            bounds[point] = bounds[point].joined(found)
    return bounds


def tightened(stage: Stage, lams: Vector, target: float, judge: Judge) -> list[Bounds]:
    """The judge's bounds, with what the contenders' best answers add to them."""
    bounds = [Bounds(min(low, high), high) for low, high in zip(judge.lower, judge.upper, strict=True)]
    width = _wanted_width(stage, target)
    for point, answer in judge.improvements.items():
        if lams[point] and bounds[point].width > width:
            coef = answer.coef(point, stage.X.shape[1])
            found = polish(stage.X, stage.y, lams[point], coef, width=width, steps=_POLISHING_STEPS)
            bounds[point] = bounds[point].joined(found)
    return bounds


def _wanted_width(stage: Stage, target: float) -> float:
    return max(target / 1000, 4 * ROUNDING) * 0.5 * float(stage.y @ stage.y)


@functools.cache
def _reference() -> Contender:
    return replace(line_up([_REFERENCE])[0], name="")
