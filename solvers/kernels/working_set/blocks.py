"""Arithmetic on several columns at once, so that one load of the vector serves them all."""

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add, dot, or_if_sparse
from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.kernels.working_set.state import Indices, Survey


def _sparse_dots(X: Columns, columns: Indices, vector: Vector, products: Vector) -> None:
    for j in columns:
        products[j] = dot(X, j, vector)


@or_if_sparse(_sparse_dots)
def dots(X: Columns, columns: Indices, vector: Vector, products: Vector) -> None:
    """products[j] = x_j . vector, for each j in `columns`."""
    last = len(columns) - 1
    for k in range(0, len(columns), 4):
        a, b, c, d = (
            columns[k],
            columns[min(k + 1, last)],
            columns[min(k + 2, last)],
            columns[min(k + 3, last)],
        )
        first = second = third = fourth = 0.0
        for i in range(X.shape[1]):
            first += X[a, i] * vector[i]
            second += X[b, i] * vector[i]
            third += X[c, i] * vector[i]
            fourth += X[d, i] * vector[i]
        products[a], products[b], products[c], products[d] = first, second, third, fourth


def _sparse_subtract(X: Columns, columns: Indices, multiples: Vector, vector: Vector) -> None:
    for k in range(len(columns)):
        add(X, columns[k], -multiples[k], vector)


@or_if_sparse(_sparse_subtract)
def subtract(X: Columns, columns: Indices, multiples: Vector, vector: Vector) -> None:
    """vector -= the sum of multiples[k] * x_columns[k]. Dense columns may be longer than the vector."""
    subtract_rows(X, columns, multiples, vector)


@inner
def subtract_rows(rows: Vector, chosen: Indices, multiples: Vector, vector: Vector) -> None:
    count, last = len(chosen), len(chosen) - 1
    for k in range(0, count, 4):
        a, b, c, d = chosen[k], chosen[min(k + 1, last)], chosen[min(k + 2, last)], chosen[min(k + 3, last)]
        first = multiples[k]
        second = multiples[k + 1] if k + 1 < count else 0.0
        third = multiples[k + 2] if k + 2 < count else 0.0
        fourth = multiples[k + 3] if k + 3 < count else 0.0
        for i in range(len(vector)):
            vector[i] -= first * rows[a, i] + second * rows[b, i] + third * rows[c, i] + fourth * rows[d, i]


def _sparse_add_then_dot(X: Columns, added: int, multiple: float, j: int, vector: Vector) -> float:
    add(X, added, multiple, vector)
    return dot(X, j, vector)


@or_if_sparse(_sparse_add_then_dot)
def add_then_dot(X: Columns, added: int, multiple: float, j: int, vector: Vector) -> float:
    """vector += multiple * x_added, then x_j . vector. One loop fetches x_j while it adds."""
    multiple, total = vector.dtype.type(multiple), vector.dtype.type(0)
    for i in range(X.shape[1]):
        value = vector[i] + multiple * X[added, i]
        vector[i] = value
        total += X[j, i] * value
    return total


def _sparse_describe(X: Columns, start: int, stop: int, y: Vector, survey: Survey) -> None:
    data, indices, indptr = X
    for j in range(start, stop):
        square = total = product = 0.0
        for k in range(indptr[j], indptr[j + 1]):
            square += data[k] * data[k]
            total += abs(data[k])
            product += data[k] * y[indices[k]]
        survey.norms[j], survey.sums[j], survey.correlations[j] = square, total, product
        survey.sizes[j] = indptr[j + 1] - indptr[j]


@or_if_sparse(_sparse_describe)
def describe(X: Columns, start: int, stop: int, y: Vector, survey: Survey) -> None:
    """Put ||x_j||^2 in `norms` and x_j . y in `correlations`, in one pass."""
    squares, products = survey.norms, survey.correlations
    for a in range(start, stop, 3):
        b, c = min(a + 1, stop - 1), min(a + 2, stop - 1)
        aa = bb = cc = ay = by = cy = 0.0
        for i in range(X.shape[1]):
            aa += X[a, i] * X[a, i]
            bb += X[b, i] * X[b, i]
            cc += X[c, i] * X[c, i]
            ay += X[a, i] * y[i]
            by += X[b, i] * y[i]
            cy += X[c, i] * y[i]
        squares[a], squares[b], squares[c], products[a], products[b], products[c] = aa, bb, cc, ay, by, cy
