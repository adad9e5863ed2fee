"""Keeping the working set's Gram matrix in step with the set."""

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.working_set.blocks import dots
from lassorace.solvers.kernels.working_set.state import Members


@kernel
def move_members(gram: Vector, members: Members, stayed: int) -> None:
    sources = members.sources
    for k in range(stayed):
        if sources[k] != k:
            for i in range(stayed):
                gram[k, i] = gram[i, k] = gram[sources[k], sources[i]]


@kernel
def extend(
    X: Columns, members: Members, known: int, count: int, gram: Vector, column: Vector, products: Vector
) -> None:
    """Compute the rows from `known` on, up to the diagonal. `column` is all zeros, before and after."""
    for k in range(known, count):
        add(X, members.columns[k], 1.0, column)
        dots(X, members.columns[: k + 1], column, products)
        add(X, members.columns[k], -1.0, column)
        for i in range(k + 1):
            gram[k, i] = products[members.columns[i]]


@kernel
def complete(gram: Vector, members: Members, known: int, count: int, normalised: bool, ridge: float) -> None:
    """Scale and centre the new rows, and mirror them into the columns."""
    for k in range(known, count):
        if normalised:
            for i in range(k):
                gram[k, i] *= members.norms[k] * members.norms[i]
        elif members.offsets[k] != 0:
            for i in range(k):
                gram[k, i] -= members.offsets[k] * members.offsets[i]
        gram[k, k] = (1 + ridge) * members.norms[k] ** 2
    for start in range(known, count, 32):
        for i in range(min(start + 32, count)):
            for k in range(max(start, i + 1), min(start + 32, count)):
                gram[i, k] = gram[k, i]
