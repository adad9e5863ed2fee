"""An (X, y) pair from any source. A DataFrame is prepared as a file is; arrays are used as given."""

from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.datasets.preparing.checking import checked, is_data
from lassorace.datasets.preparing.response import signs_of
from lassorace.errors import InputError
from lassorace.problem import Dataset


def from_pair(data: Any) -> Dataset:
    if isinstance(data, Dataset) or not is_data(data):
        return checked(data)
    X, y = data
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        return checked(_from_frame(X, y))
    notices: list[str] = []
    dataset = checked((X, coded(y, notices)))
    return replace(dataset, notices=tuple(notices))


def coded(y: Any, notices: list[str]) -> Any:
    """-1 and +1 if y is words, and otherwise y."""
    try:
        labels = np.asarray(y)
    except ValueError:
        return y
    if labels.dtype.kind not in "OUS" or not all(isinstance(label, str | bytes) for label in labels.flat):
        return y
    try:
        return labels.astype(float)
    except ValueError:
        levels, codes = np.unique(np.char.strip(labels.astype(str)), return_inverse=True)
        return signs_of("y", levels.tolist(), codes, notices)


def _from_frame(X: Any, y: Any) -> Dataset:
    import pandas as pd

    from lassorace.datasets.preparing.design import with_response
    from lassorace.datasets.tabular.frames import table_of

    if np.ma.isMaskedArray(y):
        y = np.ma.filled(y.astype(float), np.nan)
    if np.ndim(y) not in (1, 2) or np.shape(y)[1:] not in ((), (1,)):
        raise InputError(f"y must have one value for each row of X, but its shape is {np.shape(y)}.")
    if len(y) != len(X):
        raise InputError(f"the lengths differ: X has {len(X)} rows, but y has {len(y)} values.")
    if hasattr(y, "iloc") and not y.index.equals(X.index) and y.index.isin(X.index).all():
        raise InputError(
            "X and y have the same row labels in different orders. "
            "Pass y.loc[X.index] to pair them by label, or y.to_numpy() to pair them by position."
        )
    column = pd.DataFrame(y).reset_index(drop=True).set_axis(["y"], axis=1)
    if isinstance(column["y"].dtype, pd.CategoricalDtype):
        column = column.astype(object)
    table = table_of(pd.concat([X.reset_index(drop=True), column], axis=1))
    return with_response(table, X.shape[1])
