"""The workspace that the kernels share: a block of reals, a block of indices and one record of scalars.

Python passes these three, which numba recognises several times faster than a tuple of arrays, and each
kernel names the rows that it needs.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inner

Indices: TypeAlias = NDArray[np.intp]
State: TypeAlias = Any

# Each row has p + 1 entries, since a list is built by writing an entry and then deciding whether to keep it.
NORMS, SUMS, SIZES, OFFSETS, CORRELATIONS = range(5)
COEF, MEMBER_CORRELATIONS, MEMBER_NORMS, MEMBER_OFFSETS, SAVED, SCRATCH = range(5, 11)
REAL_ROWS = SCRATCH + 6
FRESH, SLOTS, COLUMNS, SOURCES, PLACES, INDEX_ROWS = range(6)

_FIELDS = {
    # The problem, and the parts that are on.
    "n p": int,
    "f_zero lam_max": float,
    "sparse centred positive working_set refine gram newton skip single continuation": bool,
    # The point. `length` is ||b||_1, `square` ||r||^2 and `along` y . r. The first `fresh` entries of
    # FRESH list the columns whose correlation is exact, which includes all that may pass `threshold`.
    "size stayed support fresh": int,
    "length square along threshold": float,
    # The solve. `idle` counts rounds without progress, and `points` the lams still to come.
    "max_iter rounds idle points": int,
    "lam tol wanted_threshold value best_value best_distance stuck_above gap": float,
    # The round. `plain` leaves out all that extrapolates, and `rounded` means that it uses single precision.
    "round_lam accuracy final_accuracy patience": float,
    # With `momentum`, it begins with a ray from the last round's first point, which was `refreshes` ago.
    "plain rounded momentum solved": bool,
    "refreshes": int,
    # What earlier rounds left: a forecast of sweeps, the cost of those on the residual, and the matrices.
    "forecast rent sweep_cost newton_price future": float,
    "holds_gram holds_copy": bool,
    "factored": int,
}
STATE = np.dtype([(name, kind) for names, kind in _FIELDS.items() for name in names.split()], align=True)


class Survey(NamedTuple):
    """What is known of every column of X.

    `correlations` is x_j . r for a fresh column, and for any other a bound on its size. `offsets` is the part
    of a column that centring removes. `sums` is ||x_j||_1 and `sizes` the count of entries, for sparse X
    only. `slots` is a column's place in the working set, or -1.
    """

    norms: Vector
    sums: Vector
    sizes: Vector
    offsets: Vector
    correlations: Vector
    fresh: Indices
    slots: Indices


class Members(NamedTuple):
    """The working set, at the start of each array. Sweeps on the residual leave `correlations` out of date.

    `sources` is the place that each member had before the last change of the set.
    """

    columns: Indices
    coef: Vector
    correlations: Vector
    norms: Vector
    offsets: Vector
    sources: Indices


@inner
def survey_in(reals: Vector, whole: Indices) -> Survey:
    return Survey(
        reals[NORMS],
        reals[SUMS],
        reals[SIZES],
        reals[OFFSETS],
        reals[CORRELATIONS],
        whole[FRESH],
        whole[SLOTS],
    )


@inner
def members_in(reals: Vector, whole: Indices) -> Members:
    return Members(
        whole[COLUMNS],
        reals[COEF],
        reals[MEMBER_CORRELATIONS],
        reals[MEMBER_NORMS],
        reals[MEMBER_OFFSETS],
        whole[SOURCES],
    )
