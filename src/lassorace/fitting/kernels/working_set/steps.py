"""What the sweeps on the residual and on the Gram matrix share."""

import math
from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import kept_within, longest_factor
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, load, store
from lassorace.fitting.kernels.ray import ROUNDING, Breaks, refinement_factor
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN
from lassorace.fitting.kernels.working_set.limits import is_at_limit
from lassorace.fitting.kernels.working_set.state import Constants, Members, Plan

_MOST_SWEEPS = 2048


class Terms(NamedTuple):
    """The l1 and the bounds of each coefficient on a ray."""

    l1: Vector
    lowest: Vector
    highest: Vector


@inlined
def terms_of(members: Members) -> Terms:
    return Terms(members.l1, members.lowest, members.highest)


@inlined
def coordinate_minimum(
    old: float, slope: float, inverse: float, terms: Terms, k: int, bounded: bool
) -> float:
    """`inverse` is 1 over the curvature."""
    l1 = terms.l1[k]
    if old == 0 and abs(slope) <= l1 * ENTRY_MARGIN:
        return 0.0
    new: float = max(old + (slope - l1) * inverse, 0.0) + min(old + (slope + l1) * inverse, 0.0)
    if bounded:
        new = kept_within(new, old, terms.lowest[k], terms.highest[k])
        if is_at_limit(new, terms.lowest, terms.highest, k):
            return new
    # A change in the last bit could go on for ever.
    return new if abs(new - old) > 0.25 * ROUNDING * abs(old) else old


@kernel
def best_factor(
    slope: float,
    curvature: float,
    noise: float,
    origin: Vector,
    end: Vector,
    terms: Terms,
    size: int,
    problem: Constants,
    members: Members,
) -> float:
    """The exact search on the ray from `origin` through `end`, as far as any bounds allow."""
    breaks = Breaks(members.scratch, members.more_scratch)
    alpha = refinement_factor(slope, curvature, noise, 1.0, origin[:size], end, terms.l1, True, breaks)
    passes = 0
    for k in range(size if problem.bounded else 0):
        there = origin[k] + alpha * (end[k] - origin[k])
        passes += (there < terms.lowest[k]) | (there > terms.highest[k])
    if passes:
        alpha = min(alpha, longest_factor(origin, end, terms.lowest, terms.highest, size))
    return alpha


@kernel
def subtract_rows(members: Members, gram: Vector, multiples: Vector, target: Vector) -> None:
    """target -= the Gram matrix times `multiples`, four rows at a time, reading none whose multiple is 0."""
    count = 0
    size, picked = members.size, members.picked
    for k in range(size):
        picked[count] = k
        count += multiples[k] != 0
    for k in range(0, count, 4):
        a, b = picked[k], picked[min(k + 1, count - 1)]
        c, d = picked[min(k + 2, count - 1)], picked[min(k + 3, count - 1)]
        first, second = multiples[a], multiples[b] if b > a else 0.0
        third, fourth = multiples[c] if c > b else 0.0, multiples[d] if d > c else 0.0
        for i in range(0, size, DOUBLES):
            taken = load(gram[a], i) * first + load(gram[b], i) * second
            taken += load(gram[c], i) * third + load(gram[d], i) * fourth
            store(load(target, i) - taken, target, i)


@inlined
def is_last_sweep(sweeps: int, cost: float, problem: Constants) -> bool:
    return sweeps >= _MOST_SWEEPS or sweeps * cost > problem.most_work


@inlined
def sweeps_to_go(earlier: float, violation: float, sweeps: int, plan: Plan) -> float:
    """How many more sweeps the matrices can serve for, if the last `sweeps` set the rate."""
    if not violation:
        return 0.0
    progress = max(math.log(earlier / violation), 0.05)
    return sweeps * max(math.log(violation / plan.horizon), 0.0) / progress
