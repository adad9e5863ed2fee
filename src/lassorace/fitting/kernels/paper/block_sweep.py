"""One pass of block coordinate descent: an exact step on the squared loss, and Newton's on a curved one."""

from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns, span, stored
from lassorace.fitting.kernels.language.functions import entry, inlined, kernel
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.losses.any_loss import COX, LEAST_CURVATURE, step_length, weight_of
from lassorace.fitting.kernels.paper.block_model import (
    SLACK,
    Step,
    factor_met,
    fill_basis,
    fill_change,
    fill_gram,
    fill_moves,
    is_held_at_zero,
)
from lassorace.fitting.kernels.paper.blocks import Blocks, Places
from lassorace.fitting.kernels.paper.centred_problem import Terms
from lassorace.fitting.kernels.paper.centring import weighted_add
from lassorace.fitting.kernels.paper.cox_sweep import cox_at, cox_step_length
from lassorace.fitting.kernels.paper.newton_sweep import JOINING_SHARE, Rows, move_rows
from lassorace.fitting.kernels.paper.rows import row_at
from lassorace.fitting.kernels.paper.softmax import (
    Softmax,
    fill_chances,
    softmax_curvature,
    softmax_step_length,
)
from lassorace.fitting.kernels.ray import ROUNDING
from lassorace.fitting.kernels.working_set.state import State

# A group of more columns is wide. A curved loss has a new Gram matrix at each step, and the squared loss one.
_WIDEST_CURVED, _WIDEST_SQUARED = 32, 128


class Models(NamedTuple):
    """Group g's bases have places[g + 1] - places[g] entries each, which is 0 for a diagonal model.

    The squared loss keeps each group's basis and values from its first step, until which its factor is 0.
    """

    places: Places
    bases: Vector
    values: Vector
    factors: Vector


class Room(NamedTuple):
    """For a Gram matrix, a block, and the rows. Each response has an entry in the last three."""

    gram: Vector
    centres: Vector
    zeros: Vector
    totals: Vector
    weights: Vector
    levels: Vector


def working_arrays(blocks: Blocks, n: int, *, quadratic: bool) -> tuple[Models, Step, Room]:
    sizes, width = blocks.sizes, blocks.width
    squares = np.where(
        (sizes > 1) & (sizes <= (_WIDEST_SQUARED if quadratic else _WIDEST_CURVED)), sizes**2, 0
    )
    places, block = np.append(0, np.cumsum(squares)), width * sizes.max()
    if quadratic:
        models = Models(places, np.empty(places[-1]), np.empty(sizes.sum()), np.zeros(len(sizes)))
    else:
        models = Models(places, np.empty(width * squares.max()), np.empty(block), np.ones(len(sizes)))
    room = Room(np.empty(squares.max()), np.empty(block), np.zeros(n), *np.zeros((3, width)))
    return models, Step(*np.empty((len(Step._fields), block))), room


