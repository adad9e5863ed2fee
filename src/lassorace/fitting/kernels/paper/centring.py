"""Arithmetic on the columns of X less their means, at the cost of their stored values alone.

A column that stores every row is centred value by value, which keeps the digits of one with a large mean. Any
other has a mean of at most sqrt(n) times its spread, and that is taken off the whole vector at once.
"""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns, span, stored
from lassorace.fitting.kernels.language.functions import entry, inlined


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


@entry
def fill_moments(X: Columns, n: int, centre: bool, means: Vector, squares: Vector) -> None:
    """The means, or zeros unless `centre`, and ||x_j - mean||^2, which is exactly 0 for a constant column."""
    for j in range(len(means)):
        start, stop = span(X, j)
        zeros = n - np.intp(stop - start)
        mean = 0.0
        if centre:
            first = stored(X, j, start)[1] if zeros == 0 else 0.0
            for k in range(start, stop):
                mean += stored(X, j, k)[1] - first
            mean = first + mean / n
        total = 0.0
        for k in range(start, stop):
            value = stored(X, j, k)[1] - mean
            total += value * value
        means[j], squares[j] = mean, total + float(zeros) * mean * mean


@entry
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
