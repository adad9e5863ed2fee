"""X, y, and what else belongs to their rows."""

from dataclasses import dataclass, field

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector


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
        rows = np.flatnonzero(self.sample_weight)
        offset = None if self.offset is None else self.offset[rows]
        return Data(self.X[rows], self.y[rows], sample_weight=self.sample_weight[rows], offset=offset)
