"""The arrays that the kernels share."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.problem import Vector

Indices: TypeAlias = NDArray[np.intp]


class Survey(NamedTuple):
    """What is known of every column of X.

    `correlations` is x_j . r for the columns listed at the start of `fresh`, and for any other a bound on its
    size. `offsets` is the part of a column that centring removes. `sums` is ||x_j||_1, for sparse X only.
    `slots` is a column's place in the working set, or -1.
    """

    norms: Vector
    sums: Vector
    offsets: Vector
    correlations: Vector
    fresh: Indices
    slots: Indices


class Members(NamedTuple):
    """The working set, at the start of each array. A sweep leaves `correlations` out of date.

    `sources` is the place that each member had before the last change of the set, or -1 for a new one.
    """

    columns: Indices
    coef: Vector
    correlations: Vector
    norms: Vector
    offsets: Vector
    sources: Indices


class Goal(NamedTuple):
    """What one round should reach, as the largest violation of the optimality conditions.

    `accuracy` ends the round, and `final_accuracy` would end the solve.
    """

    lam: float
    accuracy: float
    final_accuracy: float
    positive: bool
    refine: bool
