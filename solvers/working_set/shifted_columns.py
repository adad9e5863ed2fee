"""The columns of X as the proximal Newton rounds read them: in place, each less a shift.

With an intercept, taking a constant off a column changes only the intercept. Where a column's mean dwarfs its
spread, that keeps the digits which its products would lose. Such a column has no zeros, so it stays CSC.
"""

import math
from typing import Any

import numpy as np

from lassorace.arrays import require_finite
from lassorace.problem import Matrix, Vector, is_sparse
from lassorace.solvers.kernels.columns import Columns, columns_of
from lassorace.solvers.kernels.compiler import inner, kernel, or_if_sparse
from lassorace.solvers.working_set.blocks import dots
from lassorace.solvers.working_set.state import Indices
from lassorace.solvers.working_set.threads import in_threads

# A column is shifted if its mean is more than this many standard deviations from 0.
_FAR_MEAN = 4.0
# Squares with so small a sum may have underflowed, and are summed again from magnified values.
_SMALL_SQUARE, _MAGNIFIED = 1e-250, 2.0**600
# Up to this many columns of sparse X are handed out dense.
_FEW = 32


class ShiftedColumns:
    """`norms` are about the mean if `centred`, and 0 marks a column of no use. Refuses NaN and inf."""

    def __init__(self, X: Matrix, *, centred: bool) -> None:
        n, p = self.shape = X.shape
        self._X, self._centred = X, centred
        self.columns, self.sparse = columns_of(X), is_sparse(X)
        self.counts = np.diff(X.indptr).astype(np.intp) if self.sparse else np.full(p, n, np.intp)
        self.shifts, self.norms = np.zeros(p), np.empty(p)
        arguments = (self.columns, n, self.counts, centred, self.shifts, self.norms)
        if not math.isfinite(in_threads(_describe, arguments, p, X.size)):
            require_finite("X", X)
        self.correlations = np.zeros(p)
        """x_j . t for the columns that `correlate` last listed, and for any other a bound on its size."""
        self._residual = np.zeros(n)

    def product(self, chosen: Indices, coef: Vector, intercept: float) -> Vector:
        z = np.full(self.shape[0], intercept)
        _add_product(self.columns, chosen, self.shifts, coef, z)
        return z

    def correlate(self, residual: Vector, thresholds: Vector) -> Indices:
        """Compute and list the correlations that may pass their thresholds.

        With t = share * previous + rest, |x . t| <= |share| |x . previous| + ||x|| ||rest||.
        """
        previous, self._residual = self._residual, residual
        square = float(previous @ previous)
        share = float(residual @ previous) / square if square else 0.0
        rest = residual - share * previous
        change = math.sqrt(rest @ rest) + 1e-14 * math.sqrt(residual @ residual)
        if self._centred:
            change += _FAR_MEAN * abs(rest.sum())  # No shifted column's mean is further from 0, in norms.
        bounds = np.abs(self.correlations, out=self.correlations)
        bounds *= abs(share)
        bounds += change * self.norms
        listed = np.flatnonzero(~(bounds <= thresholds) & (self.norms > 0))
        arguments = (self.columns, listed, self.shifts, residual, self.correlations)
        in_threads(_correlate, arguments, len(listed), self._X.size * len(listed) / self.shape[1])
        return listed

    def scaled_copy(self, chosen: Indices) -> tuple[Matrix, Vector]:
        """These columns near unit norm, and the powers of two by which they were multiplied."""
        scales = np.ldexp(1.0, -np.frexp(self.norms[chosen])[1])
        if not len(chosen):
            return np.empty((self.shape[0], 0)), scales
        block, shifts = self._X[:, chosen], self.shifts[chosen]
        if self.sparse and len(chosen) > _FEW:
            counts = self.counts[chosen]
            block.data = (block.data - np.repeat(shifts, counts)) * np.repeat(scales, counts)
            return block, scales
        return ((block.toarray() if self.sparse else block) - shifts) * scales, scales


def _sparse_stored(X: Columns, j: int) -> tuple[Vector, Any]:
    data, indices, indptr = X
    return data[indptr[j] : indptr[j + 1]], indices[indptr[j] : indptr[j + 1]]


@or_if_sparse(_sparse_stored)
def stored(X: Columns, j: int) -> tuple[Vector, Any]:
    """Column j's stored values, and their places for `row_of`."""
    return X[j], 0


def _sparse_row(X: Columns, places: Any, k: int) -> Any:
    return places[k]


@or_if_sparse(_sparse_row)
def row_of(X: Columns, places: Any, k: int) -> Any:
    """The row of a column's k-th stored value."""
    return k


@kernel
def _describe(
    X: Columns, n: int, counts: Indices, centred: bool, shifts: Vector, norms: Vector, start: int, stop: int
) -> float:
    """Fill in these columns' shifts and norms. Returns a sum that is finite only if they are."""
    checksum = 0.0
    for j in range(start, stop):
        values, _ = stored(X, j)
        # One of its own values is a shift that leaves a constant column exactly 0.
        shift = values[0] if centred and counts[j] == n else 0.0
        total = square = 0.0
        for k in range(len(values)):
            total += values[k] - shift
            square += (values[k] - shift) * (values[k] - shift)
        checksum += square
        scale = _MAGNIFIED if square < _SMALL_SQUARE else 1.0
        if scale > 1:
            square = 0.0
            for k in range(len(values)):
                square += _squared(values[k] - shift, scale)
        if centred:
            square = max(square - _squared(total, scale) / n, 0.0)
        norms[j] = math.sqrt(square) / scale
        if abs(shift + total / n) * math.sqrt(n) > _FAR_MEAN * norms[j]:
            shifts[j] = shift
    return checksum


@inner
def _squared(value: float, scale: float) -> float:
    """(value * scale)^2. `max` keeps the compiler from squaring the two factors first."""
    size = max(abs(value * scale), 0.0)
    return size * size


@kernel
def _add_product(X: Columns, chosen: Indices, shifts: Vector, coef: Vector, z: Vector) -> None:
    for m in range(len(chosen)):
        j, multiple = chosen[m], coef[m]
        if multiple != 0:
            (values, places), shift = stored(X, j), shifts[j]
            for k in range(len(values)):
                z[row_of(X, places, k)] += multiple * (values[k] - shift)


@kernel
def _correlate(
    X: Columns, listed: Indices, shifts: Vector, residual: Vector, products: Vector, start: int, stop: int
) -> float:
    dots(X, listed[start:stop], residual, products)
    for j in listed[start:stop]:
        if shifts[j] != 0:
            (values, _), shift, total = stored(X, j), shifts[j], 0.0
            for k in range(len(values)):
                total += (values[k] - shift) * residual[k]
            products[j] = total
    return 0.0
