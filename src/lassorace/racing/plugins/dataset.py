"""What a dataset becomes once it is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data


@dataclass(frozen=True)
class Dataset(Data):
    """Checked data. `notices` says, in a sentence each, what was done to it or should be.

    `true_coef` has the coefficient of each column of X in the model that made y, where that is known.
    `held_out` has the rows that no solver sees, in the same form as the rest.
    """

    feature_names: Sequence[str]
    notices: tuple[str, ...] = ()
    true_coef: Vector | None = None
    held_out: Data | None = field(default=None, kw_only=True)
