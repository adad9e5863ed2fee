"""Times to an event, and strata, from the forms in which users hold them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, as_row_values, require_values
from lassorace.fitting.labels import column_labels, is_missing

# Published data has 1 for a censored time under such names, and also 1 for an event.
_DOUBTFUL_NAME = re.compile(
    r"(?<!li)cens(?!us)|cnsr|alive|living|surviv(e|ing|or|al$)|free[\W_]*(flag|ind|indicator|yn)?$"
    r"|(?<![a-z])(no|non|not|without)([\W_]|event|dea[dt]|relapse|recur|progress|fail)",
    re.I,
)
_EVENT_NAME = re.compile(r"event|status", re.I)
_MOST_ENDINGS = 10
_WAY_OUT = "Give True for an event, as in np.c_[time, status == value]."


def times_and_events(y: Any, event: Any = None, way_out: str = _WAY_OUT) -> Vector:
    """An n x 2 array: each row's time, and 1 for an event or 0 for a censored time.

    In an array or R's Surv the time comes first. A DataFrame or a structured array may have either order.
    `event` and `way_out` are as for `event_flags`.
    """
    times, events, name = time_and_event_columns(y)
    if seem_swapped(times, events, asked=event is not None):
        raise InputError("y seems to have the event first. Give the time first: np.c_[time, event].")
    if gaps := np.flatnonzero(_gaps(events)).tolist():
        raise InputError(f"y's event is missing in row {gaps[0] + 1}. Drop such rows.")
    flags = event_flags(events, name, event, way_out)
    return np.column_stack([as_row_values("time", times, len(times)), flags])


def time_and_event_columns(y: Any) -> tuple[Any, Any, str]:
    """Their values as they are, and the event's name if it has one."""
    names, columns = _columns(y)
    if any(each.dtype.kind in "mM" for each in columns):
        raise InputError("y's times are dates or durations. Give each as a number, such as of days.")
    if getattr(getattr(y, "dtype", None), "names", None) and columns[0].dtype.kind == "b":
        # scikit-survival's form, in which True is an event even under a name such as "cens".
        return columns[1], columns[0], ""
    if names and is_event_first(names, columns):
        return columns[1], columns[0], names[0]
    return columns[0], columns[1], names[1] if names else ""


def seem_swapped(times: Any, events: Any, *, asked: bool) -> bool:
    """Where the event's value was `asked` for, there may be several other kinds of ending."""
    if _is_binary(events):
        return False
    return len(_distinct(events)) > (_MOST_ENDINGS if asked else 2) and len(_distinct(times)) <= 2


def is_event_first(names: Sequence[str], columns: Sequence[Any]) -> bool:
    """Of two named columns. Raises InputError if neither their values nor their names say."""
    for signs in (
        [each.dtype.kind == "b" for each in columns],
        [any(isinstance(_meaning(value), str) for value in each[:100]) for each in columns],
        [bool(_EVENT_NAME.fullmatch(name)) for name in names],
        [_is_binary(each) for each in columns],
        [len(_distinct(each)) <= 2 for each in columns],
        ["time" not in name.casefold() for name in names],
    ):
        if signs[0] != signs[1]:
            return signs[0]
    raise InputError(
        f'which of "{names[0]}" and "{names[1]}" is the time, and which the event? '
        'Call them "time" and "event", with True or 1 for an event.'
    )


def event_flags(events: Any, name: str, event: Any, way_out: str) -> Vector:
    """1 for an event, 0 for a censored time, and NaN for a gap. `name` is the column's, or empty.

    `event` is the value that means one, or several with | between them. Without it, the values must plainly
    be 0 and 1 or booleans, or else the error asks, and ends in `way_out`.
    """
    column, gaps = f'"{name}"' if name else "y's second column", _gaps(events)
    if event is None:
        if not (_is_binary(events) or set(map(_meaning, _distinct(events))) <= {0, 1}):
            found = f"It has {_listed(events)}, not 0 and 1."
            raise InputError(f"which value of {column} is the event? {found} {way_out}")
        if _DOUBTFUL_NAME.search(name):
            raise InputError(
                f"which value of {column} is the event? By its name, 1 could mean a censored time. {way_out}"
            )
        if events.dtype.kind in "biuf":
            return np.asarray(events, np.float64)
    meanings = {value: _meaning(value) for value in _distinct(events)}
    wanted = (
        [1] if event is None else [event] if _meaning(event) in meanings.values() else str(event).split("|")
    )
    for value in wanted if event is not None else ():
        if _meaning(value) not in meanings.values():
            raise InputError(f'{column} is never "{value}", so that is no event. It has {_listed(events)}.')
    meant = set(map(_meaning, wanted))
    flags = np.full(len(events), np.nan)
    flags[~gaps] = [meanings[value] in meant for value in events[~gaps].tolist()]
    return flags


def strata_codes(labels: Any, n: int) -> tuple[Vector, list[Any]]:
    """Each row's stratum as a number from 0, and the label of each number. They count as they first occur."""
    require_values("strata", labels)
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.shape not in ((n,), (n, 1)):
        several = values.ndim == 2 and len(values) == n
        way_out = " To combine columns, give table[columns].apply(tuple, axis=1)." * several
        raise InputError(
            f"strata must have one label for each of {n} rows, not shape {values.shape}.{way_out}"
        )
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


def _meaning(value: Any) -> Any:
    """Text that spells a number or a boolean is that number."""
    if not isinstance(value, str | bytes):
        return value
    text = (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
    try:
        return float(text)
    except ValueError:
        return {"true": 1, "false": 0}.get(text.casefold(), text)


def _listed(values: Any) -> str:
    found = sorted(
        f"{each:.15g}" if isinstance(each, float | int) else f'"{each}"' for each in _distinct(values)
    )
    return ", ".join(found[:_MOST_ENDINGS]) + ", ..." * (len(found) > _MOST_ENDINGS)
