"""Arithmetic on several columns at once, so that one load of the vector serves them all."""

from typing import Any

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add, dot
from lassorace.solvers.kernels.compiler import inner, kernel, or_if_sparse
from lassorace.solvers.working_set.state import Indices


def _sparse_dots(X: Columns, columns: Indices, vector: Vector, products: Vector) -> None:
    for j in columns:
        products[j] = dot(X, j, vector)


@or_if_sparse(_sparse_dots)
def dots(X: Columns, columns: Indices, vector: Vector, products: Vector) -> None:
    """products[j] = x_j . vector, for each j in `columns`."""
    last = len(columns) - 1
    for k in range(0, len(columns), 4):
        a, b = columns[k], columns[min(k + 1, last)]
        c, d = columns[min(k + 2, last)], columns[min(k + 3, last)]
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
    count, last = len(columns), len(columns) - 1
    for k in range(0, count, 4):
        a, b = columns[k], columns[min(k + 1, last)]
        c, d = columns[min(k + 2, last)], columns[min(k + 3, last)]
        first = multiples[k]
        second = multiples[k + 1] if k + 1 < count else 0.0
        third = multiples[k + 2] if k + 2 < count else 0.0
        fourth = multiples[k + 3] if k + 3 < count else 0.0
        for i in range(len(vector)):
            vector[i] -= first * X[a, i] + second * X[b, i] + third * X[c, i] + fourth * X[d, i]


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


@kernel
def add_products(block: Any, gram: Vector, known: int, *, overwrite: bool) -> None:
    """Add block block^T to the rows from `known` on, up to the diagonal, and spill a little past both ends.

    Tiles of four by three keep twelve sums in registers. For a few hundred columns that beats BLAS.
    """
    last = len(block) - 1
    for a in range(known, last + 1, 4):
        a1, a2, a3 = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for b in range(0, a3 + 1, 3):
            b1, b2 = min(b + 1, last), min(b + 2, last)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = block.dtype.type(0)
            for i in range(block.shape[1]):
                x, y, z = block[b, i], block[b1, i], block[b2, i]
                u = block[a, i]
                s00, s01, s02 = s00 + u * x, s01 + u * y, s02 + u * z
                u = block[a1, i]
                s10, s11, s12 = s10 + u * x, s11 + u * y, s12 + u * z
                u = block[a2, i]
                s20, s21, s22 = s20 + u * x, s21 + u * y, s22 + u * z
                u = block[a3, i]
                s30, s31, s32 = s30 + u * x, s31 + u * y, s32 + u * z
            _add_three(gram, a, b, s00, s01, s02, overwrite=overwrite)
            _add_three(gram, a + 1, b, s10, s11, s12, overwrite=overwrite)
            _add_three(gram, a + 2, b, s20, s21, s22, overwrite=overwrite)
            _add_three(gram, a + 3, b, s30, s31, s32, overwrite=overwrite)


@inner
def _add_three(gram: Vector, row: int, start: int, x: float, y: float, z: float, overwrite: bool) -> None:
    gram[row, start] = x if overwrite else gram[row, start] + x
    gram[row, start + 1] = y if overwrite else gram[row, start + 1] + y
    gram[row, start + 2] = z if overwrite else gram[row, start + 2] + z