@entry
def squared_block_sweep(
    X: Columns,
    terms: Terms,
    point: Vector,
    z: Vector,
    rows: Rows,
    blocks: Blocks,
    models: Models,
    step: Step,
    room: Room,
) -> None:
    """As `squared_sweep`. `rows` lists every row, and has the sample weights as its curvature."""
    y, means, weights, total_weight = terms.y, terms.means, terms.weights, terms.squares[-1]
    residual, curvature, listed, moves = rows
    # A response's true residual is `residual` + its level * weights, and `totals` has the sums of `residual`.
    totals, levels, n, width = room.totals, room.levels, len(listed), blocks.width
    for r in range(width):
        of_y, of_z, of_residual, total = y[r * n :], z[r * n :], residual[r * n :], 0.0
        for i in range(n):
            of_residual[i] = curvature[i] * (of_y[i] - of_z[i])
            total += of_residual[i]
        totals[r], levels[r] = total, 0.0
    for g in range(len(blocks.l1)):
        if is_held_at_zero(X, means, blocks, g, point, residual, totals, step):
            continue
        first, last = blocks.starts[g], blocks.starts[g + 1]
        members, scales, size = blocks.members[first:last], blocks.scales[first:last], last - first
        basis, values = models.bases[models.places[g] : models.places[g + 1]], models.values[first:last]
        if not models.factors[g]:
            gram, centring = room.gram[: len(basis)], total_weight if terms.intercept else 0.0
            fill_gram(X, means, members, curvature, centring, room.zeros, gram, values, room.centres)
            fill_basis(scales, blocks.l1[g], gram, basis, values)
            models.factors[g] = 1.0
        while True:
            factor, along = models.factors[g], 0.0
            bend = fill_change(scales, width, blocks.l1[g], blocks.l2[g], basis, values, factor, step)[1]
            if size == 1 or len(basis):
                break
            for r in range(width):
                fill_moves(X, means, members, step.change[r * size :], 0.0, listed, room.zeros, moves)
                for i in range(n):
                    along += curvature[i] * moves[i] * moves[i]
            models.factors[g] = factor_met(along, bend, factor)
            if not models.factors[g] > SLACK * factor:
                break
        for a in range(size):
            for r in range(width):
                j, change = members[a], step.change[r * size + a]
                point[r * blocks.stride + j] += change
                constant = weighted_add(X, j, means[j], -change, weights, residual[r * n : (r + 1) * n])
                levels[r] += constant
                totals[r] -= total_weight * constant
    for r in range(width):
        of_y, of_z, of_residual, level = y[r * n :], z[r * n :], residual[r * n :], levels[r]
        if terms.intercept:
            point[r * blocks.stride + len(means)] += totals[r] / total_weight + level
            level = -totals[r] / total_weight
        for i in range(n):
            of_z[i] = of_y[i] - (of_residual[i] / curvature[i] + level)


@entry
def newton_block_sweep(
    X: Columns,
    terms: Terms,
    point: Vector,
    z: Vector,
    rows: Rows,
    bound: float,
    blocks: Blocks,
    models: Models,
    step: Step,
    room: Room,
    risks: State,
    softmax: Softmax,
) -> None:
    """As `newton_sweep`. A block of several responses is the multinomial's. `risks` must fill in `rows`."""
    means, n, width, is_cox = terms.means, len(room.zeros), blocks.width, terms.loss.code == COX
    residual, curvature, listed, moves = rows
    gram, centres, zeros, totals, weights, levels = room
    for i in range(len(z)):
        residual[i] = moves[i] = 0.0
    for r in range(width):
        totals[r] = 0.0
    _move(terms, z, rows, _list_every_row(listed), 0.0, bound, totals, risks, softmax)
    entries = 0.0
    for g in range(len(blocks.l1) if terms.intercept else len(blocks.l1) - 1):
        is_intercept = g == len(blocks.l1) - 1
        if is_held_at_zero(X, means, blocks, g, point, residual, totals, step) and not is_intercept:
            continue
        first, last = blocks.starts[g], blocks.starts[g + 1]
        members, scales, size = blocks.members[first:last], blocks.scales[first:last], last - first
        stored_values, square = _stored_values(X, members), models.places[g + 1] - models.places[g]
        entries += stored_values
        # The columns are then centred by the curvature, and any intercept shifts.
        joint = is_cox or (terms.intercept and (is_intercept or entries >= JOINING_SHARE * n))
        entries = 0.0 if joint else entries
        count = (
            _list_every_row(listed) if joint or stored_values >= n else _list_rows(X, members, zeros, listed)
        )
        bases, values = models.bases[: width * square], models.values[: width * size]
        for r in range(width):
            of_rows, own, weight = curvature[r * n :], values[r * size :], 0.0
            for i in range(n if joint else 0):
                weight += of_rows[i]
            weights[r] = weight if terms.intercept else 0.0
            fill_gram(X, means, members, of_rows, weight, zeros, gram[:square], own, centres[r * size :])
            fill_basis(scales, blocks.l1[g], gram[:square], bases[r * square :], own)
            for at in range(r * size, (r + 1) * size):
                step.pulls[at] -= centres[at] * totals[r]
        while True:
            factor = models.factors[g]
            gain, bend = fill_change(scales, width, blocks.l1[g], blocks.l2[g], bases, values, factor, step)
            for r in range(width):
                shift = totals[r] / (factor * weights[r]) if weights[r] else 0.0
                gain, bend = gain + shift * totals[r], bend + weights[r] * shift * shift
                for at in range(r * size, (r + 1) * size):
                    shift -= step.change[at] * centres[at]
                levels[r] = shift
                change = step.change[r * size :]
                fill_moves(X, means, members, change, shift, listed[:count], zeros, moves[r * count :])
            if is_cox:
                along = cox_at(risks, z, moves, 0.0)[1]
            elif width > 1 and not bound:
                along = softmax_curvature(softmax, listed, count, moves)
            elif size > 1 and not square:
                along = _curvature_along(rows, count, width)
            else:
                break
            models.factors[g] = factor_met(along, bend, factor)
            if not models.factors[g] > SLACK * factor:
                break
        if is_cox:
            length = cox_step_length(risks, z, moves, gain)
        elif width > 1:
            length = softmax_step_length(softmax, listed, count, moves, gain)
        else:
            length = step_length(terms.loss, terms.y, terms.weights, z, listed, moves, count, gain)
        if length == 0:
            continue
        for r in range(width):
            point[r * blocks.stride + len(means)] += length * levels[r]
            for a in range(size):
                point[r * blocks.stride + members[a]] += length * step.change[r * size + a]
        _move(terms, z, rows, count, length, bound, totals, risks, softmax)


