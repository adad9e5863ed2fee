"""X, y, and what else belongs to their rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, as_row_values


@dataclass(frozen=True)
class Data:
    """`sample_weight` multiplies each row's loss, and `offset` is added to its z. None is all 1, or all 0."""

    X: Matrix
    y: Vector
    sample_weight: Vector | None = field(default=None, kw_only=True)
    offset: Vector | None = field(default=None, kw_only=True)

    def weighted_rows(self) -> "Data":
        """Without the rows whose weight is 0. X is copied if there are any."""
        if self.sample_weight is None or self.sample_weight.all():
            return self
        return self.taken(np.flatnonzero(self.sample_weight))

    def taken(self, rows: Any, X: Matrix = None) -> "Data":
        """These rows. An `X` that is given stands in place of a copy of theirs."""
        weights, offset = (None if each is None else each[rows] for each in (self.sample_weight, self.offset))
        return Data(self.X[rows] if X is None else X, self.y[rows], sample_weight=weights, offset=offset)


def checked_sample_weight(given: Any, n: int) -> Vector:
    weights = as_row_values("sample_weight", given, n)
    if weights.min() < 0:
        raise InputError(f"sample_weight[{weights.argmin()}] is negative. Every weight must be at least 0.")
    if not weights.any():
        raise InputError("every sample_weight is zero. At least one must be positive.")
    return weights


def checked_offset(given: Any, n: int) -> Vector:
    """Raises InputError, with a likely cause where it holds the logarithm of 0."""
    try:
        return as_row_values("offset", given, n)
    except InputError as error:
        if "contains inf" in str(error):
            raise InputError(f"{error} If it is the log of an exposure, drop the rows with none.") from None
        raise
