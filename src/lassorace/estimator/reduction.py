"""Reducing a Lasso with an intercept and sample weights to one with neither.

The best intercept is mean(y) - mean(X) b, in weighted means, so centring removes it. Multiplying each row
by the root of its weight then removes the weights. The caller's arrays are never written to.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lassorace.arrays import as_data, require_finite
from lassorace.problem import Matrix, Vector

# Implicit centring subtracts a column's squared mean from its mean square, which loses a digit at this
# share. By Cauchy-Schwarz, a column that passes it has at least the same share of its rows filled, by weight.
_DOMINANT_MEAN = 0.9
_BAND_ROWS = 512


@dataclass(frozen=True)
class Reduced:
    X: Matrix
    targets: Vector
    """One column for each target."""
    X_means: Vector
    target_means: Vector
    centre: Vector | None = None
    """The direction that the solver has still to project out of a sparse X."""


def reduced(X: Any, targets: Vector, weights: Vector | None, fit_intercept: bool) -> Reduced:
    """The plain problem, in float64 and column-major or CSC. `weights` sum to the number of rows."""
    targets, target_means = _dense("y", targets, weights, fit_intercept)
    if not sparse.issparse(X):
        X, means = _dense("X", X, weights, fit_intercept)
        return Reduced(X, targets, means, target_means)

    X, _ = as_data(X, targets[:, 0])
    means, centre = np.zeros(X.shape[1]), None
    if fit_intercept:
        require_finite("X", X)
        every_weight = np.ones(X.shape[0]) if weights is None else weights
        X, means = _with_dominant_means_removed(X, every_weight)
        centre = np.sqrt(every_weight)
    if weights is not None:
        with np.errstate(invalid="ignore"):  # 0 * inf is NaN, which the solver refuses.
            X = _with_values(X, X.data * np.sqrt(weights)[X.indices])
    return Reduced(X, targets, means, target_means, centre)


def _dense(name: str, given: Vector, weights: Vector | None, centred: bool) -> tuple[Vector, Vector]:
    """`given` centred and weighted, in at most one copy, and the means that were taken off."""
    columns = _column_major(given)
    means = np.zeros(columns.shape[1])
    if not centred and weights is None:
        return columns, means
    out = np.empty_like(columns) if np.may_share_memory(columns, given) else columns
    with np.errstate(
        invalid="ignore", over="ignore"
    ):  # What is not finite is refused, here or by the solver.
        if centred:
            means = _means(columns, np.ones(len(columns)) if weights is None else weights)
            if not np.isfinite(means).all():
                require_finite(name, columns)
            columns = np.subtract(columns, means, out=out)
        if weights is not None:
            columns = np.multiply(columns, np.sqrt(weights)[:, None], out=out)
    return columns, means


def _column_major(given: Vector) -> Vector:
    if given.flags.f_contiguous:
        return np.require(given, np.float64, "A")
    # A band of rows stays in the cache while it is transposed, which halves the time for a large X.
    columns = np.empty(given.shape, order="F")
    for first in range(0, len(given), _BAND_ROWS):
        columns[first : first + _BAND_ROWS] = given[first : first + _BAND_ROWS]
    return columns


def _means(columns: Vector, weights: Vector) -> Vector:
    """Weighted means, exact for a constant column: rounding would leave it as a feature to be fitted."""
    n = len(weights)
    means: Vector = weights @ columns / n
    sample = columns[weights.argmax()]
    rounding = 4 * n * np.finfo(np.float64).eps * np.abs(sample)
    for j in np.flatnonzero((means != sample) & (np.abs(means - sample) <= rounding)):
        means[j] = sample[j] + weights @ (columns[:, j] - sample[j]) / n
    return means


def _with_dominant_means_removed(X: Matrix, weights: Vector) -> tuple[Matrix, Vector]:
    """X with those columns centred that implicit centring would spoil, and the means of all its columns."""
    n = X.shape[0]
    means = X.T @ weights / n
    mean_squares = _with_values(X, X.data**2).T @ weights / n
    dominated = means**2 > _DOMINANT_MEAN * mean_squares
    if not dominated.any():
        return X, means

    rows = np.flatnonzero(weights)
    block = sparse.csc_array(X[:, dominated][rows]).toarray(order="F")
    means[dominated] = _means(block, weights[rows] * (len(rows) / n))
    block -= means[dominated]

    old_counts = np.diff(X.indptr)
    counts = np.where(dominated, len(rows), old_counts)
    kept, fresh = np.repeat(~dominated, old_counts), np.repeat(dominated, counts)
    values, indices = np.empty(len(fresh)), np.empty(len(fresh), X.indices.dtype)
    values[~fresh], indices[~fresh] = X.data[: X.nnz][kept], X.indices[: X.nnz][kept]
    values[fresh], indices[fresh] = block.ravel(order="F"), np.tile(rows, block.shape[1])
    X = sparse.csc_array((values, indices, np.append(0, counts.cumsum())), shape=X.shape)
    X.eliminate_zeros()
    return as_data(X, weights)[0], means


def _with_values(X: Matrix, values: Vector) -> Matrix:
    return sparse.csc_array((values, X.indices, X.indptr), shape=X.shape)
