"""A pandas DataFrame as a table."""

from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.tabular.cells import TEXT, Batch, Collector
from lassorace.datasets.tabular.table import Strings, Table
from lassorace.errors import InputError


def table_of(frame: Any, decimal: str | None = None) -> Table:
    """Rows count from 1. The index is not read."""
    (n, p), names = frame.shape, [str(name).strip() for name in frame.columns]
    if not n or not p:
        raise InputError(f"it has no {'columns' if n else 'rows'}: its shape is {frame.shape}.")
    require_room(f"a table of {n} x {p}", 16 * n * p)
    values = np.full((n, p), np.nan, order="F")
    texts, categories = {}, {}
    for k, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = pa.array([str(level) for level in column.cat.categories], TEXT)
            codes = column.cat.codes.to_numpy()
            categories[k] = levels.take(pa.array(codes, mask=codes < 0))
        elif column.dtype.kind in "biuf":
            values[:, k] = column.to_numpy(float, na_value=np.nan)
        else:
            texts[k] = _cells(names[k], column, values[:, k])
    collector = Collector(decimal, separator=",", unit="row")
    cells = pa.concat_arrays([pa.array([], TEXT), *texts.values()])
    collector.add(Batch(np.arange(1, n + 1), values, list(texts), cells))
    table = collector.table(names)
    return replace(table, words={**table.words, **categories}, categorical=tuple(categories))


def _cells(name: str, column: Any, values: Any) -> Strings:
    """The text of a column. Its numbers go into `values`."""
    cells: list[str | None] = [None] * len(column)
    for row, (cell, missing) in enumerate(zip(column.tolist(), column.isna().tolist(), strict=True)):
        if missing:
            continue
        if isinstance(cell, str):
            cells[row] = cell
        elif isinstance(cell, Real | Decimal | np.bool_):
            values[row] = float(cell)
        elif isinstance(cell, complex | list | tuple | dict | set | np.ndarray):
            raise InputError(
                f'row {row + 1}, column "{name}" holds a {type(cell).__name__}. '
                "Give each cell one real number or one word."
            )
        else:
            cells[row] = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return pa.array(cells, TEXT)
