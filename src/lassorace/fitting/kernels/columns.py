"""Arithmetic on the columns of X, so that one kernel's source serves dense and sparse data."""

from typing import Any, TypeAlias

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.kernels.compiling.compiler import kernel, or_if_sparse

# X^T in row-major order, or the (data, indices, indptr) of CSC.
Columns: TypeAlias = Any


def columns_of(X: Matrix) -> Columns:
    """A view of column-major or CSC X for the kernels."""
    if not is_sparse(X):
        # numba calls a single row or column row-major whatever was meant, so only X^T has one type.
        return read_only(np.ascontiguousarray(X.T))
    # An unsigned index needs no test for wrapping round from the end.
    unsigned = np.uint32 if X.indices.itemsize == 4 else np.uint64
    return read_only(X.data), read_only(X.indices.view(unsigned)), read_only(X.indptr.view(unsigned))


def read_only(array: Any) -> Any:
    """A read-only view. numba would compile once for a caller's writable data and again for the rest."""
    view = array.view()
    view.setflags(False)
    return view


def _sparse_square(X: Columns, j: int) -> float:
    data, _, indptr = X
    total = 0.0
    for k in range(indptr[j], indptr[j + 1]):
        total += data[k] * data[k]
    return total


@or_if_sparse(_sparse_square)
def square(X: Columns, j: int) -> float:
    """||x_j||^2."""
    total = 0.0
    for i in range(X.shape[1]):
        total += X[j, i] * X[j, i]
    return total


def _sparse_dot(X: Columns, j: int, vector: Vector) -> float:
    data, indices, indptr = X
    total = 0.0
    for k in range(indptr[j], indptr[j + 1]):
        total += data[k] * vector[indices[k]]
    return total


@or_if_sparse(_sparse_dot)
def dot(X: Columns, j: int, vector: Vector) -> float:
    """x_j . vector, in the vector's precision."""
    total = vector.dtype.type(0)
    for i in range(X.shape[1]):
        total += X[j, i] * vector[i]
    return total


def _sparse_add(X: Columns, j: int, multiple: float, vector: Vector) -> None:
    data, indices, indptr = X
    for k in range(indptr[j], indptr[j + 1]):
        vector[indices[k]] += multiple * data[k]


@or_if_sparse(_sparse_add)
def add(X: Columns, j: int, multiple: float, vector: Vector) -> None:
    """vector += multiple * x_j."""
    multiple = vector.dtype.type(multiple)
    for i in range(X.shape[1]):
        vector[i] += multiple * X[j, i]


@kernel
def fill_squares(X: Columns, squares: Vector) -> None:
    for j in range(len(squares)):
        squares[j] = square(X, j)


@kernel
def subtract_product(X: Columns, coef: Vector, vector: Vector) -> None:
    """vector -= X coef, reading only the columns whose coefficient is not zero."""
    for j in range(len(coef)):
        if coef[j] != 0:
            add(X, j, -coef[j], vector)
