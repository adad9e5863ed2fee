"""Passes over X, and the bounds that let most of a pass be skipped."""

import math

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns
from lassorace.solvers.kernels.compiler import inner, kernel, or_if_sparse
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.blocks import dots, subtract
from lassorace.solvers.working_set.state import Indices, Record, State


def _sparse_describe(X: Columns, start: int, stop: int, y: Vector, stats: rows.ColumnStats) -> None:
    data, indices, indptr = X
    for j in range(start, stop):
        square = total = product = 0.0
        for k in range(indptr[j], indptr[j + 1]):
            square += data[k] * data[k]
            total += abs(data[k])
            product += data[k] * y[indices[k]]
        stats.norms[j], stats.l1_norms[j], stats.correlations[j] = square, total, product
        stats.entry_counts[j] = indptr[j + 1] - indptr[j]


@or_if_sparse(_sparse_describe)
def _describe(X: Columns, start: int, stop: int, y: Vector, stats: rows.ColumnStats) -> None:
    """Put ||x_j||^2 in `norms` and x_j . y in `correlations`, in one pass."""
    squares, products = stats.norms, stats.correlations
    for a in range(start, stop, 3):
        b, c = min(a + 1, stop - 1), min(a + 2, stop - 1)
        aa = bb = cc = ay = by = cy = 0.0
        for i in range(X.shape[1]):
            aa += X[a, i] * X[a, i]
            bb += X[b, i] * X[b, i]
            cc += X[c, i] * X[c, i]
            ay += X[a, i] * y[i]
            by += X[b, i] * y[i]
            cy += X[c, i] * y[i]
        squares[a], squares[b], squares[c], products[a], products[b], products[c] = aa, bb, cc, ay, by, cy


@kernel
def first_pass(X: Columns, y: Vector, floats: Vector, indices: Indices, start: int, stop: int) -> float:
    """Fill in these columns for b = 0. Returns their sum of squares, which is finite only if they are."""
    stats = rows.column_stats(floats, indices)
    _describe(X, start, stop, y, stats)
    norms, positions, exact = stats.norms[start:stop], stats.positions[start:stop], stats.exact[start:stop]
    total = 0.0
    for k in range(len(norms)):
        total += norms[k]
        norms[k], positions[k], exact[k] = math.sqrt(norms[k]), -1, start + k
    return total


@kernel
def correlate(X: Columns, residual: Vector, floats: Vector, indices: Indices, start: int, stop: int) -> float:
    """Compute the correlations of this stretch of the columns that `refresh` listed."""
    dots(X, indices[rows.EXACT_COLUMNS, start:stop], residual, floats[rows.CORRELATIONS])
    return 0.0


@kernel
def refresh(X: Columns, vectors: Vector, floats: Vector, indices: Indices, record: Record) -> int:
    """Compute the residual from the coefficients, and list the columns to correlate. Returns their number."""
    state: State = record[0]
    point, n, coef = state.point, state.problem.n, floats[rows.COEF]
    y, residual, previous = vectors[rows.Y], vectors[rows.RESIDUAL], vectors[rows.PREVIOUS_RESIDUAL]
    support, values = indices[rows.SUPPORT], floats[rows.SUPPORT_COEF]
    point.support, point.l1_norm = 0, 0.0
    state.path.refreshes += 1
    for k in range(state.plan.size):
        if coef[k] != 0:
            support[point.support], values[point.support] = indices[rows.COLUMNS, k], coef[k]
            point.support += 1
            point.l1_norm += abs(coef[k])
    for i in range(n):
        previous[i], residual[i] = residual[i], y[i]
    subtract(X, support[: point.support], values, residual[:n])
    if state.problem.centred:
        centre, level = vectors[rows.CENTRE], 0.0
        for i in range(n):
            level += centre[i] * residual[i]
        for i in range(n):
            residual[i] -= level * centre[i]
    _screen(rows.column_stats(floats, indices), state, vectors)
    return point.exact


@inner
def _screen(stats: rows.ColumnStats, state: State, vectors: Vector) -> None:
    """Carry each bound over to the new residual, and list the members and the columns that may matter.

    With r = share * previous + rest,
    |x.r| <= |share| |x.previous| + min(||x||_2 ||rest||_2, ||x||_1 ||rest||_inf).
    """
    point, n, p, sparse = state.point, state.problem.n, state.problem.p, state.problem.sparse
    y, residual, previous = vectors[rows.Y], vectors[rows.RESIDUAL], vectors[rows.PREVIOUS_RESIDUAL]
    square = along = overlap = previous_square = 0.0
    for i in range(n):
        square += residual[i] * residual[i]
        along += residual[i] * y[i]
        overlap += residual[i] * previous[i]
        previous_square += previous[i] * previous[i]
    point.residual_square, point.y_dot_residual = square, along
    share = overlap / previous_square if previous_square > 0 else 0.0
    rest = largest = 0.0
    for i in range(n):
        rest += (residual[i] - share * previous[i]) * (residual[i] - share * previous[i])
    for i in range(n * sparse):
        largest = max(largest, abs(residual[i] - share * previous[i]))
    rounding = 1e-14 * math.sqrt(square)
    rest, largest, share = math.sqrt(rest) + rounding, largest + rounding, abs(share)
    bounds, exact, positions = stats.correlations, stats.exact, stats.positions
    threshold = point.threshold = state.solve.threshold
    count = 0
    for j in range(p):
        change = stats.norms[j] * rest
        if sparse:
            change = min(change, stats.l1_norms[j] * largest)
        bounds[j] = share * abs(bounds[j]) + change
        count += (not bounds[j] <= threshold) | (positions[j] >= 0)
    if count < p or point.exact < p:
        place = np.uintp(0)
        for j in range(p):
            exact[place] = j
            place += np.uintp((not bounds[j] <= threshold) | (positions[j] >= 0))
    point.exact = count
