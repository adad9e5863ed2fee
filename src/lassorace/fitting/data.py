"""X, y, and what else belongs to their rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import (
    InfiniteError,
    Matrix,
    Vector,
    as_response_values,
    as_row_values,
    require_values,
)
from lassorace.fitting.survival import strata_codes

# The fields of `Data` that may hold a value for each row, beside y.
PER_ROW = ("sample_weight", "offset", "strata")


@dataclass(frozen=True)
class Data:
    """`sample_weight` multiplies each row's loss, and `offset` is added to its z. None is all 1, or all 0.

    With K responses or classes, y and the offset are n x K.
    """

    X: Matrix
    y: Vector
    sample_weight: Vector | None = field(default=None, kw_only=True)
    offset: Vector | None = field(default=None, kw_only=True)
    strata: Vector | None = field(default=None, kw_only=True)
    """For Cox's loss, a number that the rows of one stratum share."""

    @property
    def per_row(self) -> dict[str, Vector]:
        """Those of `PER_ROW` that it has, by name."""
        return {name: values for name in PER_ROW if (values := getattr(self, name)) is not None}

    @property
    def total_weight(self) -> float:
        """n, where there are no sample weights."""
        return float(len(self.y) if self.sample_weight is None else self.sample_weight.sum())

    def weighted_rows(self) -> "Data":
        """Without the rows whose weight is 0. X is copied if there are any."""
        if self.sample_weight is None or self.sample_weight.all():
            return self
        return self.taken(np.flatnonzero(self.sample_weight))

    def taken(self, rows: Any, X: Matrix = None) -> "Data":
        """These rows. An `X` that is given stands in place of a copy of theirs."""
        per_row = {name: values[rows] for name, values in self.per_row.items()}
        return Data(self.X[rows] if X is None else X, self.y[rows], **per_row)


def checked_sample_weight(given: Any, n: int) -> Vector:
    require_values("sample_weight", given)
    weights = as_row_values("sample_weight", given, n)
    if weights.min() < 0:
        raise InputError(f"sample_weight[{weights.argmin()}] is negative. Every weight must be at least 0.")
    if not weights.any():
        raise InputError("every sample_weight is zero. At least one must be positive.")
    return weights


def checked_offset(given: Any, n: int, responses: int | None = None, *, has_classes: bool = False) -> Vector:
    """With a column for each of any `responses`, which may be classes.

    Raises InputError, with a likely cause where it holds the logarithm of 0.
    """
    require_values("offset", given)
    if responses is not None:
        values = as_response_values("offset", given, n, responses)
        if has_classes and np.shape(given) != values.shape and values.any():
            raise InputError(
                f"the offset needs a column for each of the {responses:,} classes, since adding one number "
                "to all of a row's z changes nothing. Give them in the sorted order of the labels."
            )
        return values
    try:
        return as_row_values("offset", given, n)
    except InfiniteError as error:
        raise InputError(f"{error} If it is the log of an exposure, drop the rows with none.") from None


def checked_per_row(
    n: int,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    *,
    responses: int | None = None,
    has_classes: bool = False,
) -> dict[str, Vector]:
    """As `Data.per_row`. Weights of 1, an offset of 0, and a single stratum are as good as none."""
    found = {}
    if sample_weight is not None and ((weights := checked_sample_weight(sample_weight, n)) != 1).any():
        found["sample_weight"] = weights
    if offset is not None and (fixed := checked_offset(offset, n, responses, has_classes=has_classes)).any():
        found["offset"] = fixed
    if strata is not None and (codes := strata_codes(strata, n)[0]).any():
        found["strata"] = codes
    return found
