"""A pandas DataFrame as a table."""

from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lassorace.errors import InputError
from lassorace.racing.datasets.prepare.cells import with_cells
from lassorace.racing.datasets.prepare.memory import require_shape
from lassorace.racing.datasets.prepare.names import NumberedNames
from lassorace.racing.datasets.prepare.response import SEVERAL_WAY_OUT
from lassorace.racing.datasets.prepare.table import TEXT, Table


def table_of_frame(frame: Any, decimal: str | None = None, sheet_rows: Any = None) -> Table:
    """The index is not read. Rows count from 1, unless they are a sheet's and have numbers of their own."""
    (n, p), names = frame.shape, [str(name).strip() for name in frame.columns]
    if not n or not p:
        raise InputError(f"it has no {'columns' if n else 'rows'}: its shape is {frame.shape}.")
    require_shape((n, p), 16 * n * p)
    values, texts, categories = np.full((n, p), np.nan, order="F"), {}, {}
    for k, (_, column) in enumerate(frame.items()):
        if column.dtype == "category":
            levels, codes = pa.array(map(str, column.cat.categories), TEXT), column.cat.codes.to_numpy()
            categories[k] = levels.take(pa.array(codes, mask=codes < 0))
        elif column.dtype.kind in "biuf":
            values[:, k] = column.to_numpy(float, na_value=np.nan)
        else:
            for row, cell in column.reset_index(drop=True).dropna().items():
                if isinstance(cell, Real | Decimal | np.bool_):
                    values[row, k] = float(cell)
                elif isinstance(cell, complex | list | tuple | dict | set | np.ndarray):
                    place = f'row {row + 1}, column "{names[k]}"'
                    raise InputError(f"{place} holds a {type(cell).__name__}. Give it a number or a word.")
                else:
                    text = cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
                    texts[row * p + k] = text
    table = Table(names, values, sheet_rows or range(1, n + 1), words=categories, categorical=[*categories])
    # A sheet's text was typed by a person, so 1.234 is as doubtful there as between tabs.
    separator = "" if sheet_rows else ","
    return with_cells(table, pa.array(texts.values(), TEXT), np.fromiter(texts, int), decimal, separator)


def table_of_responses(array: Any) -> Table:
    """From a column for each response. A single row or column is one response."""
    if sum(size > 1 for size in array.shape) < 2:
        return table_of_response(array)
    array = array.toarray() if hasattr(array, "toarray") else array
    if array.ndim != 2:
        raise InputError(f"the responses must be a matrix, but their shape is {array.shape}.")
    table = table_of_frame(pd.DataFrame(array))
    return replace(table, names=NumberedNames(range(1, len(table.names) + 1)))


def table_of_response(array: Any) -> Table:
    """From a row or a column of numbers or words."""
    if sum(size > 1 for size in array.shape) > 1:
        raise InputError(
            f"the response must be one row or column, but its shape is {array.shape}. {SEVERAL_WAY_OUT}"
        )
    array = np.asarray(array.toarray() if hasattr(array, "toarray") else array)
    return table_of_frame(pd.DataFrame({"y": array.ravel().tolist()}))
