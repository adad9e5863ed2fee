"""Numbers and words that stand for something else: for a gap, or for a category."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lassorace.errors import InputError
from lassorace.fitting.arrays import is_sparse
from lassorace.racing.datasets.prepare.cells import roughly
from lassorace.racing.datasets.prepare.names import chosen_columns, listed
from lassorace.racing.datasets.prepare.table import TEXT, Table

_USUAL_GAPS = [-float("9" * whole + decimals) for whole in range(2, 7) for decimals in ("", ".9", ".99")]


def with_gaps(table: Table, na_values: str) -> Table:
    """`na_values` is like "-99|ND". Those cells become missing, also in the columns that are apart."""
    _require_dense(table, "na_values")
    codes = [code.strip() for code in na_values.split("|")]
    emptied, count = _emptied(table, codes)
    if table.response:
        response, more = _emptied(table.response, codes)
        emptied, count = replace(emptied, response=response), count + more
    for name, column in table.apart.items():
        column, more = _emptied(column, codes)
        emptied, count = replace(emptied, apart={**emptied.apart, name: column}), count + more
    return emptied.with_notices(f"Cells read as missing, as na_values= asks: {count}.")


def with_advice_on_gaps(table: Table) -> Table:
    """With a notice if a column's least value is like -99, and far below all its others."""
    if table.is_matrix or is_sparse(table.values):
        return table
    least = np.fmin.reduce(table.values)
    suspects = np.flatnonzero(np.isin(least, _in_either_precision(_USUAL_GAPS))).tolist()
    apart = [
        k for k in suspects if not ((least[k] < table.numbers(k)) & (table.numbers(k) < least[k] / 2)).any()
    ]
    if not apart:
        return table
    codes = "|".join(
        dict.fromkeys(
            f"{least[k]:.8g}" if least[k] in _USUAL_GAPS else str(np.float32(least[k])) for k in apart
        )
    )
    return table.with_notices(
        f"Numbers that may mark gaps are in {listed([*map(table.name, apart)])}. "
        f"If they do, add [na_values={codes}]."
    )


def with_categories(table: Table, categorical: str) -> Table:
    """The columns in `categorical`, which is like "a|b|3", become text whatever they hold."""
    _require_dense(table, "categorical")
    columns = chosen_columns([*map(table.name, range(len(table.names)))], categorical, "categorical")
    words, values = {k: table.text(k) for k in columns}, table.values.copy(order="F")
    values[:, list(columns)] = np.nan
    return replace(
        table, values=values, words={**table.words, **words}, categorical=[*table.categorical, *columns]
    )


def _emptied(table: Table, codes: list[str]) -> tuple[Table, int]:
    found = np.isin(table.values, _in_either_precision([*map(roughly, codes)]))
    count, words = int(found.sum()), {}
    for k, cells in table.words.items():
        kept = pc.if_else(pc.is_in(cells, pa.array(codes, TEXT)), None, cells)
        count += kept.null_count - cells.null_count
        if kept.null_count < len(kept):
            words[k] = kept
    return replace(table, values=np.asfortranarray(np.where(found, np.nan, table.values)), words=words), count


def _in_either_precision(numbers: list[float]) -> list[float]:
    """A file may hold -99.99 as float32."""
    return [*numbers, *np.array(numbers, np.float32).tolist()]


def _require_dense(table: Table, parameter: str) -> None:
    if is_sparse(table.values):
        raise InputError(f"{parameter}= does not apply to a sparse matrix, which this is. Leave it out.")
