"""One pass of coordinate descent on a curved loss: a Newton step for each, with backtracking."""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import is_blocked
from lassorace.fitting.kernels.forms import Columns, span, stored
from lassorace.fitting.kernels.language.functions import entry, inlined
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.losses.any_loss import derivatives, step_length, weight_of
from lassorace.fitting.kernels.paper.centred_problem import Terms
from lassorace.fitting.kernels.paper.centring import centred_dot
from lassorace.fitting.kernels.shrinkage import ENTRY_MARGIN, coordinate_step, penalty_change

# A step that moves the intercept changes every row. So it joins a column's step only once the columns stepped
# on since its last have held this share of n entries: always for dense X, and within O(nnz) for sparse X.
JOINING_SHARE = 0.25


class Rows(NamedTuple):
    """Room for n of each. A step changes the rows in `listed`, whose `moves` start as the column's values."""

    residual: Vector
    curvature: Vector
    listed: LongIndices
    moves: Vector


@entry
def newton_sweep(X: Columns, terms: Terms, point: Vector, z: Vector, rows: Rows, bound: float) -> None:
    """The intercept also gets a step of its own, as coordinate p. Any `bound` stands for the curvature."""
    loss, y, means, squares, l1, l2 = terms.loss, terms.y, terms.means, terms.squares, terms.l1, terms.l2
    residual, curvature, listed, moves = rows
    n, p = len(z), len(means)
    total = entries = 0.0
    for i in range(n):
        first, second = derivatives(loss, y[i], z[i])
        weight = weight_of(terms.weights, i)
        residual[i], curvature[i] = weight * first, weight * (bound if bound else second)
        total += residual[i]
    for j in range(p + 1 if terms.intercept else p):
        old, mean = point[j], 0.0
        if j < p:
            mean = means[j]
            if squares[j] == 0:
                continue
            may_be_held = old == 0 or not terms.lower[j] < old < terms.upper[j]
            if may_be_held and is_held(terms, j, old, centred_dot(X, j, mean, residual, total)):
                continue
            start, stop = span(X, j)
            entries += stop - start
        else:
            start, stop = span(X, 0)
            stop = start
        joint = terms.intercept and (j == p or entries >= JOINING_SHARE * n)
        centre = shift = 0.0
        if joint:
            # The Newton step on both: the column is centred by the curvature, and the intercept shifts.
            count, entries = n, 0.0
            _list_all_rows(X, j, start, stop, mean, listed, moves)
            weight = 0.0
            for i in range(n):
                weight += curvature[i]
                centre += curvature[i] * moves[i]
            centre, shift = centre / weight, total / weight
        else:
            count = _list_stored_rows(X, j, start, stop, listed, moves)
        correlation = square = 0.0
        for k in range(count):
            moves[k] -= centre
            correlation += moves[k] * residual[listed[k]]
            square += moves[k] * moves[k] * curvature[listed[k]]
        new = coordinate_step(old, correlation, square, l1[j], l2[j], 1.0)
        new = min(max(new, terms.lower[j]), terms.upper[j])
        if new == old and j < p:
            continue
        for k in range(count):
            moves[k] = (new - old) * moves[k] + shift
        gain = (new - old) * correlation + shift * total - penalty_change(old, new, l1[j], l2[j])
        length = step_length(loss, y, terms.weights, z, listed, moves, count, gain)
        if length == 0:
            continue
        point[j] = new if length == 1 else old + length * (new - old)
        point[p] += length * (shift + (new - old) * (-centre if joint else mean))
        total += move_rows(terms, z, rows, count, length, bound)


@inlined
def move_rows(terms: Terms, z: Vector, rows: Rows, count: int, length: float, bound: float) -> float:
    """Returns the change in the residual's sum. A sweep spends most of its time here."""
    if len(terms.weights):
        return _move_rows(terms, terms.weights, z, rows, count, length, bound)
    return _move_rows(terms, None, z, rows, count, length, bound)


@inlined
def _move_rows(
    terms: Terms, weights: Vector | None, z: Vector, rows: Rows, count: int, length: float, bound: float
) -> float:
    change = 0.0
    for k in range(count):
        row = rows.listed[k]
        z[row] += length * rows.moves[k]
        first, second = derivatives(terms.loss, terms.y[row], z[row])
        second = bound if bound else second
        if weights is not None:
            first, second = weights[row] * first, weights[row] * second
        change += first - rows.residual[row]
        rows.residual[row], rows.curvature[row] = first, second
    return change


@inlined
def is_held(terms: Terms, j: int, old: float, correlation: float) -> bool:
    """Whether the penalty keeps a coefficient at 0, or a bound keeps it from the way that f falls."""
    if old != 0:
        correlation -= math.copysign(terms.l1[j], old) + terms.l2[j] * old
    elif abs(correlation) <= terms.l1[j] * ENTRY_MARGIN:
        return True
    return is_blocked(old, correlation, terms.lower[j], terms.upper[j])


@inlined
def _list_all_rows(
    X: Columns, j: int, start: int, stop: int, mean: float, listed: Any, moves: Vector
) -> None:
    for i in range(len(moves)):
        listed[i], moves[i] = i, -mean
    for k in range(start, stop):
        row, value = stored(X, j, k)
        moves[row] = value - mean


@inlined
def _list_stored_rows(X: Columns, j: int, start: int, stop: int, listed: Any, moves: Vector) -> Any:
    for k in range(start, stop):
        listed[k - start], moves[k - start] = stored(X, j, k)
    return np.intp(stop - start)
