"""Anderson's extrapolation: the mix of an iteration's last results whose moves most nearly cancel.

It is ray refinement on several rays at once. Where no block is at 0, the penalty is smooth enough for that.
"""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import systems
from lassorace.fitting.kernels.blocks.state import Chosen, Entries, History
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import array_at, place_of
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.state import Room

_DEPTH = 8
_DAMPING = 1e-9


@kernel
def make_room(history: History, memory: Room, length: int) -> None:
    release(memory, place_of(history.results))
    place = allocate(memory, _DEPTH * (2 * length + _DEPTH))
    history.results = array_at(place, (_DEPTH, length), np.float64)
    history.moves = array_at(place + 8 * _DEPTH * length, (_DEPTH, length), np.float64)
    history.products = array_at(place + 16 * _DEPTH * length, (_DEPTH, _DEPTH), np.float64)
    systems.make_room(history.system, memory, _DEPTH)


@kernel
def remember(history: History, entries: Entries, start: Vector) -> None:
    """The iteration has led from `start` to the present coefficients."""
    place, size, coef = history.count % _DEPTH, entries.size, entries.coef
    result, move, products = history.results[place], history.moves[place], history.products
    for e in range(size):
        result[e], move[e] = coef[e], coef[e] - start[e]
    history.count += 1
    for k in range(min(history.count, _DEPTH)):
        other, product = history.moves[k], 0.0
        for e in range(size):
            product += move[e] * other[e]
        products[place, k] = products[k, place] = product


@kernel
def propose(history: History, chosen: Chosen, entries: Entries) -> bool:
    """Set the trial point. Returns whether there is one."""
    count, system, products = min(history.count, _DEPTH), history.system, history.products
    if count < 2:
        return False
    for a in range(count):
        for b in range(a + 1):
            system.matrix[a, b] = products[a, b]
        system.matrix[a, a] *= 1 + _DAMPING
        system.given[a] = 1.0
    systems.factor(system, count)
    systems.solve(system)
    summed = 0.0
    for k in range(count):
        summed += system.answer[k]
    if not 0 < summed < math.inf:
        return False
    trial, coef = entries.trial, entries.coef
    for e in range(entries.size):
        trial[e] = 0.0
    for k in range(count):
        share, result = system.answer[k] / summed, history.results[k]
        for e in range(entries.size):
            trial[e] += share * (result[e] - coef[e])
    for e in range(entries.size):
        trial[e] += coef[e]
    stop_at_zero(chosen, entries)
    return True


@inlined
def stop_at_zero(chosen: Chosen, entries: Entries) -> None:
    """A block of the trial point is 0 if it is so now, or would have to pass its kink."""
    trial, coef, starts = entries.trial, entries.coef, chosen.starts
    for m in range(chosen.size):
        along = 0.0
        for e in range(starts[m], starts[m + 1]):
            along += trial[e] * coef[e]
        if not along > 0 and chosen.l1[m] > 0:
            for e in range(starts[m], starts[m + 1]):
                trial[e] = 0.0
