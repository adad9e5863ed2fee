"""The one rule for input that has labels: it is matched by them, or refused.

The labels 0, 1, 2, ... are those that pandas gives to what has none. So they count as labels only where the
other side has no others.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from lassorace.errors import InputError, unknown


def column_labels(X: Any) -> Sequence[Any]:
    """Those of a pandas or polars DataFrame, or an Arrow table. An array has none."""
    # In a DataFrame, `column_names` could be a column. In an Arrow table, `columns` has the values.
    labels = X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", [])
    return labels.tolist() if hasattr(labels, "tolist") else labels


def are_positions(labels: Sequence[Any]) -> bool:
    return all(str(label) == str(position) for position, label in enumerate(labels))


def conflict(ours: Sequence[Any], theirs: Sequence[Any]) -> bool:
    """Whether these labels say that pairing by position is wrong."""
    if ours == theirs or list(map(str, ours)) == list(map(str, theirs)):  # A label may be NaN.
        return False
    for plain, other in ((ours, theirs), (theirs, ours)):
        if are_positions(plain):
            return set(other) <= set(plain)
    return not set(ours).isdisjoint(theirs)


def require_same_rows(**given: Any) -> None:
    """Rows are paired by position, so the row labels of these arguments must not say otherwise."""
    indexes = [(name, value.index) for name, value in given.items() if hasattr(value, "iloc")]
    for (first, ours), (second, theirs) in itertools.combinations(indexes, 2):
        # Lengths that differ have a refusal of their own.
        if len(ours) == len(theirs) and not ours.equals(theirs) and conflict(ours.tolist(), theirs.tolist()):
            same = set(ours) == set(theirs)
            fault = "the same row labels in different orders" if same else "only some row labels in common"
            way = f"Pass {second}.loc[{first}.index]" if same else "Keep the rows that both have"
            raise InputError(
                f"{first} and {second} have {fault}. "
                f"{way} to pair them by label, or {second}.to_numpy() to pair them by position."
            )


def require_same_columns(X: Any, fitted: Sequence[Any]) -> None:
    """`fitted` are the labels of the columns that a model was fitted to."""
    labels = column_labels(X)
    if len(labels) == len(fitted) and conflict(labels, fitted):
        place = next(j for j, label in enumerate(labels) if label != fitted[j])
        raise InputError(
            f"column {place + 1} of X is labelled {labels[place]!r}, but in the fit {fitted[place]!r}. "
            "Give the columns of the fit in their order, or X.to_numpy() to take them by position."
        )


def is_labelled(values: Any) -> bool:
    """Whether it is a dict or a Series."""
    return hasattr(values, "keys") and getattr(values, "ndim", 1) == 1


def in_column_order(name: str, given: Any, labels: Sequence[Any], default: float) -> Any:
    """A dict or a Series as a list with a value for each column. Anything else is returned as it is."""
    if not is_labelled(given):
        return given
    keys, places = list(given.keys()), dict[Any, list[int]]()
    for j, label in enumerate(labels):
        # A race knows its columns only by their text.
        for key in {label, str(label)}:
            places.setdefault(key, []).append(j)
    found = [places.get(key) or places.get(str(key).strip()) for key in keys]
    if not isinstance(given, Mapping) and are_positions(keys) and not all(found):
        return given.to_numpy()
    if not labels:
        raise InputError(
            f"{name} has names, but X's columns have none. Give X as a DataFrame, "
            f'or {name} as a list. In a pipeline, call set_output(transform="pandas").'
        )
    values: dict[int, Any] = {}
    for (key, value), columns in zip(given.items(), found, strict=True):
        if columns is None:
            raise InputError(f"{name}: {unknown('column', str(key), map(str, labels), 10)}")
        for j in columns:
            if j in values and values[j] != value:
                raise InputError(
                    f'{name} has two values for "{key}". Give each column its own name and value.'
                )
            values[j] = value
    return [values.get(j, default) for j in range(len(labels))]
