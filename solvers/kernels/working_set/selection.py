"""Judging the present point from its correlations, and choosing the next working set."""

import math

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.kernels.working_set.state import Indices, Members, State, Survey


@inner
def assess(survey: Survey, members: Members, state: State) -> tuple[float, float, int]:
    """The largest correlation, the largest violation of optimality, and how many outsiders pass lam."""
    fresh, count, lam, positive = state.fresh, state.size, state.lam, state.positive
    largest, outsiders = 0.0, 0
    for k in range(fresh):
        j = np.uintp(survey.fresh[k])
        pull = survey.correlations[j] if positive else abs(survey.correlations[j])
        if pull > min(largest, lam) and survey.norms[j] > 0:
            largest = max(largest, pull)
            outsiders += pull > lam
    violation = largest - lam
    for k in range(count):
        pull = members.correlations[k] = survey.correlations[members.columns[k]]
        outsiders -= (pull if positive else abs(pull)) > lam
        if members.coef[k] != 0:
            violation = max(violation, abs(pull - math.copysign(lam, members.coef[k])))
    return largest, violation, outsiders


@inner
def regroup(
    survey: Survey,
    members: Members,
    state: State,
    near: float,
    room: int,
    candidates: Indices,
    scores: Vector,
) -> None:
    """Drop the zeros whose correlation is under `near`, and admit up to `room` columns that pass it.

    The last members fill the gaps, so that few move.
    """
    fresh, count, lam, positive = state.fresh, state.size, state.round_lam, state.positive
    for k in range(count):
        members.sources[k] = k
    for k in range(count - 1, -1, -1):
        pull = members.correlations[k]
        if members.coef[k] == 0 and (pull if positive else abs(pull)) < near:
            count -= 1
            dropped, source = members.columns[k], members.sources[count]
            _seat(survey, members, state, k, members.columns[count], members.coef[count])
            members.sources[k], survey.slots[dropped] = source, -1
    stayed, found = count, 0
    for k in range(fresh):
        j = np.uintp(survey.fresh[k])
        pull = survey.correlations[j] if positive else abs(survey.correlations[j])
        if pull > near and survey.slots[j] < 0 and survey.norms[j] > 0:
            # The distance to entering, which does not depend on a column's scale.
            candidates[found], scores[found] = j, (pull - lam) / survey.norms[j]
            found += 1
    low, high = _bracket(scores[:found], room)
    for least, most in ((high, math.inf), (low, high)):
        for k in range(found):
            if least < scores[k] <= most and count - stayed < room:
                _seat(survey, members, state, count, candidates[k], 0.0)
                count += 1
        if 2 * (count - stayed) >= room:
            break
    state.stayed, state.size = stayed, count


@inner
def _seat(survey: Survey, members: Members, state: State, k: int, j: int, coef: float) -> None:
    members.columns[k], members.coef[k], members.correlations[k] = j, coef, survey.correlations[j]
    members.norms[k], survey.slots[j] = survey.norms[j], k
    members.offsets[k] = survey.offsets[j] if state.centred else 0.0


@inner
def _bracket(scores: Vector, room: int) -> tuple[float, float]:
    """At most `room` scores pass the high end, and more pass the low. Counting is quicker than sorting."""
    if len(scores) <= room:
        return -math.inf, -math.inf
    low = high = scores[0]
    for k in range(len(scores)):
        low, high = min(low, scores[k]), max(high, scores[k])
    floor = -math.inf
    for _ in range(40):
        middle, above = 0.5 * (low + high), 0
        for k in range(len(scores)):
            above += scores[k] > middle
        if above > room:
            low = floor = middle
        else:
            high = middle
            if above >= 0.85 * room:
                break
    return floor, high
