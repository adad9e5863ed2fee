"""Preparing a matrix and a response that a file holds apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lassorace.arrays import as_data
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.pairs import coded
from lassorace.datasets.preparing.response import with_signed_classes
from lassorace.errors import InputError
from lassorace.problem import Dataset, is_sparse

# The widest file of the LIBSVM collection has 55 million columns.
LARGEST_INDEX = 10**8


def require_shape(shape: Sequence[int], size: float) -> None:
    """Refuse a matrix from its declared shape, and the bytes that reading it would take."""
    described = f"a matrix of {' x '.join(map(str, shape))}"
    if max(shape, default=0) > LARGEST_INDEX:
        raise InputError(f"{described} is past the limit of {LARGEST_INDEX:,} rows or columns. Use fewer.")
    require_room(described, size)


def paired(X: Any, y: Any, notices: Sequence[str] = ()) -> Dataset:
    """Rows with NaN are dropped. Sparse X becomes dense if over a third of it is non-zero."""
    said = list(notices)
    y = y if isinstance(y, np.ndarray) else y.toarray()
    if y.size != max(y.shape, default=1):
        raise InputError(f"the response must be one row or column, but its shape is {y.shape}.")
    y = coded(y.ravel(), said)
    if y.dtype.kind not in "biuf":
        raise InputError(f"the response must be real numbers or two words, but its type is {y.dtype}.")
    if X.ndim == 2 and X.shape[0] != len(y) == X.shape[1]:
        X = X.T
        said.append("X was transposed, to have a row for each value of the response.")
    missing = np.isnan(y)
    X, y = as_data(X, np.where(missing, 0, y))
    if is_sparse(X):
        missing[X.indices[np.isnan(X.data)]] = True
    else:
        missing |= np.isnan(X).any(axis=1)
    if missing.all():
        raise InputError("every row has a missing value. Fill them in, or remove their columns.")
    if missing.any():
        X, y = X[~missing], y[~missing]
        said.append(f"Dropped {missing.sum()} of {len(missing)} rows for missing values.")
    if is_sparse(X) and 3 * np.count_nonzero(X.data) > X.shape[0] * X.shape[1]:
        require_shape(X.shape, 8 * X.shape[0] * X.shape[1])
        X = X.toarray(order="F")
    return with_signed_classes(Dataset(X, y, (), tuple(said)))
