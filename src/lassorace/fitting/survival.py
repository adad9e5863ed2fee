"""Times to an event, and strata, from the forms in which users hold them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, as_row_values
from lassorace.fitting.labels import column_labels, is_missing

# Published data has 1 for a censored time under such names, and also 1 for an event.
_DOUBTFUL_NAME = re.compile(r"(?<![a-z])((is|right)?cens|cnsr|(is)?alive|survived|living)", re.I)
_EVENT_NAME = re.compile(r"event|status|dea(d|th)|died", re.I)
_MOST_SHOWN = 6


def times_and_events(y: Any) -> Vector:
    """An n x 2 array: each row's time, and 1 for an event or 0 for a censored time.

    In an array or R's Surv the time comes first. A DataFrame or a structured array may have either order.
    """
    names, columns = _columns(y)
    if names and is_event_first(names, columns):
        names, columns = names[::-1], columns[::-1]
    times, events = columns
    if times.dtype.kind in "mM":
        raise InputError("y's times are dates or durations. Give each as a number, such as of days.")
    if not names and _is_binary(times) and len(_distinct(events)) > 2:
        raise InputError("y seems to have the event first. Give the time first: np.c_[time, event].")
    if gaps := np.flatnonzero(_gaps(events)).tolist():
        raise InputError(f"y's event is missing in row {gaps[0] + 1}. Drop such rows.")
    if doubt := doubt_about_events(events, names[1] if names else ""):
        raise InputError(f"{doubt} Give True for an event, as in np.c_[time, status == value].")
    return np.column_stack([as_row_values("time", times, len(times)), events.astype(np.float64)])


def is_event_first(names: Sequence[str], columns: Sequence[Any]) -> bool:
    """Of two named columns. Raises InputError if neither their values nor their names say."""
    for signs in (
        [each.dtype.kind == "b" for each in columns],
        [any(isinstance(value, str | bytes) for value in each[:1]) for each in columns],
        [_is_binary(each) for each in columns],
        [bool(_EVENT_NAME.search(name)) and "time" not in name.casefold() for name in names],
        [len(_distinct(each)) <= 2 for each in columns],
        ["time" not in name.casefold() for name in names],
    ):
        if signs[0] != signs[1]:
            return signs[0]
    raise InputError(
        f'which of "{names[0]}" and "{names[1]}" is the time, and which the event? '
        'Call them "time" and "event", with True or 1 for an event.'
    )


def doubt_about_events(events: Any, name: str) -> str:
    """The question to ask, unless these values plainly are 1 for an event and 0 for a censored time."""
    column = f'"{name}"' if name else "y's second column"
    if not _is_binary(events):
        found = sorted(map(_spelt, _distinct(events)))
        values = ", ".join(found[:_MOST_SHOWN]) + ", ..." * (len(found) > _MOST_SHOWN)
        return f"which value of {column} is the event? It has {values}, not 0 and 1."
    if _DOUBTFUL_NAME.search(name):
        return f"which value of {column} is the event? By its name, 1 could mean a censored time."
    return ""


def strata_codes(labels: Any, n: int) -> tuple[Vector, list[Any]]:
    """Each row's stratum as a number from 0, and the label of each number. They count as they first occur."""
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.shape not in ((n,), (n, 1)):
        raise InputError(f"strata must have one label for each of {n} rows, not shape {values.shape}.")
    values = values.reshape(n)
    if (
        gaps := _gaps(values) | np.ravel(np.ma.getmask(labels) if np.ma.isMaskedArray(labels) else False)
    ).any():
        raise InputError(f"strata has no label in row {gaps.argmax() + 1}. Give it one, or drop the row.")
    places: dict[Any, int] = {}
    codes = [places.setdefault(label, len(places)) for label in values.tolist()]
    return np.array(codes, np.float64), list(places)


def _columns(y: Any) -> tuple[list[str], list[Any]]:
    """With no names, if they have none or only numbers."""
    if np.ma.isMaskedArray(y) and not y.dtype.names and np.ma.is_masked(y):
        raise InputError("y has masked entries. Drop or fill them first.")
    labels = getattr(getattr(y, "dtype", None), "names", None) or column_labels(y)
    if len(labels) == 2 and labels[0] != labels[1]:
        names = list(labels) if all(isinstance(label, str) for label in labels) else []
        return names, [np.asarray(y[label]).ravel() for label in labels]
    array = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.ndim != 2 or array.shape[1] != 2:
        found = f"has {len(labels)} columns" if len(labels) else f"has shape {array.shape}"
        entry = " Times of entry are not supported." * (array.shape[1:] == (3,) or len(labels) == 3)
        raise InputError(
            f"y needs two columns, the time and the event, as in np.c_[time, event], but {found}.{entry}"
        )
    return [], list(array.T)


def _gaps(values: Any) -> Any:
    if values.dtype.kind == "O":
        return np.array([is_missing(value) for value in values], bool)
    return np.isnan(values) if values.dtype.kind in "fmM" else np.zeros(len(values), bool)


def _distinct(values: Any) -> set[Any]:
    return set(values[~_gaps(values)].tolist())


def _is_binary(values: Any) -> bool:
    if values.dtype.kind in "biuf":
        return bool(((values == 0) | (values == 1) | _gaps(values)).all())
    return _distinct(values) <= {0, 1}


def _spelt(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float | int) else f'"{value}"'
