"""The one rule for input that has labels: it is matched by them, or refused.

The labels 0, 1, 2, ... are those that pandas gives to what has none. So they count as labels only where the
other side has no others. Text that spells a number is the same label as that number.
"""

import itertools
import operator
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from lassorace.errors import InputError, unknown

_NUMBER = re.compile(r"\s*-?\d+(\.\d+)?\s*")


def require_collected(*tables: Any) -> None:
    if any(type(each).__name__ == "LazyFrame" for each in tables):
        raise InputError("a polars LazyFrame is a query, and has no values yet. Call its collect() first.")


def column_labels(X: Any) -> Sequence[Any]:
    """Those of a pandas or polars DataFrame, or an Arrow table. An array has none."""
    require_collected(X)
    # In a DataFrame, `column_names` could be a column. In an Arrow table, `columns` has the values.
    labels = X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", [])
    return labels.tolist() if hasattr(labels, "tolist") else labels


def are_positions(labels: Sequence[Any]) -> bool:
    return all(str(label) == str(position) for position, label in enumerate(labels))


def conflict(ours: Sequence[Any], theirs: Sequence[Any]) -> bool:
    """Whether the labels of these columns say that pairing by position is wrong."""
    if ours == theirs or (ours := _comparable(ours)) == (theirs := _comparable(theirs)):
        return False
    for plain, other in ((ours, theirs), (theirs, ours)):
        if are_positions(plain):
            return set(other) <= set(plain)
    return not set(ours).isdisjoint(theirs)


def require_same_rows(**given: Any) -> None:
    """Rows are paired by position, so the row labels of these arguments must not say otherwise.

    A search takes a fold's refusal for a bad score, so the folds of what is accepted must be too. In a fold
    the default index can be any whole numbers in any order, and sharing some with other labels means nothing.
    """
    for (first, left), (second, right) in unequal_indexes(**given):
        ours, theirs = _comparable(left.tolist()), _comparable(right.tolist())
        if ours == theirs or set(ours).isdisjoint(theirs):
            continue
        if set(ours) == set(theirs):
            fault, way = "the same row labels in different orders", f"Pass {second}.loc[{first}.index]"
        elif (_is_deliberate(left) and _is_deliberate(right)) or _lost_different_rows(left, right):
            fault, way = "only some row labels in common", "Keep the rows that both have"
        else:
            continue
        if (left.inferred_type == "string") != (right.inferred_type == "string"):
            way = f"One has them as text, so give both the same type. {way}"
        raise InputError(
            f"{first} and {second} have {fault}. "
            f"{way} to pair them by label, or {second}.to_numpy() to pair them by position."
        )


def unequal_indexes(**given: Any) -> list[tuple[tuple[str, Any], tuple[str, Any]]]:
    """Each such pair of arguments, by name and index. Lengths that differ have a refusal of their own."""
    indexes = [(name, value.index) for name, value in given.items() if hasattr(value, "iloc")]
    pairs = itertools.combinations(indexes, 2)
    return [(a, b) for a, b in pairs if len(a[1]) == len(b[1]) and not a[1].equals(b[1])]


def _is_deliberate(index: Any) -> bool:
    """Whether it can't be rows of the default index. Taking rows keeps an index's name and type."""
    return index.name is not None or index.dtype.kind != "i"


def _lost_different_rows(left: Any, right: Any) -> bool:
    """Whether both rise, and part and meet again. Rising labels that leave their positions never return."""
    if not all(
        each.dtype.kind == "i" and each.is_monotonic_increasing and each.is_unique for each in (left, right)
    ):
        return False
    agree = left.to_numpy() == right.to_numpy()
    return bool((agree[1:] > agree[:-1]).any())


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def have_look_alikes(levels: Sequence[str]) -> bool:
    """Whether some differ only in case, spacing or a full stop."""
    return len({folded(level).rstrip(".") for level in levels}) < len(levels)


def is_missing(value: Any) -> bool:
    """Whether it is None, NaN, or one of pandas' marks for a gap."""
    return not isinstance(value, str | int) and str(value) in ("None", "nan", "NaN", "NaT", "<NA>")


def _comparable(labels: Sequence[Any]) -> list[Any]:
    """Text as the number that it spells, and a missing label as None, which equals itself."""

    def value(label: Any) -> Any:
        if not isinstance(label, str):
            return None if is_missing(label) else label
        number = _NUMBER.fullmatch(label)
        return label if not number else float(label) if number[1] else int(label)

    return list(map(value, labels))


def require_same_columns(X: Any, fitted: Sequence[Any]) -> None:
    """`fitted` are the labels of the columns that a model was fitted to."""
    labels = column_labels(X)
    if len(labels) == len(fitted) and conflict(labels, fitted):
        place = list(map(operator.eq, _comparable(labels), _comparable(fitted))).index(False)
        raise InputError(
            f"column {place + 1} of X is labelled {labels[place]!r}, but in the fit {fitted[place]!r}. "
            "Give the columns of the fit in their order, or X.to_numpy() to take them by position."
        )


def require_same_responses(offset: Any, responses: Sequence[Any]) -> None:
    if len(labels := list(column_labels(offset))) == len(responses) and conflict(labels, list(responses)):
        raise InputError(
            "the offset's columns are not in the order of y's columns, or of its sorted labels. Put them in "
            "that order, or pass offset.to_numpy() to pair them by position."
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
