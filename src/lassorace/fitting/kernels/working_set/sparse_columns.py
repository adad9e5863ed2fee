"""Reading CSC X where it lies.

Only a column that stores every row is shifted. Any other is centred implicitly, which loses few digits:
without weights, its mean is at most sqrt(n) times its spread.
"""

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, as_data
from lassorace.fitting.kernels.columns import Columns
from lassorace.fitting.kernels.compiling.compiler import lean_kernel
from lassorace.fitting.kernels.working_set.state import state_at
from lassorace.fitting.kernels.working_set.weights import weight_of

# A column whose variance is a smaller share of its mean square has all its rows stored, and is shifted.
_LEAST_SPREAD = 1e-4


def with_far_means_filled(X: Matrix, weights: Vector) -> Matrix:
    """X with zeros stored in the columns that are nearly constant over the rows with most of the weight."""
    from scipy import sparse

    # Such a column stores those rows, so most columns can be ruled out unread.
    shares, counts = np.sort(weights)[::-1].cumsum() / weights.sum(), np.diff(X.indptr)
    long = np.flatnonzero((counts > np.searchsorted(shares, 1 - 2 * _LEAST_SPREAD)) & (counts < len(weights)))
    if not len(long):
        return X
    with np.errstate(all="ignore"):
        means, mean_squares = (part.T @ weights / weights.sum() for part in (X[:, long], X[:, long].power(2)))
        far = long[means**2 > (1 - _LEAST_SPREAD) * mean_squares]
    if not len(far):
        return X
    given, n = X.tocoo(), len(weights)
    places = (np.append(given.row, np.tile(np.arange(n), len(far))), np.append(given.col, far.repeat(n)))
    filled = sparse.csc_array((np.append(given.data, np.zeros(n * len(far))), places), shape=X.shape)
    return as_data(filled, weights)[0]


@lean_kernel
def describe(address: int, X: Columns, sums: Vector, start: int, stop: int) -> None:
    """As for row-major X."""
    state = state_at(address)
    (data, rows, starts), weights, residual = X, state.rows.weights, state.rows.residual
    shifts, entries = state.columns.shifts, state.columns.entries
    full = state.problem.n if state.problem.intercept else -1
    for j in range(start, stop):
        first, last = starts[j], starts[j + 1]
        count = np.intp(last - first)
        shift = data[np.intp(first) + state.problem.heaviest] if count == full else 0.0
        square = size = product = value = 0.0
        for k in range(first, last):
            x = data[k] - shift
            weighed = x * weight_of(weights, rows[k])
            square, size = square + weighed * x, size + abs(weighed)
            product, value = product + x * residual[rows[k]], value + weighed
        sums[0, j], sums[1, j], sums[2, j] = square, size, product
        sums[3, j], shifts[j], entries[j] = value, shift, count


@lean_kernel
def correlate(address: int, X: Columns, start: int, stop: int) -> None:
    state = state_at(address)
    (data, rows, starts), residual = X, state.rows.residual
    listed, shifts, correlations = state.columns.listed, state.columns.shifts, state.columns.correlations
    for m in range(start, stop):
        j = listed[m]
        shift, product = shifts[j], 0.0
        for k in range(starts[j], starts[j + 1]):
            product += (data[k] - shift) * residual[rows[k]]
        correlations[j] = product


@lean_kernel
def multiply(address: int, X: Columns) -> None:
    state = state_at(address)
    (data, rows, starts), z, support = X, state.rows.product, state.point.support
    for i in range(len(z)):
        z[i] = 0.0
    for m in range(support.size):
        j, multiple = support.columns[m], support.coef[m]
        shift = state.columns.shifts[j]
        for k in range(starts[j], starts[j + 1]):
            z[rows[k]] += (data[k] - shift) * multiple


@lean_kernel
def gather(address: int, X: Columns) -> int:
    """Append the members that the copy lacks, and set the sums that a dense copy gives. It is 0 if full."""
    state = state_at(address)
    (data, rows, starts), roots, sums = X, state.rows.roots, state.members.scratch
    values, places, spans = state.matrices.values, state.matrices.rows, state.matrices.spans
    first, last = state.plan.copied, state.plan.size
    end = np.uintp(state.matrices.used if first else 0)
    for m in range(first, last):
        j = state.members.columns[m]
        if np.intp(end) + state.columns.entries[j] > len(values):
            return 0
        shift, scale, square, along = state.columns.shifts[j], 1 / state.columns.norms[j], 0.0, 0.0
        spans[m, 0] = end
        for k in range(starts[j], starts[j + 1]):
            root = weight_of(roots, rows[k])
            value = (data[k] - shift) * scale * root
            values[end], places[end] = value, rows[k]
            square, along, end = square + value * value, along + value * root, end + np.uintp(1)
        spans[m, 1], sums[0, m], sums[1, m] = end, square, along
    state.matrices.used = int(np.intp(end))
    return 1
