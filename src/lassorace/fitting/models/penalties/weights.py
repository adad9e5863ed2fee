"""Checking the penalty weights that a caller gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lassorace.errors import ColumnsError, InputError
from lassorace.fitting.labels import in_column_order


def checked_weights(weights: Any) -> Any:
    """As float64, whatever their number. Where X is known, `weights_for` also takes them by name."""
    try:
        array = np.atleast_1d(weights)
        if array.dtype.kind not in "biufO" or array.ndim != 1:
            raise TypeError
        array = array.astype(np.float64)
    except OverflowError:
        raise InputError(
            "one of penalty_weights has over 300 digits. To leave a column out, give inf."
        ) from None
    except (TypeError, ValueError):
        raise InputError("penalty_weights must be a list of numbers, one for each column of X.") from None
    if len(bad := np.flatnonzero(~(array >= 0))):
        column = f"column {bad[0] + 1}"
        raise ColumnsError(
            f"penalty_weights must be at least 0, but that of {column} is {array[bad[0]]:g}.", column, bad[:1]
        )
    return array + 0.0  # No -0.0, which would have another digest.


def weights_for(given: Any, p: int, labels: Sequence[Any]) -> Any:
    """One for each of p columns, for `Model.with_columns`. A dict or a Series leaves the others at 1."""
    weights = checked_weights(in_column_order("penalty_weights", given, labels, 1.0))
    if len(weights) != p:
        raise InputError(f"there are {len(weights):,} penalty_weights, but X has {p:,} columns.")
    return weights
