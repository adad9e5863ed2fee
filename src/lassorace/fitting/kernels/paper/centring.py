"""Arithmetic on the columns of X less their means, at the cost of their stored values alone.

A column that stores every row is centred value by value, which keeps the digits of one with a large mean. Any
other has a mean of at most sqrt(n) times its spread, and that is taken off the whole vector at once.
"""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.columns import Columns
from lassorace.fitting.kernels.compiling.compiler import inlined, kernel, or_if_sparse


def _sparse_span(X: Columns, j: int) -> tuple[int, int]:
    return X[2][j], X[2][j + 1]


@or_if_sparse(_sparse_span)
def span(X: Columns, j: int) -> tuple[int, int]:
    """The range of k for `entry`."""
    return 0, X.shape[1]


def _sparse_entry(X: Columns, j: int, k: int) -> tuple[int, float]:
    return X[1][k], X[0][k]


@or_if_sparse(_sparse_entry)
def entry(X: Columns, j: int, k: int) -> tuple[int, float]:
    """The row and the value of one of x_j's stored entries."""
    return k, X[j, k]


@inlined
def centred_dot(X: Columns, j: int, mean: float, vector: Vector, vector_sum: float) -> float:
    """(x_j - mean) . vector."""
    start, stop = span(X, j)
    taken = mean if stop - start == len(vector) else 0.0
    total = 0.0
    for k in range(start, stop):
        i, value = entry(X, j, k)
        total += (value - taken) * vector[i]
    return total - (mean - taken) * vector_sum


@inlined
def centred_add(X: Columns, j: int, mean: float, multiple: float, vector: Vector) -> float:
    """vector += multiple * (x_j - mean), but for a constant, which it returns for the caller to add."""
    start, stop = span(X, j)
    taken = mean if stop - start == len(vector) else 0.0
    for k in range(start, stop):
        i, value = entry(X, j, k)
        vector[i] += multiple * (value - taken)
    return multiple * (taken - mean)


@kernel
def fill_moments(X: Columns, n: int, centre: bool, means: Vector, squares: Vector) -> None:
    """The means, or zeros unless `centre`, and ||x_j - mean||^2, which is exactly 0 for a constant column."""
    for j in range(len(means)):
        start, stop = span(X, j)
        zeros = n - np.intp(stop - start)
        mean = 0.0
        if centre:
            first = entry(X, j, start)[1] if zeros == 0 else 0.0
            for k in range(start, stop):
                mean += entry(X, j, k)[1] - first
            mean = first + mean / n
        total = 0.0
        for k in range(start, stop):
            value = entry(X, j, k)[1] - mean
            total += value * value
        means[j], squares[j] = mean, total + float(zeros) * mean * mean


@kernel
def fill_predictor(X: Columns, means: Vector, point: Vector, z: Vector) -> None:
    """z = (X - means) point[:-1] + point[-1], reading only the columns whose coefficient is not zero."""
    for i in range(len(z)):
        z[i] = 0.0
    constant = point[-1]
    for j in range(len(means)):
        if point[j] != 0:
            constant += centred_add(X, j, means[j], point[j], z)
    for i in range(len(z)):
        z[i] += constant
