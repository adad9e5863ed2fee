"""The rows as the paper's kernels take them."""

import numpy as np

from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.problem import Problem

# In place of sample weights that are all 1, an offset of 0, or bounds that are all open.
ABSENT = np.empty(0)


def rows_of(problem: Problem) -> Data:
    """With no weight of 0, and no offset for squared loss."""
    data = problem.with_offset_in_y().weighted_rows()
    if data.X is not problem.X:
        require_finite("X", problem.X)  # No kernel will see the rows that are left out.
    return data


def or_absent(values: Vector | None) -> Vector:
    return ABSENT if values is None else np.ascontiguousarray(values)


@inlined
def row_at(listed: LongIndices, count: int, n: int, i: int) -> int:
    """All n rows are listed in order. Knowing that, the compiler gives them a loop that vectorises."""
    return i if count == n else int(np.intp(listed[i]))
