"""Keeping the working set's Gram matrix in step with the set."""

from typing import Any

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, add
from lassorace.solvers.kernels.compiler import inner, kernel
from lassorace.solvers.kernels.working_set.blocks import dots
from lassorace.solvers.kernels.working_set.state import SCRATCH, SOURCES, Indices, members_in


@kernel
def move_members(gram: Vector, whole: Indices, stayed: int) -> None:
    sources = whole[SOURCES]
    for k in range(stayed):
        if sources[k] != k:
            for i in range(stayed):
                gram[k, i] = gram[i, k] = gram[sources[k], sources[i]]


@kernel
def extend(
    X: Columns, gram: Vector, reals: Vector, whole: Indices, known: int, count: int, column: Vector
) -> None:
    """Compute the rows from `known` on, up to the diagonal. `column` is all zeros, before and after."""
    members, products = members_in(reals, whole), reals[SCRATCH]
    for k in range(known, count):
        add(X, members.columns[k], 1.0, column)
        dots(X, members.columns[: k + 1], column, products)
        add(X, members.columns[k], -1.0, column)
        for i in range(k + 1):
            gram[k, i] = products[members.columns[i]]


@kernel
def add_products(block: Any, gram: Vector, known: int, first: bool) -> None:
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
            _add_three(gram, a, b, s00, s01, s02, first)
            _add_three(gram, a + 1, b, s10, s11, s12, first)
            _add_three(gram, a + 2, b, s20, s21, s22, first)
            _add_three(gram, a + 3, b, s30, s31, s32, first)


@inner
def _add_three(gram: Vector, row: int, start: int, x: float, y: float, z: float, first: bool) -> None:
    gram[row, start] = x if first else gram[row, start] + x
    gram[row, start + 1] = y if first else gram[row, start + 1] + y
    gram[row, start + 2] = z if first else gram[row, start + 2] + z


@kernel
def complete(
    gram: Vector, reals: Vector, whole: Indices, known: int, count: int, normalised: bool, ridge: float
) -> None:
    """Scale and centre the new rows, and mirror them into the columns."""
    members = members_in(reals, whole)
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
