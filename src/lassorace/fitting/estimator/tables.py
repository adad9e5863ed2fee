"""Reading the columns of a pandas, polars or Arrow table, with none of those libraries imported.

After a fit to a table, an array of its cells may stand for it.
"""

import numbers
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from lassorace.errors import InputError, printable
from lassorace.fitting.arrays import Vector
from lassorace.fitting.column_types import is_arrow, is_table, kinds_of
from lassorace.fitting.labels import is_missing

_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


class Cells(NamedTuple):
    """One column: its distinct values in the order of their first rows, and each row's place among them."""

    label: Any
    distinct: list[Any]
    places: NDArray[np.intp]

    @classmethod
    def of(cls, X: Any, j: int, label: Any) -> "Cells":
        """Raises InputError at a gap."""
        cells = _as_list(_columns(X, j))
        try:
            places = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
        except TypeError:
            raise InputError(f"{column_named(label)} has lists or the like. Give one value a cell.") from None
        read = cls(label, list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells)))
        for k, cell in enumerate(read.distinct):
            if is_missing(cell):
                raise gap_in(label, read.first_row(k))
        return read

    def first_row(self, place: int) -> int:
        return int(np.argmax(self.places == place))

    def described(self, place: int) -> str:
        """The start of a message about one of the distinct values."""
        cell = printable(str(self.distinct[place]))[:80]
        return f'{column_named(self.label)} has "{cell}" in row {self.first_row(place) + 1}'

    def numbers(self) -> Vector:
        """What each distinct value is or spells, or else NaN."""
        return np.array([float(cell) if _is_number(cell) else np.nan for cell in self.distinct])


def column_named(label: Any) -> str:
    return f'column "{printable(str(label))}" of X'


def has_text(X: Any) -> bool:
    """Whether it is a table with a column whose type is that of text or categories."""
    return is_table(X) and 0 not in X.shape and not {"categories", "text"}.isdisjoint(kinds_of(X))


def declared_levels(X: Any, j: int) -> list[Any]:
    """Those that the type of a categorical column lists. That of polars lists them only if it is an Enum."""
    column = _columns(X, j)
    if is_arrow(X):
        listed = (
            cell for chunk in getattr(column, "chunks", [column]) for cell in _as_list(chunk.dictionary)
        )
        return [cell for cell in dict.fromkeys(listed) if not is_missing(cell)]
    categories = getattr(column.dtype, "categories", None)
    return _as_list(categories) if hasattr(categories, "to_list") else []


def numbers_of(X: Any, columns: Sequence[int], labels: Sequence[Any], read: Mapping[int, Cells]) -> Vector:
    """These columns as finite float64. `read` has the cells of any that were read before."""
    values, kinds = np.empty((X.shape[0], len(columns)), order="F"), kinds_of(X)
    if typed := [k for k, j in enumerate(columns) if kinds[j] == "numbers"]:
        block = _columns(X, [columns[k] for k in typed])
        values[:, typed] = check_array(block, dtype=np.float64, ensure_all_finite=False, input_name="X")
    for k, j in enumerate(columns):
        if kinds[j] != "numbers":
            cells = read[j] if j in read else Cells.of(X, j, labels[j])
            if np.isnan(found := cells.numbers()).any():
                place = int(np.isnan(found).argmax())
                raise InputError(
                    f"{cells.described(place)}, but in the fit it had numbers. Correct that cell."
                )
            values[:, k] = found[cells.places]
    if not np.isfinite(values).all():
        k, row = np.argwhere(~np.isfinite(values.T))[0]
        if np.isnan(values[row, k]):
            raise gap_in(labels[columns[k]], row)
        raise InputError(
            f"{column_named(labels[columns[k]])} contains inf, first in row {row + 1}. "
            "Every value must be finite."
        )
    return values


def gap_in(label: Any, row: int) -> InputError:
    return InputError(
        f"{column_named(label)} has a missing value (NaN, null or blank), first in row {row + 1}. "
        "Drop such rows, or fill the gaps with an imputer, such as sklearn.impute.SimpleImputer."
    )


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell))
    return isinstance(cell, numbers.Real | Decimal | np.bool_)


def _columns(X: Any, key: int | list[int]) -> Any:
    if is_arrow(X):
        return X.select(key) if isinstance(key, list) else X.column(key)
    return X.iloc[:, key] if hasattr(X, "iloc") else X[:, key]


def _as_list(column: Any) -> list[Any]:
    method = next(name for name in ("to_pylist", "to_list", "tolist") if hasattr(type(column), name))
    cells: list[Any] = getattr(column, method)()
    return cells
