"""Checking the groups of columns that a caller gives."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import ColumnsError, InputError
from lassorace.fitting.arguments import shown, whole_number_in
from lassorace.fitting.arrays import Vector
from lassorace.fitting.labels import in_column_order, is_missing

COLUMNS = "columns"
_ALONE: Any = object()


def groups_for(
    given: Any, p: int, labels: Sequence[Any], factors: Sequence[Hashable] | None = None
) -> NDArray[np.intp]:
    """A code for each of p columns, for `Model.with_groups`.

    `given` has a label for each column. A dict or a Series has some by name, and the others stand alone. A
    number groups that many columns at a time, and the last group may have fewer. "columns" groups the
    indicators of each factor: by `factors`, which says what each column was made from, or else by names such
    as "site=Oslo".
    """
    if isinstance(given, str) and given == COLUMNS:
        return numbered(_factors_in(labels) if factors is None else factors)
    if isinstance(given, int | float | np.number) and not isinstance(given, bool):
        return np.arange(p) // min(whole_number_in("the size in feature_groups", given, "[1, inf)"), p)
    if isinstance(given, str | bytes | Set) or not np.iterable(given):
        raise InputError(
            f'feature_groups must be a label for each column, a size, or "{COLUMNS}", not {shown(given)}.'
        )
    if isinstance(given, Mapping) and not all(isinstance(label, Hashable) for label in given.values()):
        raise InputError(
            'feature_groups maps each column to its group, as in {"age": "a", "age^2": "a"}, and not a group '
            "to its columns."
        )
    found = list(in_column_order("feature_groups", given, labels, _ALONE))
    if not all(isinstance(label, Hashable) for label in found):
        raise InputError(
            "feature_groups takes a label for each column of X, such as [0, 0, 1], and not lists of columns."
        )
    if len(found) != p:
        raise InputError(f"there are {len(found):,} labels in feature_groups, but X has {p:,} columns.")
    for j, label in enumerate(found):
        if is_missing(label):
            column = f"column {j + 1}"
            raise ColumnsError(
                f"feature_groups has no label for {column}. For it to stand alone, give it its own.",
                column,
                [j],
            )
    return numbered(object() if label is _ALONE else label for label in found)


def numbered(labels: Iterable[Hashable]) -> NDArray[np.intp]:
    """From 0, as they first occur. So the same groups make the same model, whatever they were called."""
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels], np.intp)


def require_shared_weights(groups: NDArray[np.intp], weights: Vector) -> None:
    first = np.unique(groups, return_index=True)[1][groups]
    if (differs := weights != weights[first]).any():
        j = int(differs.argmax())
        both = f"{first[j] + 1} and {j + 1}"
        raise ColumnsError(
            f"columns {both} are in one group, but have penalty weights of "
            f"{weights[first[j]]:g} and {weights[j]:g}. A group is penalised, freed or left out as a whole, "
            "so give its columns one weight, or split it.",
            both,
            [first[j], j],
        )


def _factors_in(labels: Sequence[Any]) -> list[Hashable]:
    if not len(labels):
        raise InputError(
            f'feature_groups="{COLUMNS}" groups indicators by their names, such as "site=Oslo", but X\'s '
            "columns have none. Give X as a DataFrame, or a label for each column."
        )
    parts = (str(label).partition("=") for label in labels)
    return [factor if level and factor[-1:] not in "<>!" else j for j, (factor, _, level) in enumerate(parts)]
