"""What a dataset becomes once it is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data


@dataclass(frozen=True)
class Dataset(Data):
    """Checked data. `notices` says, in a sentence each, what was done to it or should be.

    `true_coef` has the coefficient of each column of X in the model that made y, where that is known.
    `held_out` has the rows that no solver sees, in the same form as the rest.
    `feature_groups` has a number for each column, which those of one group share. `classes` has the label of
    each column of a y of indicators. `column_scales` has what standardising divided each column by.
    """

    feature_names: Sequence[str]
    notices: tuple[str, ...] = ()
    true_coef: Vector | None = None
    held_out: Data | None = field(default=None, kw_only=True)
    feature_groups: NDArray[np.intp] | None = field(default=None, kw_only=True)
    classes: tuple[str | float, ...] | None = field(default=None, kw_only=True)
    column_scales: Vector | None = field(default=None, kw_only=True)

    @classmethod
    def unnamed(
        cls, data: Data, notices: tuple[str, ...], true_coef: Vector | None, held_out: Data | None
    ) -> "Dataset":
        """With all that measuring needs."""
        return replace(
            cls(data.X, data.y, (), notices, true_coef, held_out=held_out), **cast(Any, data.per_row)
        )
