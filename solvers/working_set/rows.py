"""The rows of the workspace's three arrays. numba takes an array several times faster than a tuple of them.

A member is a column of the working set, and its position is its place in the rows for members. Rows of
`vectors` have n entries. The others have p + 1, since a list is built by writing an entry and then deciding
whether to keep it.
"""

from typing import NamedTuple

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.working_set.state import Indices

# vectors. CENTRE is the unit vector that centring removes, and the fits belong to `residual_sweeps`.
Y, RESIDUAL, PREVIOUS_RESIDUAL, CENTRE, FIT, PREVIOUS_FIT, VECTOR_COUNT = range(7)

# floats, for each column of X: see ColumnStats. OFFSETS is the part of a column that centring removes.
NORMS, L1_NORMS, ENTRY_COUNTS, OFFSETS, CORRELATIONS = range(5)
# floats, for each member. SAVED_COEF is where the round began, and PREVIOUS_COEF where the next ray starts.
# Sweeps on the residual leave MEMBER_CORRELATIONS out of date.
COEF, MEMBER_CORRELATIONS, MEMBER_NORMS, MEMBER_OFFSETS, SAVED_COEF, PREVIOUS_COEF = range(5, 11)
# What a `Subproblem` adds to each member's squared norm, which MEMBER_NORMS includes. It needs no L1_NORMS.
MEMBER_RIDGES = L1_NORMS
# The rest hold nothing from one kernel to the next, so kernels share them: the names on a line are never in
# use at once. BREAKPOINTS takes two rows.
TEMPORARY_FLOATS, FLOAT_COUNT = range(11, 16), 16
BREAKPOINTS = SUPPORT_COEF = SCORES = PRODUCTS = FACTOR_COLUMN = TEMPORARY_FLOATS[0]
INVERSE_SQUARES = NEWTON_END = TEMPORARY_FLOATS[2]
SLACK = PREVIOUS_CORRELATIONS = NEWTON_STEP = TEMPORARY_FLOATS[3]
SCALES = UNFACTORED_COEF = NEWTON_SHIFT = TEMPORARY_FLOATS[4]

# indices. Each member has its column of X in COLUMNS, and its position before the set's last change.
EXACT_COLUMNS, POSITIONS, COLUMNS, OLD_POSITIONS, TEMPORARY_INDICES, INDEX_COUNT = range(6)
SUPPORT = CANDIDATES = SWEPT_COLUMNS = FACTOR_POSITIONS = TEMPORARY_INDICES


class ColumnStats(NamedTuple):
    """What is known of every column of X. `l1_norms` and `entry_counts` are kept for sparse X only."""

    norms: Vector
    l1_norms: Vector
    entry_counts: Vector
    correlations: Vector  # x_j . r for the columns listed in `exact`, and for any other a bound on its size.
    exact: Indices
    positions: Indices  # In the working set, or -1.


@inner
def column_stats(floats: Vector, indices: Indices) -> ColumnStats:
    correlations, exact, positions = floats[CORRELATIONS], indices[EXACT_COLUMNS], indices[POSITIONS]
    return ColumnStats(floats[NORMS], floats[L1_NORMS], floats[ENTRY_COUNTS], correlations, exact, positions)
