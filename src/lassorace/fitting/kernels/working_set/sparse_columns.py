"""Reading CSC X where it lies.

Only a column that stores every row is shifted. Any other is centred implicitly, which loses few digits:
without weights, its mean is at most sqrt(n) times its spread.
"""

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, as_data
from lassorace.fitting.kernels.forms import Sparse
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.working_set.copies import FOUR, ONE, THREE, TWO
from lassorace.fitting.kernels.working_set.state import (
    Columns,
    ColumnSums,
    Constants,
    Matrices,
    Members,
    Plan,
    Rows,
    Support,
)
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


@kernel
def describe(
    X: Sparse, problem: Constants, rows: Rows, columns: Columns, sums: ColumnSums, start: int, stop: int
) -> None:
    """As for row-major X."""
    (data, row_of, starts), weights, residual = X, rows.weights, rows.residual
    shifts, entries = columns.shifts, columns.entries
    full = problem.n if problem.intercept else -1
    for j in range(start, stop):
        first, last = starts[j], starts[j + 1]
        count = np.intp(last - first)
        shift = data[np.intp(first) + problem.heaviest] if count == full else 0.0
        square = size = product = value = 0.0
        for k in range(first, last):
            x = data[k] - shift
            weighed = x * weight_of(weights, row_of[k])
            square, size = square + weighed * x, size + abs(weighed)
            product, value = product + x * residual[row_of[k]], value + weighed
        sums.squares[j], sums.sizes[j], sums.products[j] = square, size, product
        sums.values[j], shifts[j], entries[j] = value, shift, count


@kernel
def correlate(X: Sparse, rows: Rows, columns: Columns, start: int, stop: int) -> None:
    (data, row_of, starts), residual = X, rows.residual
    listed, shifts, correlations = columns.listed, columns.shifts, columns.correlations
    for m in range(start, stop):
        j = listed[m]
        shift, k, end = shifts[j], np.uintp(starts[j]), np.uintp(starts[j + 1])
        a = b = c = d = 0.0
        while k + FOUR < end:
            a += (data[k] - shift) * residual[row_of[k]]
            b += (data[k + ONE] - shift) * residual[row_of[k + ONE]]
            c += (data[k + TWO] - shift) * residual[row_of[k + TWO]]
            d += (data[k + THREE] - shift) * residual[row_of[k + THREE]]
            k += FOUR
        if k < end:
            # The last one to four, with no branch for the processor to guess.
            second, third, last = min(k + ONE, end - ONE), min(k + TWO, end - ONE), end - ONE
            a += (data[k] - shift) * residual[row_of[k]]
            b += (data[second] - shift) * residual[row_of[second]] * (second > k)
            c += (data[third] - shift) * residual[row_of[third]] * (third > second)
            d += (data[last] - shift) * residual[row_of[last]] * (last > third)
        correlations[j] = (a + b) + (c + d)


@kernel
def multiply(X: Sparse, rows: Rows, columns: Columns, support: Support) -> None:
    (data, row_of, starts), z = X, rows.product
    for i in range(len(z)):
        z[i] = 0.0
    for m in range(support.size):
        j, multiple = support.columns[m], support.coef[m]
        shift = columns.shifts[j]
        for k in range(starts[j], starts[j + 1]):
            z[row_of[k]] += (data[k] - shift) * multiple


@kernel
def gather(X: Sparse, rows: Rows, columns: Columns, members: Members, matrices: Matrices, plan: Plan) -> bool:
    """Append the members that the copy lacks, and set their `MemberSums`. Returns False if it is full."""
    (data, row_of, starts), roots = X, rows.roots
    values, places, spans = matrices.values, matrices.rows, matrices.spans
    first, last = plan.copied, members.size
    end = np.uintp(matrices.used if first else 0)
    for m in range(first, last):
        j = members.columns[m]
        if np.intp(end) + columns.entries[j] + 3 > len(values):
            return False
        shift, scale, square, along = columns.shifts[j], 1 / columns.norms[j], 0.0, 0.0
        spans[m, 0] = end
        for k in range(starts[j], starts[j + 1]):
            root = weight_of(roots, row_of[k])
            value = (data[k] - shift) * scale * root
            values[end], places[end] = value, row_of[k]
            square, along, end = square + value * value, along + value * root, end + np.uintp(1)
        while end & np.uintp(3):
            values[end], places[end], end = 0.0, places[end - np.uintp(1)], end + np.uintp(1)
        spans[m, 1], members.summed_squares[m], members.summed_roots[m] = end, square, along
    matrices.used = int(np.intp(end))
    return True


@kernel
def spread_out(X: Sparse, columns: Columns, members: Members, copy: Vector, first: int) -> None:
    """Put the members from `first` on in a dense copy, at unit norm."""
    data, row_of, starts = X
    for m in range(first, members.size):
        j, target = members.columns[m], copy[m]
        for i in range(len(target)):
            target[i] = 0.0
        for k in range(starts[j], starts[j + 1]):
            target[row_of[k]] = (data[k] - columns.shifts[j]) / columns.norms[j]