@kernel
def _move(
    terms: Terms,
    z: Vector,
    rows: Rows,
    count: int,
    length: float,
    bound: float,
    totals: Vector,
    risks: State,
    softmax: Softmax,
) -> None:
    """Move z, and renew the listed rows' residuals and curvatures, and the residuals' totals."""
    residual, curvature, listed, moves = rows
    n = len(listed)
    if terms.loss.code != COX and len(totals) == 1:
        totals[0] += move_rows(terms, z, rows, count, length, bound)
        return
    for k in range(len(totals)):
        of_z, of_moves = z[k * n :], moves[k * count :]
        for i in range(count):
            of_z[row_at(listed, count, n, i)] += length * of_moves[i]
    if terms.loss.code == COX:
        cox_at(risks, z, z, 0.0)
        return
    fill_chances(softmax, z, listed, count)
    for k in range(len(totals)):
        y, chances, change = terms.y[k * n :], softmax.chances[k * n :], 0.0
        of_residual, of_curvature = residual[k * n :], curvature[k * n :]
        for i in range(count):
            row = row_at(listed, count, n, i)
            chance, weight = chances[row], weight_of(terms.weights, row)
            first, second = weight * ((y[row] > 0) - chance), chance * max(1 - chance, ROUNDING)
            change += first - of_residual[row]
            of_residual[row], of_curvature[row] = first, weight * (bound or max(second, LEAST_CURVATURE))
        totals[k] += change


@kernel
def _curvature_along(rows: Rows, count: int, width: int) -> float:
    total = 0.0
    for r in range(width):
        curvature, moves = rows.curvature[r * len(rows.listed) :], rows.moves[r * count :]
        for i in range(count):
            total += curvature[rows.listed[i]] * moves[i] * moves[i]
    return total


@inlined
def _stored_values(X: Columns, members: Places) -> float:
    total = 0.0
    for a in range(len(members)):
        start, stop = span(X, members[a])
        total += stop - start
    return total


@kernel
def _list_every_row(listed: LongIndices) -> int:
    for i in range(len(listed)):
        listed[i] = i
    return len(listed)


@inlined
def _list_rows(X: Columns, members: Places, zeros: Vector, listed: LongIndices) -> int:
    """Those that any member stores. Returns how many."""
    count = 0
    for a in range(len(members)):
        start, stop = span(X, members[a])
        for k in range(start, stop):
            row = stored(X, members[a], k)[0]
            if not zeros[row]:
                zeros[row], listed[count] = 1.0, row
                count += 1
    for i in range(count):
        zeros[listed[i]] = 0.0
    return count
