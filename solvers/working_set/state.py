"""The scalars that the kernels share, grouped by how long they last.

These classes lay out one numpy record, and let mypy check each use of a field.
"""

import functools
import inspect
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.problem import Vector

# An array of one `State`, which is how Python passes it.
Record: TypeAlias = Any
Indices: TypeAlias = NDArray[np.intp]
# `floats`, `indices` and the record. `rows` names the rows of the first two.
Workspace: TypeAlias = tuple[Vector, Indices, Record]


class Parts(NamedTuple):
    """The parts of ws-srr that can be switched off, as docs/ws-srr.md describes them."""

    working_set: bool = True
    refine: bool = True
    gram: bool = True
    newton: bool = True
    skip: bool = True
    single: bool = True
    continuation: bool = True


class ProblemConstants:
    n: int
    p: int
    sparse: bool
    centred: bool
    positive: bool
    ridged: bool  # MEMBER_RIDGES is in use.
    most_work: float  # A kernel returns once it has spent this much, in the units of `costs`.
    f_zero: float
    lam_max: float


class PathState:
    """Carried from round to round, and from one lam to the next."""

    lams_left: int
    forecast: float  # How many sweeps a solve is expected to take.
    refreshes: int  # Since the last round began.
    holds_gram: bool
    holds_copy: bool
    holds_single: bool  # The matrix that is held has been through single precision.
    double_only: bool  # Single precision has failed on this problem.
    factored: int  # The columns in the Cholesky factor.


class SolveState:
    """Reset for each lam. The distance is what `tol` bounds."""

    lam: float
    tol: float
    max_iter: int
    threshold: float  # A correlation that cannot pass this need not be computed.
    follows_round: bool  # SAVED_COEF comes from a round at the lam before.
    rounds: int
    idle_rounds: int  # In a row, without progress.
    spent: float  # The cost of the sweeps on the residual so far.
    no_rays: bool  # The next round must not extrapolate.
    value: float  # f before the last round, or inf if that round may raise f.
    best_value: float
    best_distance: float
    stuck_above: float  # A larger violation after the round means that single precision is holding it back.
    gap: float


class RoundPlan:
    """Set before each round. An accuracy is a violation of optimality at which sweeps stop."""

    size: int  # Of the working set.
    stayed: int  # The members that were there before, which come first.
    known: int  # The members that the method's matrix already holds.
    lam: float
    accuracy: float
    final_accuracy: float  # The one that is expected to end the solve.
    momentum: bool  # Begin with a ray from PREVIOUS_COEF.
    sweep_cost: float
    break_even: float  # The sweeps on the residual that cost as much as going by the Gram matrix.


class PointState:
    """Set at each refresh, for the coefficients b and their residual r."""

    support: int
    l1_norm: float
    residual_square: float
    y_dot_residual: float
    exact: int  # The length of the list EXACT_COLUMNS.
    threshold: float  # No column outside that list has a larger correlation.


class State:
    parts: Parts
    problem: ProblemConstants
    path: PathState
    solve: SolveState
    plan: RoundPlan
    point: PointState


def _dtype(kind: type) -> np.dtype[Any]:
    fields = [(name, _dtype(each)) for name, each in inspect.get_annotations(kind).items()]
    return np.dtype(fields or kind, align=True)


STATE = _dtype(State)


@functools.cache
def initial_state(parts: Parts, *, sparse: bool, centred: bool, positive: bool) -> bytes:
    """As bytes, which are far quicker to copy than a record is to fill in."""
    record = np.zeros(1, STATE)
    record["parts"], problem = tuple(parts), record["problem"]
    problem["sparse"], problem["centred"], problem["positive"] = sparse, centred, positive
    problem["most_work"] = np.inf
    return record.tobytes()
