"""A response of several columns in a table: finding them, and reading their numbers."""

from collections.abc import Mapping, Sequence

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.racing.datasets.prepare.categories import coded_column
from lassorace.racing.datasets.prepare.names import (
    RESPONSE_NAMES,
    ROW_NAMES,
    find_columns,
    listed,
    named,
    quoted,
    row_of,
)
from lassorace.racing.datasets.prepare.per_row import column_of
from lassorace.racing.datasets.prepare.table import Table, Variable


def several_columns(response: str | int | None, content: Table | Mapping[str, Variable]) -> list[str]:
    """Those that `response` names, if it is more than one. A column that is a matrix is y.1, y.2, ..."""
    parts = [] if response is None else row_of(str(response))
    if not isinstance(content, Table):
        columns = [column for each in content.values() for column in each.columns]
        return parts if parts[1:] and not named([*content, *columns], str(response)) else []
    if content.response or (content.is_matrix and not parts[1:]):
        return []
    wanted = RESPONSE_NAMES if response is None else [str(response)]
    if any(find_columns(content.names, each) for each in wanted):
        return []
    stems = tuple(f"{each}." for each in wanted)
    return parts if parts[1:] else [f"name:{name}" for name in content.names if name.startswith(stems)]


def value_columns(y: Table) -> list[int]:
    """Of a response that is kept apart, those that do not name its rows."""
    if y.is_matrix:
        return list(range(len(y.names)))
    labels = {*y.row_names, *([] if y.row_labels else y.label_columns())}
    labels |= {0} if ROW_NAMES.fullmatch(y.names[0]) else set()
    return [k for k in range(len(y.names)) if k not in labels] or [len(y.names) - 1]


def responses_of(
    table: Table, source: Table, targets: Sequence[int], more: Sequence[str]
) -> tuple[Vector, list[int], str]:
    """y with NaN for a gap, the columns of `table` that it came from, and a notice.

    It is the `targets` of `source`, and then the columns that are named in `more`.
    """
    is_named = source is table or not source.is_matrix
    found = [(source, k, source.name(k) if is_named and source.names[k] else f"y{k + 1}") for k in targets]
    places = [*targets] * (source is table)
    for name in more:
        column, place, _ = column_of(table, "response", name)
        found.append((column, 0, column.name(0)))
        if place in places:
            raise InputError(
                f"{quoted(column.name(0))} is a response twice. Give --response each column once."
            )
        places += [] if place is None else [place]
    for owner, k, name in found:
        if coded_column(owner, k)[1]:
            raise InputError(
                f"the response {quoted(name)} is text, and each of several must be numbers. "
                "For classes, give that column alone to --model multinomial."
            )
        owner.refuse_infinity(k)
    notice = f"The {len(found):,} responses are {listed([name for _, _, name in found])}."
    return np.column_stack([owner.numbers(k) for owner, k, _ in found]), places, notice
