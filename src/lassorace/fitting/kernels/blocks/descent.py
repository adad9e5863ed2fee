"""Minimising the expansion plus the penalty: sweeps of exact block steps, extrapolation and Newton steps."""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.block_step import shrunk, shrunk_size
from lassorace.fitting.kernels.blocks import costs, extrapolation, fits, members, newton
from lassorace.fitting.kernels.blocks.members import WIDEST_EXACT
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, store_until, zeros
from lassorace.fitting.kernels.language.structs import signed
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.requests import STEP_GOES_ON, count_work
from lassorace.fitting.kernels.working_set.state import State

# The sweeps between two extrapolations.
_PERIOD = 3
_PATIENCE, _MOST_SWEEPS = 40, 3000
# Its expansion is too rough to be worth more.
_MOST_ON_MULTINOMIAL = 60


@kernel
def descend(state: State, source: State, blocks: Blocks, accuracy: float, has_guess: bool) -> None:
    """From the origin, or a guess in `trial`, until no violation passes `accuracy`."""
    entries, model, parts = blocks.entries, blocks.expansion, state.problem.parts
    fits.move_to(source, blocks, entries.coef)
    if has_guess:
        _take_if_lower(source, blocks)
    cost, least, since_newton = costs.sweep_cost(source, blocks, model.has_gram), math.inf, 0.0
    blocks.sweeps.count = sweeps = best_sweep = 0
    most = _MOST_ON_MULTINOMIAL if blocks.responses.multinomial else _MOST_SWEEPS
    while sweeps < min(2 * best_sweep + _PATIENCE, most):
        members.copy_values(entries.coef, entries.before, entries.size)
        violation, sweeps = _sweep(source, blocks), sweeps + 1
        model.spent, since_newton = model.spent + cost, since_newton + cost
        count_work(source.python, cost, STEP_GOES_ON)
        if not violation > accuracy:
            break
        if violation < 0.9 * least:
            least, best_sweep = violation, sweeps
        if not model.has_gram:
            model.swept += cost
            if sweeps % _PERIOD == 0 and costs.wants_gram(state, source, blocks):
                break
        extrapolation.remember(blocks.sweeps, entries, entries.before)
        if sweeps % _PERIOD:
            continue
        size = newton.list_unknowns(blocks.chosen, entries) if model.has_gram and not parts.no_newton else 0
        if 0 < size <= newton.MOST_UNKNOWNS and since_newton > costs.newton_cost(size) + 3 * cost:
            reach, length = newton.step_on_expansion(state, source, blocks, size), 1.0
            for _ in range(newton.MOST_TRIALS):
                length = newton.try_length(blocks.chosen, entries, length, reach)
                if _take_if_lower(source, blocks):
                    break
            blocks.sweeps.count, since_newton = 0, 0.0
        elif not parts.no_refine and extrapolation.propose(blocks.sweeps, blocks.chosen, entries):
            _take_if_lower(source, blocks)


@kernel
def _take_if_lower(source: State, blocks: Blocks) -> bool:
    """Move to the trial point if that lowers the expansion plus the penalty."""
    entries = blocks.entries
    before = fits.rise(source, blocks, entries.coef)
    fits.move_to(source, blocks, entries.trial)
    change = members.penalty_change(blocks.chosen, entries.coef, entries.trial)
    if fits.rise(source, blocks, entries.trial) + change <= before:
        members.copy_values(entries.trial, entries.coef, entries.size)
        return True
    fits.move_to(source, blocks, entries.coef)
    return False


@kernel
def _sweep(source: State, blocks: Blocks) -> float:
    """Returns the largest violation that a step has removed."""
    chosen, entries, stiffness, largest = blocks.chosen, blocks.entries, blocks.expansion.stiffness, 0.0
    pulls, changes, curvatures = entries.pulls, entries.changes, entries.curvatures
    for m in range(chosen.size):
        start, width = signed(chosen.starts[m]), signed(chosen.widths[m])
        l1, ridge = chosen.l1[m], chosen.ridges[m]
        count, coef = signed(chosen.starts[m + 1]) - start, entries.coef[start:]
        bends = entries.bends[start:]
        fits.find_pulls(source, blocks, start, width, count, pulls)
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
            fits.follow(source, blocks, start, width, count, changes)
    return largest


@inlined
def _step(blocks: Blocks, start: int, width: int, count: int, l1: float, ridge: float, norm: float) -> float:
    """The exact step of a block whose pulls and curvatures are set. Returns the violation that it removes."""
    entries, rotates = blocks.entries, 1 < width <= WIDEST_EXACT
    pulls, changes = entries.pulls, entries.changes
    curvatures, coef = entries.curvatures, entries.coef[start:]
    basis, old = blocks.copied.bases[entries.positions[start] :], coef
    if rotates:
        old, pulls = entries.trial, entries.multiples
        _rotate(basis, width, width, count, coef, old)
        _rotate(basis, width, width, count, entries.pulls, pulls)
    square = 0.0
    for i in range(count):
        pulls[i] += (curvatures[i] - ridge) * old[i]
        square += pulls[i] * pulls[i]
    if not (rotates or blocks.responses.multinomial):  # Its curvatures are all alike.
        size = max(math.sqrt(square) - l1, 0.0) / curvatures[0]
    else:
        size = shrunk_size(pulls, curvatures, count, l1, norm)
    square = steepest = 0.0
    for i in range(count):
        pulls[i] = shrunk(pulls[i], curvatures[i], l1, size) - old[i]
        square, steepest = square + (curvatures[i] * pulls[i]) ** 2, max(steepest, curvatures[i])
    if rotates:
        _rotate(basis, 0, width, count, pulls, changes)
    for i in range(count):
        changes[i] = -coef[i] if not size else changes[i] if rotates else pulls[i]
        coef[i] += changes[i]
    return float(math.sqrt(square) - 16 * EPS * steepest * size)


@inlined
def _rotate(basis: Vector, half: int, width: int, count: int, given: Vector, out: Vector) -> None:
    """For each response: into the eigenbasis by the second half of the basis's rows, or back by the first."""
    for first in range(0, count, width):
        for j in range(0, width, DOUBLES):
            summed = zeros(out)
            for i in range(width):
                summed += doubles(basis[i], half + j, half + width) * given[first + i]
            store_until(summed, out, first + j, first + width)
