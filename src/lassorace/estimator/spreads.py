"""The standard deviations of X's columns, by which `standardize=True` weighs their penalties."""

from collections.abc import Iterator

import numpy as np

from lassorace.problem import Matrix, Vector

# A block of this many values stays in the cache.
BLOCK_VALUES = 1 << 16


def column_spreads(X: Matrix, weights: Vector | None) -> Vector:
    """Weighted, about the mean, and divided by n rather than n - 1. X is not copied."""
    n, p = X.shape
    shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    # Less one of its own values, a constant column is exactly 0, and a large mean costs no digits.
    heaviest = int(shares.argmax())
    means, squares = np.zeros(p), np.zeros(p)
    with np.errstate(all="ignore"):  # The solver names a value that is not finite.
        if isinstance(X, np.ndarray):
            for rows, columns in _blocks(X):
                block = np.subtract(X[rows, columns], X[heaviest, columns], dtype=np.float64)
                means[columns] += shares[rows] @ block
                squares[columns] += shares[rows] @ np.square(block, out=block)
        else:
            shifts, columns_of = X[[heaviest]].toarray()[0], np.arange(p).repeat(np.diff(X.indptr))
            values, stored = X.data - shifts[columns_of], shares[X.indices]
            full = np.bincount(columns_of, stored > 0, p) == np.count_nonzero(shares)
            absent = np.where(full, 0.0, 1 - np.bincount(columns_of, stored, p))
            means += np.bincount(columns_of, stored * values, p) - absent * shifts
            squares += np.bincount(columns_of, stored * values**2, p) + absent * shifts**2
        return spreads_from(squares - means**2)


def spreads_from(variances: Vector) -> Vector:
    """A constant column has 1, as in `StandardScaler`."""
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def _blocks(X: Matrix) -> Iterator[tuple[slice, slice]]:
    n, p = X.shape
    height = min(n, BLOCK_VALUES) if X.flags.f_contiguous else max(BLOCK_VALUES // p, 16)
    width = BLOCK_VALUES // height
    for top in range(0, n, height):
        for left in range(0, p, width):
            yield slice(top, top + height), slice(left, left + width)
