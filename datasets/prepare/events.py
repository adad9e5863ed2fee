"""A response of times and events in a table: finding its two columns, and reading the events."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.survival import event_flags, is_event_first, seem_swapped
from lassorace.racing.datasets.prepare.cells import is_number, roughly
from lassorace.racing.datasets.prepare.names import RESPONSE_NAMES, listed, named, quoted, row_of
from lassorace.racing.datasets.prepare.per_row import column_of
from lassorace.racing.datasets.prepare.response import EVENT_WAY_OUT, Times
from lassorace.racing.datasets.prepare.table import Table, Variable

_ASK = "Name the time and the event, as in --response time,event"


def two_columns(response: str | int | None, content: Table | Mapping[str, Variable]) -> list[str]:
    """The time's and the event's, as they are named or as a Surv column has them. Empty if y is an array."""
    parts = [] if response is None else row_of(str(response))
    if len(parts) == 2:
        return parts
    if parts[2:]:
        raise InputError(
            f"the response has {len(parts)} columns, but times of entry are not supported. {_ASK}."
        )
    if isinstance(content, Table):
        columns = [*map(content.name, range(min(len(content.names), 100_000)))]
    else:
        arrays = [name for name, each in content.items() if each.shape[1:] == (2,) and len(content) > 1]
        if any(named(arrays, name) for name in parts or RESPONSE_NAMES):
            return []
        columns = [column for each in content.values() for column in each.columns]
    stems = [name.removesuffix(".time") for name in columns if name.endswith(".time")]
    stems = [each for each in stems if f"{each}.status" in columns and (not parts or named([each], parts[0]))]
    if len(stems) != 1:
        choices = columns if isinstance(content, Table) else columns or [*content]
        raise InputError(f"cox needs a response of two columns. {_ASK}: {listed(choices, 40)}.")
    return [f"{stems[0]}.time", f"{stems[0]}.status"]


def split_response(y: Table) -> tuple[Table, Table]:
    """Of a response that is kept apart: its times after any row names, and its events."""
    count = len(y.names)
    if count - len(y.row_names) < 2 or count > 3 or (count == 3 and not y.label_columns()):
        raise InputError(
            f"cox needs a response of two columns, the time and the event, but it has {count}. "
            "Save those alone, or after row names."
        )
    time, event = count - 2, count - 1
    names = [y.names[time], y.names[event]]
    if all(names) and not y.is_matrix and is_event_first(names, [_cells(y.column(k)) for k in (time, event)]):
        time, event = event, time
    return y.columns([*range(count - 2), time]), replace(y.column(event), names=[y.name(event)])


def events_of(table: Table, times: Times, time: Table, rows: NDArray[np.bool_]) -> tuple[Vector, list[int]]:
    """1, 0 or NaN for each row, and the column of the table that they came from, if any.

    Only these `rows` have a say. `time` has the times, which are checked here, where their lines are known.
    """
    column, place, _ = (
        (times.column, None, False)
        if isinstance(times.column, Table)
        else column_of(table, "response", times.column)
    )
    cells, numbers, name = _cells(column)[rows], time.numbers(0), column.name(0)
    if seem_swapped(_cells(time)[rows], cells, asked=times.event is not None):
        raise InputError(
            f"{quoted(time.name(0))} has the values of an event. The time comes first, then the event."
        )
    if time.words:
        raise InputError(f"the time, {quoted(time.name(0))}, is text. Give it as a number, such as of days.")
    if (negative := rows & (numbers < 0)).any():
        raise InputError(
            f"{time.place(int(negative.argmax()), 0)}: the time is negative. "
            "Correct it, or empty the cell to drop the row."
        )
    events = np.full(len(rows), np.nan)
    events[rows] = event_flags(cells, name, times.event, EVENT_WAY_OUT)
    return events, [] if place is None else [place]


def _cells(column: Table) -> Any:
    """Numbers, or objects if some are words. A category such as "1" counts as its number."""
    if not column.words:
        return np.asarray(column.numbers(0))
    texts: Sequence[str | None] = column.text(0).to_pylist()
    values = {text: roughly(text) if text and is_number(text) else text for text in set(texts)}
    return np.array([values[text] for text in texts], object)
