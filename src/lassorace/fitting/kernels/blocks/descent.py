"""Minimising the expansion plus the penalty: sweeps of exact block steps, extrapolation and Newton steps."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import shrunk, shrunk_size
from lassorace.fitting.kernels.blocks import expansion, extrapolation, members, newton
from lassorace.fitting.kernels.blocks.members import WIDEST_EXACT
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, store_until, zeros
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import State

# The sweeps between two extrapolations.
_PERIOD = 3
_PATIENCE, _MOST_SWEEPS = 40, 3000


@kernel
def descend(state: State, source: State, blocks: Blocks, accuracy: float, has_guess: bool) -> int:
    """From the origin, or a guess in `trial`, until no violation passes `accuracy`. Returns the sweeps."""
    entries, model, parts = blocks.entries, blocks.expansion, state.problem.parts
    expansion.move_to(source, blocks, entries.coef)
    if has_guess:
        newton.take_if_lower(source, blocks)
    cost, least, since_newton = expansion.sweep_cost(source, blocks, model.has_gram), math.inf, 0.0
    blocks.sweeps.count = sweeps = best_sweep = 0
    while sweeps < min(2 * best_sweep + _PATIENCE, _MOST_SWEEPS):
        members.copy_values(entries.coef, entries.before, entries.size)
        violation, sweeps = _sweep(source, blocks), sweeps + 1
        model.since_taken, since_newton = model.since_taken + cost, since_newton + cost
        count_work(source.python, cost, STEP_GOES_ON)
        if not violation > accuracy:
            break
        if violation < 0.9 * least:
            least, best_sweep = violation, sweeps
        if not model.has_gram:
            model.swept += cost
            if sweeps % _PERIOD == 0 and expansion.wants_gram(state, source, blocks):
                break
        extrapolation.remember(blocks.sweeps, entries, entries.before)
        if sweeps % _PERIOD:
            continue
        if model.has_gram and not parts.no_newton and newton.is_due(blocks, since_newton, cost):
            newton.improve(state, source, blocks)
            blocks.sweeps.count, since_newton = 0, 0.0
        elif not parts.no_refine and extrapolation.propose(blocks.sweeps, blocks.chosen, entries):
            newton.take_if_lower(source, blocks)
    return sweeps


@kernel
def _sweep(source: State, blocks: Blocks) -> float:
    """Returns the largest violation that a step has removed."""
    chosen, entries, stiffness, largest = blocks.chosen, blocks.entries, blocks.expansion.stiffness, 0.0
    pulls, changes, curvatures = entries.pulls, entries.changes, entries.curvatures
    for m in range(chosen.size):
        start, width, l1, ridge = (
            np.intp(chosen.starts[m]),
            np.intp(chosen.widths[m]),
            chosen.l1[m],
            chosen.ridges[m],
        )
        count, coef, bends = (
            np.intp(chosen.starts[m + 1]) - start,
            entries.coef[start:],
            entries.bends[start:],
        )
        for i in range(0, count, width):
            expansion.find_pulls(source, blocks, start + i, width, pulls[i:])
        if count == 1:
            curvature, pull = stiffness * bends[0] + ridge, pulls[0] + stiffness * bends[0] * coef[0]
            new = math.copysign(max(abs(pull) - l1, 0.0), pull) / curvature
            changes[0], coef[0] = new - coef[0], new
            removed = curvature * (abs(changes[0]) - 8 * EPS * abs(new))
        else:
            square = pull_square = 0.0
            for i in range(count):
                square, pull_square = square + coef[i] * coef[i], pull_square + pulls[i] * pulls[i]
                curvatures[i] = stiffness * bends[i] + ridge
            if not square and pull_square <= l1 * l1:
                continue
            removed = _step(blocks, start, width, count, l1, ridge, math.sqrt(square))
        largest = max(largest, (removed - 8 * EPS * l1) * chosen.strictness[m])
        if changes[0] != 0 or count > 1:
            for i in range(0, count, width):
                expansion.follow(source, blocks, start + i, width, changes[i:])
    return largest


@inlined
def _step(blocks: Blocks, start: int, width: int, count: int, l1: float, ridge: float, norm: float) -> float:
    """The exact step of a block whose pulls and curvatures are set. Returns the violation that it removes."""
    entries, rotates = blocks.entries, 1 < width <= WIDEST_EXACT
    pulls, changes, curvatures, coef = (
        entries.pulls,
        entries.changes,
        entries.curvatures,
        entries.coef[start:],
    )
    basis, old = blocks.copied.bases[entries.positions[start] :], coef
    if rotates:
        old, pulls = entries.trial, entries.multiples
        _rotate(basis, width, width, count, coef, old)
        _rotate(basis, width, width, count, entries.pulls, pulls)
    for i in range(count):
        pulls[i] += (curvatures[i] - ridge) * old[i]
    size, square, steepest = shrunk_size(pulls, curvatures, count, l1, norm), 0.0, 0.0
    for i in range(count):
        pulls[i] = shrunk(pulls[i], curvatures[i], l1, size) - old[i]
        square, steepest = square + (curvatures[i] * pulls[i]) ** 2, max(steepest, curvatures[i])
    if rotates:
        _rotate(basis, 0, width, count, pulls, changes)
    for i in range(count):
        changes[i] = -coef[i] if not size else changes[i] if rotates else pulls[i]
        coef[i] += changes[i]
    return math.sqrt(square) - 16 * EPS * steepest * size


@inlined
def _rotate(basis: Vector, half: int, width: int, count: int, given: Vector, out: Vector) -> None:
    """For each response: into the eigenbasis by the second half of the basis's rows, or back by the first."""
    for first in range(0, count, width):
        for j in range(0, width, DOUBLES):
            summed = zeros(out)
            for i in range(width):
                summed += doubles(basis[i], half + j, half + width) * given[first + i]
            store_until(summed, out, first + j, first + width)
