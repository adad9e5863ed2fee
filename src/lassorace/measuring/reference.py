"""Certifying f* before a race. A reference solver only proposes points: the bounds are computed here."""

import functools

import numpy as np

from lassorace.contenders import Contender
from lassorace.measuring.certificate import ROUNDING, Bounds, least_squares_bounds, polish
from lassorace.measuring.judge import Judge
from lassorace.measuring.limits import Limits
from lassorace.measuring.records import Earlier
from lassorace.measuring.roster import Roster
from lassorace.measuring.stage import Stage
from lassorace.plugins.origins import Origin, own_import_path
from lassorace.problem import Vector
from lassorace.workers.process import SolverError

_POLISHING_STEPS = 12
# So small a problem is solved by polishing alone in less time than a worker takes to start.
_SMALL_VALUES = 20_000
_SMALL_STEPS = 150


def certify(
    stage: Stage, lams: Vector, target: float, roster: Roster, earlier: Earlier | None = None
) -> list[Bounds]:
    """Bounds for each lam, a thousand times closer than `target` if that can be had."""
    X, y = stage.X, stage.y
    width = _wanted_width(stage, target)
    stored = [] if earlier is None else list(map(Bounds, earlier.lower, earlier.upper))
    if stored and all(each.width <= width for each in stored):
        return stored
    if not lams[-1]:
        return [least_squares_bounds(X, y)]
    steps = _SMALL_STEPS if X.size * len(lams) <= _SMALL_VALUES else 0
    bounds = [polish(X, y, lam, np.zeros(X.shape[1]), width=width, steps=steps) for lam in lams]
    # The limits are for the contenders, and must not weaken the standard that they are judged by.
    limits = Limits(timeout=max(2 * roster.limits.timeout, 120.0), threads=roster.limits.threads)
    if all(each.width <= width for each in bounds):
        return bounds
    seat = roster.seats(_reference(), limits)[0]
    roster.warm_up([seat], stage, lams)
    try:
        answer = seat.call(stage, lams, max(target / 2000, ROUNDING)).answers[0]
    except SolverError:
        return bounds  # The contenders' answers may yet certify the targets.
    return [
        each.joined(polish(X, y, lam, answer.coef(point, X.shape[1]), width=width, steps=_POLISHING_STEPS))
        for point, (lam, each) in enumerate(zip(lams, bounds, strict=True))
    ]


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
    """Made by hand, since `line_up` would have each job search for plugins and fingerprint this one."""
    from lassorace.solvers.ws_srr import ws_srr

    origin = Origin(ws_srr.name, module=ws_srr.function.__module__, import_path=own_import_path())
    return Contender("", ws_srr.name, origin, ws_srr.traits)
