"""Making a checked `Dataset` of what a plugin, a reader or a caller provides."""

from typing import Any

from lassorace.arrays import as_data, require_finite
from lassorace.datasets.preparing.names import NumberedNames
from lassorace.errors import InputError
from lassorace.problem import Dataset


def is_data(value: object) -> bool:
    """Whether `value` has the form of a `Dataset` or an (X, y) pair."""
    if isinstance(value, tuple | list):
        return len(value) == 2 and not isinstance(value[0], str)
    return isinstance(value, Dataset)


def checked(data: Any) -> Dataset:
    """Finite float64 data with a name for each column. X keeps its memory order."""
    if not is_data(data):
        raise InputError(f"a dataset must return a pair (X, y), not {type(data).__name__}.")
    if isinstance(data, Dataset):
        X, y, names, notices = data.X, data.y, data.feature_names, tuple(data.notices)
    else:
        X, y = data
        names, notices = tuple(map(str, getattr(X, "columns", ()))), ()
    X, y = as_data(X, y)
    require_finite("X", X)
    if not len(names):
        names = NumberedNames(range(1, X.shape[1] + 1))
    if len(names) != X.shape[1]:
        raise InputError(f"X has {X.shape[1]} columns, but there are {len(names)} feature names.")
    return Dataset(X, y, names, notices)
