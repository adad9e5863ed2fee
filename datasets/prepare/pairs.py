"""An (X, y) pair from a plugin or a caller. A DataFrame is prepared as a file is, and arrays are not."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.arrays import as_data, require_finite
from lassorace.datasets.prepare.names import NumberedNames
from lassorace.datasets.prepare.response import Prepared
from lassorace.errors import InputError
from lassorace.problem import Dataset


def is_data(value: object) -> bool:
    """Whether `value` has the form of a `Dataset` or an (X, y) pair."""
    if isinstance(value, tuple | list):
        return len(value) == 2 and not isinstance(value[0], str)
    return isinstance(value, Dataset)


def checked(data: Dataset) -> Dataset:
    """Finite float64 data with a name for each column. X keeps its memory order."""
    X, y = as_data(data.X, data.y)
    require_finite("X", X)
    names = data.feature_names if len(data.feature_names) else NumberedNames(range(1, X.shape[1] + 1))
    if len(names) != X.shape[1]:
        raise InputError(f"X has {X.shape[1]} columns, but there are {len(names)} feature names.")
    return replace(data, X=X, y=y, feature_names=names, notices=tuple(data.notices))


def from_pair(data: Any) -> Prepared:
    if not is_data(data):
        raise InputError(f"a dataset must return a pair (X, y), not {type(data).__name__}.")
    if isinstance(data, Dataset):
        return Prepared(data, None)
    (X, y), labels = data, None
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        return _from_frame(X, y)
    with suppress(ValueError):  # `checked` says what is wrong with a y of no regular shape.
        words = np.asarray(y)
        if words.dtype.kind in "OUS" and all(isinstance(word, str | bytes) for word in words.flat):
            try:
                y = words.astype(float)
            except ValueError:
                levels, y = np.unique(np.char.strip(words.astype(str)), return_inverse=True)
                labels = levels.tolist()
    return Prepared(Dataset(X, y, tuple(map(str, getattr(X, "columns", ())))), labels)


def _from_frame(X: Any, y: Any) -> Prepared:
    from lassorace.datasets.prepare.design import from_table
    from lassorace.datasets.prepare.frames import table_of_frame, table_of_response

    if np.ma.isMaskedArray(y):
        y = np.ma.filled(y.astype(float), np.nan)
    as_data(np.zeros((len(X), 1)), np.zeros(np.shape(y)))  # For its refusals of shapes that do not match.
    if hasattr(y, "iloc") and not y.index.equals(X.index) and y.index.isin(X.index).all():
        raise InputError(
            "X and y have the same row labels in different orders. "
            "Pass y.loc[X.index] to pair them by label, or y.to_numpy() to pair them by position."
        )
    return from_table(replace(table_of_frame(X), response=table_of_response(np.asarray(y))))
