"""Arithmetic on the columns of X less their means, at the cost of their stored values alone.

A column that stores every row is centred value by value, which keeps the digits of one with a large mean. Any
other has a mean of at most sqrt(n) times its spread, and that is taken off the whole vector at once. With
sample weights, which are all positive, means and norms are weighted.
"""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns, span, stored
from lassorace.fitting.kernels.language.functions import entry, inlined
from lassorace.fitting.kernels.language.structs import ReadOnly
from lassorace.fitting.kernels.losses.any_loss import weight_of
from lassorace.fitting.kernels.ray import ROUNDING

# So many columns stay in the cache while each response reads them.
_SHARED_COLUMNS = 16


@inlined
def centred_dot(X: Columns, j: int, mean: float, vector: Vector, vector_sum: float) -> float:
    """(x_j - mean) . vector."""
    start, stop = span(X, j)
    taken = mean if stop - start == len(vector) else 0.0
    total = 0.0
    for k in range(start, stop):
        i, value = stored(X, j, k)
        total += (value - taken) * vector[i]
    return total - (mean - taken) * vector_sum


@inlined
def centred_add(X: Columns, j: int, mean: float, multiple: float, vector: Vector) -> float:
    """vector += multiple * (x_j - mean), but for a constant, which it returns for the caller to add."""
    start, stop = span(X, j)
    taken = mean if stop - start == len(vector) else 0.0
    for k in range(start, stop):
        i, value = stored(X, j, k)
        vector[i] += multiple * (value - taken)
    return multiple * (taken - mean)


@inlined
def weighted_add(X: Columns, j: int, mean: float, multiple: float, weights: Vector, vector: Vector) -> float:
    """As `centred_add`, with each row's change times its weight. The constant is yet to be weighted."""
    if not len(weights):
        return centred_add(X, j, mean, multiple, vector)
    start, stop = span(X, j)
    taken = mean if stop - start == len(vector) else 0.0
    for k in range(start, stop):
        i, value = stored(X, j, k)
        vector[i] += multiple * (value - taken) * weights[i]
    return multiple * (taken - mean)


@entry
def fill_moments(X: Columns, n: int, weights: ReadOnly, centre: bool, means: Vector, squares: Vector) -> None:
    """The means, or zeros unless `centre`, and ||x_j - mean||^2, which is exactly 0 for a constant column."""
    total_weight = 0.0 if len(weights) else float(n)
    for i in range(len(weights)):
        total_weight += weights[i]
    for j in range(len(means)):
        start, stop = span(X, j)
        full = stop - start == n
        mean = 0.0
        if centre:
            first = stored(X, j, start)[1] if full else 0.0
            for k in range(start, stop):
                i, value = stored(X, j, k)
                mean += weight_of(weights, i) * (value - first)
            mean = first + mean / total_weight
        total = stored_weight = 0.0
        if len(weights):
            for k in range(start, stop):
                i, value = stored(X, j, k)
                total += weights[i] * (value - mean) * (value - mean)
                stored_weight += weights[i]
        else:
            stored_weight = float(stop - start)
            for k in range(start, stop):
                value = stored(X, j, k)[1] - mean
                total += value * value
        # Where the difference is lost in rounding, too large a norm only shortens the column's steps.
        weight_of_zeros = 0.0 if full else max(total_weight - stored_weight, ROUNDING * total_weight)
        means[j], squares[j] = mean, total + weight_of_zeros * mean * mean


@entry
def fill_predictor(X: Columns, means: Vector, offset: ReadOnly, point: Vector, z: Vector) -> None:
    """z = (X - means) point[:-1] + point[-1] + offset, reading no column whose coefficient is zero.

    With several responses, each of the three has its entries for one response after those for another.
    """
    stride = len(means) + 1
    responses = len(point) // stride
    n = len(z) // responses
    for i in range(len(z)):
        z[i] = 0.0
    together = _SHARED_COLUMNS if responses > 1 else stride
    for first in range(0, len(means), together):
        for r in range(responses):
            own, of_z = point[r * stride + first :], z[r * n : (r + 1) * n]
            for k in range(min(together, len(means) - first)):
                if own[k] != 0:
                    centred_add(X, first + k, means[first + k], own[k], of_z)
    for r in range(responses):
        own, of_z, constant = point[r * stride :], z[r * n :], point[r * stride + len(means)]
        for j in range(len(means)):
            start, stop = span(X, j)
            constant -= own[j] * means[j] if stop - start != n else 0.0
        for i in range(n):
            of_z[i] += constant
    for i in range(len(offset)):
        z[i] += offset[i]
