"""(X, y) or (X, y, true_coef) from a plugin or a caller. Only a table is prepared as a file is."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import as_data, as_true_coef, require_finite
from lassorace.fitting.classes import class_indicators
from lassorace.fitting.column_types import is_table
from lassorace.fitting.data import PER_ROW, checked_per_row
from lassorace.fitting.labels import column_labels, conflict, require_same_responses, require_same_rows
from lassorace.fitting.survival import time_and_event_columns, times_and_events
from lassorace.racing.datasets.prepare.names import NumberedNames
from lassorace.racing.datasets.prepare.response import EVENT_WAY_OUT, ORDINARY, Prepared, Wanted
from lassorace.racing.plugins.dataset import Dataset


def is_data(value: object) -> bool:
    """Whether `value` has the form of a `Dataset`, (X, y) or (X, y, true_coef)."""
    if isinstance(value, tuple | list):
        return len(value) in (2, 3) and not isinstance(value[0], str)
    return isinstance(value, Dataset)


def checked(data: Dataset, wanted: Wanted = ORDINARY) -> Dataset:
    """Finite float64 data with a name for each column. X keeps its memory order."""
    require_same_rows(X=data.X, y=data.y)
    has_times, has_responses = bool(wanted.times), bool(wanted.several)
    y = times_and_events(data.y) if has_times else data.y
    X, y = as_data(data.X, y, has_times=has_times, has_responses=has_responses)
    require_finite("X", X)
    names = data.feature_names if len(data.feature_names) else NumberedNames(range(1, X.shape[1] + 1))
    if len(names) != X.shape[1]:
        raise InputError(f"X has {X.shape[1]} columns, but there are {len(names)} feature names.")
    true_coef = (
        None
        if data.true_coef is None
        else as_true_coef(data.true_coef, X.shape[1], has_responses=has_responses)
    )
    # Where y has labels, the number of classes is not yet known.
    offsets = np.shape(data.offset)[1:] if has_responses else ()  # type: ignore[arg-type]
    per_row: dict[str, Any] = dict.fromkeys(PER_ROW)
    per_row |= checked_per_row(len(y), **data.per_row, responses=next(iter(offsets), None), has_classes=False)
    return replace(
        data, X=X, y=y, feature_names=names, notices=tuple(data.notices), true_coef=true_coef, **per_row
    )


def from_pair(data: Any, per_row: Mapping[str, Any], wanted: Wanted = ORDINARY) -> Prepared:
    """Checked. `per_row` has a column of X or an array for any of `Data`'s fields."""
    if not is_data(data):
        raise InputError(
            f"a dataset must return a pair (X, y) or (X, y, true_coef), not {type(data).__name__}."
        )
    if isinstance(data, Dataset):
        require_same_rows(X=data.X, y=data.y, **{**data.per_row, **per_row})
        return Prepared(_with_per_row(data, per_row, wanted), None)
    (X, y), labels = data[:2], None
    true_coef: Any = data[2] if len(data) == 3 else None
    require_same_rows(X=X, y=y, **per_row)
    if wanted.several and len(column_labels(offset := per_row.get("offset"))) > 1:
        require_same_responses(
            offset, class_indicators(y)[1] if wanted.several.are_classes else column_labels(y)
        )
    if is_table(X) and not hasattr(X, "iloc"):
        X = X.to_pandas()
    columns = column_labels(X)
    if hasattr(true_coef, "iloc") and columns and conflict(true_coef.index.tolist(), columns):
        raise InputError(
            "true_coef has the labels of X's columns, but not all of them in their order. "
            "Pass true_coef.reindex(X.columns, fill_value=0)."
        )
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        prepared = _from_frame(X, y, per_row, wanted)
        if true_coef is not None:
            prepared = _with_true_coef(prepared, X, true_coef)
        return replace(prepared, data=checked(prepared.data, wanted))
    if wanted.times:
        y = times_and_events(y, wanted.times.event, EVENT_WAY_OUT)
    with suppress(ValueError):  # `checked` says what is wrong with a y of no regular shape.
        words = np.asarray(y)
        if words.dtype.kind in "OUS" and all(isinstance(word, str | bytes) for word in words.flat):
            try:
                y = words.astype(float)
            except ValueError:
                levels, y = np.unique(np.char.strip(words.astype(str)), return_inverse=True)
                labels = levels.tolist()
    dataset = Dataset(X, y, tuple(map(str, columns)), true_coef=true_coef)
    return Prepared(_with_per_row(dataset, per_row, wanted), labels, bool(columns))


def _with_per_row(data: Dataset, per_row: Mapping[str, Any], wanted: Wanted) -> Dataset:
    data = checked(data, wanted)
    if not (per_row or data.per_row):
        return data
    from lassorace.racing.datasets.prepare.per_row import with_per_row  # It needs pandas and pyarrow.

    return checked(with_per_row(data, per_row), wanted)


def _with_true_coef(prepared: Prepared, frame: Any, true_coef: Any) -> Prepared:
    if list(prepared.data.feature_names) != [str(name).strip() for name in frame.columns]:
        raise InputError(
            "true_coef no longer fits X, whose columns were changed in preparing the DataFrame. "
            "Give X as an array of numbers."
        )
    return replace(prepared, data=replace(prepared.data, true_coef=true_coef))


def _from_frame(X: Any, y: Any, per_row: Mapping[str, Any], wanted: Wanted) -> Prepared:
    from lassorace.racing.datasets.prepare.design import from_table
    from lassorace.racing.datasets.prepare.frames import table_of_frame, table_of_response, table_of_responses

    if wanted.times:
        y, events, name = time_and_event_columns(y)
        column = replace(table_of_response(events), names=[name or "event"])
        wanted = replace(wanted, times=replace(wanted.times, column=column))
    if np.ma.isMaskedArray(y):
        y = np.ma.filled(y.astype(float), np.nan)
    # For its refusals of shapes that do not match.
    as_data(np.zeros((len(X), 1)), np.zeros(np.shape(y)), has_responses=bool(wanted.several))
    table = replace(table_of_frame(X), response=table_of_responses(np.asarray(y)))
    return from_table(table, per_row=per_row, wanted=wanted)
