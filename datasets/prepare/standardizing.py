"""Centring and scaling, as --standardize does it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.plugins.dataset import Dataset


def standardized(data: Dataset, *, centre_y: bool = True) -> Dataset:
    """A copy with y centred, and columns of mean 0 and variance 1 (over n). Sparse X is only scaled.

    Means and variances have any sample weights, and it is y less any offset whose mean becomes 0. So for
    squared loss the best intercept is 0. True coefficients become those of the new columns. Any held-out
    rows are changed alike, and have no say.
    """
    require_room("standardising X", (32 if is_sparse(data.X) else 8) * data.X.size)
    shares = None if data.sample_weight is None else data.sample_weight / data.sample_weight.sum()
    if is_sparse(data.X):
        X, constant, divisors = _scaled(data.X, shares)
        notice, fate = "sparse X was scaled to variance 1, but not centred.", "left unscaled"
    else:
        X, constant, divisors = _centred_and_scaled(data.X, shares)
        notice, fate = "the columns were centred and scaled to variance 1.", "now zero"
    if constant.any():
        notice += f" Constant columns, {fate}: {constant.sum()}."
    if shares is not None:
        notice += " Each row counts by its sample weight."
    y = data.y
    if centre_y:
        offset = np.zeros_like(y) if data.offset is None else data.offset
        rest = y - offset
        is_flat = _is_constant(rest.min(axis=0), rest.max(axis=0))
        y = np.where(is_flat, offset, y - np.average(rest, axis=0, weights=shares))
        notice = f"y{' less the offset' * (data.offset is not None)} was centred; {notice}"
    true_coef = None if data.true_coef is None else np.ascontiguousarray((data.true_coef.T * divisors).T)
    held = None if data.held_out is None else _changed_alike(data.held_out, data, Data(X, y), divisors)
    notices = (*data.notices, f"Standardised: {notice}")
    scales = np.where(divisors > 0, divisors, 1.0)
    return replace(data, X=X, y=y, notices=notices, true_coef=true_coef, held_out=held, column_scales=scales)


def _changed_alike(rows: Data, before: Data, after: Data, divisors: Vector) -> Data:
    """Other rows, by the same means and scales. Measured from a row, a large offset costs no digits."""
    if is_sparse(rows.X):
        X = rows.X.copy()
        X.data /= np.repeat(divisors, np.diff(X.indptr))
    else:
        X = (rows.X - before.X[0]) / np.where(divisors > 0, divisors, np.inf) + after.X[0]
    return replace(rows, X=X, y=rows.y if after.y is before.y else rows.y - before.y[0] + after.y[0])


def _is_constant(low: Vector, high: Vector) -> NDArray[np.bool_]:
    # Scaling a spread of a few rounding errors would make a feature out of noise.
    return high - low <= 4 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))


def _centred_and_scaled(X: Matrix, shares: Vector | None) -> tuple[Matrix, NDArray[np.bool_], Vector]:
    """Also which columns are constant, and what each was divided by, or 0 for one that is now zero."""
    low, high = X.min(axis=0), X.max(axis=0)
    constant = _is_constant(low, high)
    # Into [0, 1] first, so that a large offset costs no digits and tiny values can be squared.
    X = X - low
    X /= np.where(constant, np.inf, high - low)
    if shares is None:
        X -= X.mean(axis=0)
        spreads = np.sqrt(np.einsum("ij,ij->j", X, X) / len(X))
    else:
        X -= np.einsum("i,ij->j", shares, X)  # Not BLAS, whose last bits depend on its threads.
        spreads = np.sqrt(np.einsum("i,ij,ij->j", shares, X, X))
    X /= np.where(constant, 1.0, spreads)
    return X, constant, (high - low) * spreads


def _scaled(X: Matrix, shares: Vector | None) -> tuple[Matrix, NDArray[np.bool_], Vector]:
    n, p = X.shape
    low, high = X.min(axis=0).toarray().ravel(), X.max(axis=0).toarray().ravel()
    constant = _is_constant(low, high)
    stored = np.diff(X.indptr)
    column = np.repeat(np.arange(p), stored)
    X = X.copy()
    X.data /= np.where(constant, 1.0, high - low)[column]
    counts = np.ones(X.nnz) if shares is None else n * shares[X.indices]
    mean = np.bincount(column, counts * X.data, p) / n
    zeros = np.maximum(n - np.bincount(column, counts, p), 0.0) * (stored < n)
    squares = np.bincount(column, counts * (X.data - mean[column]) ** 2, p) + zeros * mean**2
    X.data /= np.where(constant, 1.0, np.sqrt(squares / n))[column]
    return X, constant, np.where(constant, 1.0, (high - low) * np.sqrt(squares / n))


def with_scale_advice(data: Dataset) -> Dataset:
    """Suggest standardising if one column's range is over a hundred times another's."""
    X = data.X
    ranges = abs(X).max(axis=0).data if is_sparse(X) else np.ptp(X, axis=0)
    ranges = ranges[ranges > 0]
    if not len(ranges) or ranges.max() <= 100 * ranges.min():
        return data
    notice = (
        f"The columns differ widely in scale, with ranges from {ranges.min():.3g} to {ranges.max():.3g}, "
        "so the penalty treats them unequally. Consider --standardize."
    )
    return replace(data, notices=(*data.notices, notice))
