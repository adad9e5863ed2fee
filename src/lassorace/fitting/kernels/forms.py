"""The forms in which kernels read X. Each is a type, so the build gives each its own code."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix
from lassorace.fitting.kernels.language.functions import by_type, inlined
from lassorace.fitting.kernels.language.structs import Array, ReadOnly

_Doubles: TypeAlias = Annotated[NDArray[Any], Array("float64", 2, writable=False)]
_Singles: TypeAlias = Annotated[NDArray[Any], Array("float32", 2, writable=False)]
_Indices: TypeAlias = Annotated[NDArray[Any], Array("uint32", writable=False)]
_LongIndices: TypeAlias = Annotated[NDArray[Any], Array("uint64", writable=False)]


class ByColumns(NamedTuple):
    """`values` is X^T."""

    values: _Doubles


class ByRows(NamedTuple):
    values: _Doubles


class Sparse(NamedTuple):
    """CSC. Column j has the entries from starts[j] up to starts[j + 1]."""

    values: ReadOnly
    rows: _Indices
    starts: _Indices


class SingleByColumns(ByColumns):
    values: _Singles


class SingleByRows(ByRows):
    values: _Singles


class LongSparse(Sparse):
    values: ReadOnly
    rows: _LongIndices
    starts: _LongIndices


Dense: TypeAlias = ByColumns | SingleByColumns | ByRows | SingleByRows
Form: TypeAlias = Dense | Sparse | LongSparse
Columns: TypeAlias = ByColumns | Sparse | LongSparse


def form_of(X: Matrix) -> Form:
    """A view of X, which is CSC, or contiguous in either order and either precision."""
    if isinstance(X, np.ndarray):
        if X.flags.f_contiguous:
            return (ByColumns if X.itemsize == 8 else SingleByColumns)(X.T)
        return (ByRows if X.itemsize == 8 else SingleByRows)(X)
    form, unsigned = (Sparse, np.uint32) if X.indices.itemsize == 4 else (LongSparse, np.uint64)
    values, rows, starts = map(np.ascontiguousarray, (X.data, X.indices, X.indptr))
    return form(values, rows.view(unsigned), starts.view(unsigned))


def columns_of(X: Matrix) -> Columns:
    """Dense X is copied unless it is column-major."""
    return form_of(np.asfortranarray(X) if isinstance(X, np.ndarray) else X)  # type: ignore[return-value]


@inlined
def _sparse_span(X: Sparse, j: int) -> tuple[int, int]:
    return X.starts[j], X.starts[j + 1]


@inlined
def _dense_span(X: ByColumns, j: int) -> tuple[int, int]:
    """The range of k for `stored`."""
    return 0, X.values.shape[1]


span = by_type({Sparse: _sparse_span, ByColumns: _dense_span})


@inlined
def _sparse_stored(X: Sparse, j: int, k: int) -> tuple[int, float]:
    return X.rows[k], X.values[k]


@inlined
def _dense_stored(X: ByColumns, j: int, k: int) -> tuple[int, float]:
    """The row and the value of one of x_j's stored entries."""
    return k, X.values[j, k]


stored = by_type({Sparse: _sparse_stored, ByColumns: _dense_stored})
