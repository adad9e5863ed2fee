"""The standard deviations of X's columns, by which `standardize=True` weighs their penalties."""

from collections.abc import Iterator

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector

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
            width = max(BLOCK_VALUES * p // max(X.nnz, 1), 1)
            for left in range(0, p, width):
                columns = slice(left, left + width)
                means[columns], squares[columns] = _sparse_moments(X[:, columns], shares, heaviest)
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


def _sparse_moments(X: Matrix, shares: Vector, heaviest: int) -> tuple[Vector, Vector]:
    """The mean and the mean square of each column, less its value in that row."""
    p, counts = X.shape[1], np.diff(X.indptr)
    columns, stored = np.arange(p).repeat(counts), shares[X.indices]
    shifts = np.bincount(columns, X.data * (X.indices == heaviest), p)
    values = X.data - shifts[columns]
    full = np.bincount(columns, stored > 0, p) == np.count_nonzero(shares)
    absent = np.where(full, 0.0, 1 - np.bincount(columns, stored, p))
    return (
        np.bincount(columns, stored * values, p) - absent * shifts,
        np.bincount(columns, stored * values**2, p) + absent * shifts**2,
    )
