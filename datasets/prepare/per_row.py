"""Sample weights, offsets and strata, from the column that a user names or the array that a caller gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.labels import have_look_alikes, is_missing
from lassorace.fitting.survival import strata_codes
from lassorace.racing.datasets.prepare.frames import table_of_response
from lassorace.racing.datasets.prepare.names import NumberedNames, find_columns, is_column, one_column, quoted
from lassorace.racing.datasets.prepare.response import TableData
from lassorace.racing.datasets.prepare.table import Table
from lassorace.racing.plugins.dataset import Dataset

_NOUNS = {"sample_weight": "sample weight", "offset": "offset", "strata": "stratum"}
_LOG = re.compile(r"\s*log\((.+)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class PerRow:
    """`values` has some for every row of a table, but they hold only in the `rows` that are left.

    `columns` are those of the table that they came from.
    """

    values: Mapping[str, Vector]
    rows: NDArray[np.bool_]
    columns: list[int]
    notices: list[str]

    def of(self, rows: NDArray[np.bool_]) -> dict[str, Any]:
        return {name: values[rows] for name, values in self.values.items()}


def names_meant(name: str, given: str | int) -> list[str | int]:
    """In order of preference. The second is the column in an offset's log(COLUMN)."""
    logged = _LOG.fullmatch(given) if name == "offset" and isinstance(given, str) else None
    return [given, logged[1].strip()] if logged else [given]


def per_row_of(table: Table, wanted: Mapping[str, Any], rows: NDArray[np.bool_]) -> PerRow:
    """Of these `rows`, those with a gap or a weight of 0 are dropped. `wanted` has the weights first."""
    found, columns, notices = {}, [], []
    for name, given in wanted.items():
        if (
            name == "offset"
            and np.ndim(given) == 2
            and np.shape(given)[0] == len(rows)
            and np.shape(given)[1] > 1
        ):
            found[name] = np.asarray(given)  # One for each response, which is checked beside y.
            continue
        column, place, logged = column_of(table, name, given)
        if place is not None:
            columns.append(place)
            if str(given).strip().isdecimal():
                notices.append(f"The {_NOUNS[name]} is column {place + 1}, {quoted(table.name(place))}.")
        values = _strata(column) if name == "strata" else _checked(column, name, rows, logged=logged)
        if name == "strata" and column.words and have_look_alikes(_levels(column)):
            notices.append(
                f"{quoted(column.name(0))} has levels that differ only in case, spacing or a full stop."
            )
        reasons = {f"for a missing {_NOUNS[name]}": np.isnan(values)}
        if name == "sample_weight":
            reasons["for a sample weight of 0"] = values == 0
        for reason, dropped in reasons.items():
            if count := np.count_nonzero(rows & dropped):
                notices.append(f"Dropped {count} of {rows.sum()} rows {reason}.")
                rows = rows & ~dropped
        if not rows.any():
            raise InputError(f"no row is left. {' '.join(notices)} Choose another with {_flag(name)}.")
        # In extended precision, since the last bit of numpy's float64 logarithm depends on the processor.
        found[name] = (
            np.log(np.where(rows, values, 1).astype(np.longdouble)).astype(float) if logged else values
        )
    return PerRow(found, rows, columns, notices)


def with_per_row(data: Dataset, wanted: Mapping[str, Any]) -> Dataset:
    """For checked data that is no longer a table. Any values of its own are treated like those wanted."""
    for name in wanted.keys() & data.per_row.keys():
        raise InputError(f"this data has its own {name}. Leave the option out, or load the data without it.")
    (n, p), names = data.X.shape, data.feature_names
    table = Table(names if isinstance(names, NumberedNames) else [*map(str, names)], data.X, range(1, n + 1))
    both = {**data.per_row, **wanted}
    found = per_row_of(table, {name: both[name] for name in _NOUNS if name in both}, np.ones(n, bool))
    if found.columns:
        if not len(kept := np.setdiff1d(np.arange(p), found.columns)):
            raise InputError("no column is left for X.")
        true_coef = None if data.true_coef is None else data.true_coef[kept]
        groups = None if data.feature_groups is None else data.feature_groups[kept]
        names = tuple(names[k] for k in kept.tolist())
        data = replace(
            data, X=data.X[:, kept], feature_names=names, true_coef=true_coef, feature_groups=groups
        )
    if not found.rows.all():
        data = replace(data, X=data.X[found.rows], y=data.y[found.rows])
    if wanted and isinstance(data, TableData):
        data = replace(data, centred=False)  # It was centred without them.
    per_row: dict[str, Any] = found.of(found.rows)
    return replace(data, notices=(*data.notices, *found.notices), **per_row)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def column_of(table: Table, name: str, given: Any) -> tuple[Table, int | None, bool]:
    """As a table of its own, with its place in `table` if it has one, and whether its log is wanted."""
    n = len(table.lines)
    if not is_column(given):
        if np.shape(given) not in ((n,), (n, 1)):
            raise InputError(f"{name} must have one value for each of {n} rows, not shape {np.shape(given)}.")
        if name == "strata":  # As codes, since a label such as "NA" or "01" is not to be read as a cell is.
            given = _codes(given, n)
        gaps_as_nan = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given
        return replace(table_of_response(np.asarray(gaps_as_nan)), names=[name]), None, False
    names = table.names if table.is_matrix else [*map(table.name, range(len(table.names)))]
    choices = names_meant(name, given)
    wanted = next((each for each in choices if each in table.apart or find_columns(names, each)), choices[-1])
    if wanted not in table.apart:
        place = one_column(names, wanted, _flag(name))
        return replace(table.column(place), names=[names[place]]), place, wanted != given
    if len((column := table.apart[wanted]).lines) != n:
        raise InputError(
            f"the lengths differ: X has {n} rows, but {quoted(str(wanted))} has {len(column.lines)} values."
        )
    return column, None, wanted != given


def _codes(labels: Any, n: int) -> Vector:
    """With NaN for a gap."""
    values = np.asarray(labels, object).reshape(n)
    known = ~np.array([*map(is_missing, values)], bool)
    if np.ma.isMaskedArray(labels):
        known &= ~np.ma.getmaskarray(labels).reshape(n)
    codes = np.full(n, np.nan)
    codes[known] = strata_codes(values[known], int(known.sum()))[0]
    return codes


def _levels(column: Table) -> list[str]:
    return list(column.text(0).drop_null().unique().to_pylist())


def _strata(column: Table) -> Vector:
    """A number for each label, with NaN for a gap."""
    if not column.words:
        return np.array(column.numbers(0))
    return np.array(column.text(0).dictionary_encode().indices.to_numpy(zero_copy_only=False), np.float64)


def _checked(column: Table, name: str, rows: NDArray[np.bool_], *, logged: bool) -> Vector:
    """Its numbers, with NaN for a gap."""
    values, noun = np.array(column.numbers(0)), _NOUNS[name]
    words = np.asarray(pc.is_valid(column.words[0])) if column.words else False
    faults = {
        f"the {noun} is text. Choose a column of numbers with {_flag(name)}. If it marks a gap, name it in "
        "na_values=.": words,
        f"the {noun} is infinite. Correct it, or empty the cell to drop the row.": np.isinf(values),
        "the sample weight is negative. Every weight must be at least 0.": (values < 0)
        & (name == "sample_weight"),
        "the offset is its logarithm, so it must be above 0. To drop such rows, empty those cells.": (
            values <= 0
        )
        & logged,
    }
    for fault, where in faults.items():
        if (wrong := rows & where).any():
            raise InputError(f"{column.place(int(wrong.argmax()), 0)}: {fault}")
    return values
