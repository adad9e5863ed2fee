"""A proximal Newton step, as a Lasso for the kernels that solve the plain one.

The step d minimises  -slopes . d + 1/2 ||A d||^2 + 1/2 sum_j l2_j d_j^2 + sum_j l1_j |b_j + d_j|,  where A is
the members' columns, centred if there is an intercept, with each row times the root of its curvature. The
kernels solve for a correction from its slopes, so they need no response, which would be huge where the
curvature is small. They know one lam, so each column is divided by a *unit* in proportion to its l1.

A free column has no l1. It gets one, with a coefficient so far above zero that the penalty is a straight
line, and that line is added to its slope.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import Columns, read_only
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.working_set import costs, rows
from lassorace.solvers.working_set.gram_matrix import GramMatrix
from lassorace.solvers.working_set.residual_sweeps import SingleCopy, descend
from lassorace.solvers.working_set.shifted_columns import ShiftedColumns, row_of, stored
from lassorace.solvers.working_set.state import STATE, Indices, Parts, Record, State, Workspace, initial_state

# A kernel returns after about this many nanoseconds of work, so that Python can see Ctrl-C.
_MOST_WORK = 3e8
# A unit stays within this factor of ||x_j|| ||t||. Beyond, the penalty is as good as none, or as infinite.
_UNIT_RANGE = 1e60
# Units are chosen again once lam has moved by this factor.
_LAM_RANGE = 1e4
# A free coefficient starts this many times further from zero than it is likely to move.
_CLEARANCE = 1e4
# Added to a free column's curvature, relatively, so that dependent ones do not drift apart.
_FREE_RIDGE = 1e-12


class Expansion(NamedTuple):
    """f about the present point, for the members. `slopes` is minus the gradient of all but the l1 term.

    l1 is `lam * weights`. `curvature` is None if it is 1 in every row. `gap` is no less than f - f*.
    """

    members: Indices
    coef: Vector
    slopes: Vector
    lam: float
    weights: Vector
    l2: Vector
    curvature: Vector | None
    gap: float


class Subproblem:
    """`residual_norm` is that of the null point."""

    def __init__(self, X: ShiftedColumns, parts: Parts, *, centred: bool, residual_norm: float) -> None:
        n, p = X.shape
        self._X, self._centred, self._residual_norm = X, centred, residual_norm
        state = initial_state(parts, sparse=X.sparse, centred=centred and X.sparse, positive=False)
        record = np.frombuffer(bytearray(state), STATE)
        problem = record["problem"]
        problem["n"], problem["most_work"], problem["ridged"] = n, _MOST_WORK, True
        floats, indices = np.empty((rows.FLOAT_COUNT, p + 1)), np.empty((rows.INDEX_COUNT, p + 1), np.intp)
        self._workspace: Workspace = (floats, indices, record)
        self._vectors = np.empty((rows.VECTOR_COUNT, n))
        self._units, self._means, self._squares = np.empty((3, p))
        self._values, self._rows = np.empty(0), np.empty(0, X.columns[1].dtype if X.sparse else np.uint32)
        self._members = np.empty(0, np.intp)
        self._columns: Columns = None
        self._gram: GramMatrix | None = None
        self._first_lam = self._free_unit = 0.0

    def use_double_precision(self) -> None:
        path = self._workspace[2]["path"]
        path["holds_gram"] &= ~path["holds_single"]
        path["double_only"], path["holds_single"] = True, False

    def avoid_rays(self) -> None:
        """Find the next step by sweeps alone, since rounding spoilt an extrapolation in the last."""
        self._workspace[2]["solve"]["no_rays"] = True

    def solve(
        self, expansion: Expansion, share: float, final_share: float, lams_left: int
    ) -> tuple[Vector, float]:
        """The members' new coefficients, and the intercept's step.

        It leaves `share` of the violation of optimality. `final_share` would end the solve for this lam.
        """
        members, coef, slopes, lam, weights, l2, curvature, gap = expansion
        floats, _, record = self._workspace
        size, known = len(members), self._known(expansion)
        if size > known:
            self._choose_units(expansion, known)
            self._copy_columns(members, known, curvature)
        self._members = members
        units, squares, free = self._units[:size], self._squares[:size], lam * weights == 0
        level = lam / self._first_lam if lam else 0.0
        ridges = np.where(free, _FREE_RIDGE * squares, l2 / units / units)
        same_ridges = np.array_equal(ridges[:known], floats[rows.MEMBER_RIDGES, :known])
        floats[rows.MEMBER_RIDGES, :size] = ridges
        norms = floats[rows.MEMBER_NORMS, :size] = np.sqrt(squares + ridges)
        start = floats[rows.COEF, :size] = np.where(free, _CLEARANCE * math.sqrt(gap) / norms, coef * units)
        floats[rows.MEMBER_CORRELATIONS, :size] = slopes / units + level * free
        if curvature is not None:  # Its matrices serve this round alone.
            final_share, lams_left, record["solve"]["spent"] = share, 0, 0.0
        task, known = _plan(*self._workspace, size, known, level, share, final_share, gap, lams_left)
        self._run(task, size, known, same_ridges=same_ridges)
        end = floats[rows.COEF, :size]
        new = np.where((end == 0) & ~free, 0.0, coef + (end - start) / units)
        return new, -float(self._means[:size] @ (new - coef))

    def _known(self, expansion: Expansion) -> int:
        """How many members, from the first on, have the same columns as in the last round."""
        lam, before = expansion.lam, self._members
        in_range = self._first_lam / _LAM_RANGE <= lam <= self._first_lam * _LAM_RANGE
        same = expansion.curvature is None and np.array_equal(expansion.members[: len(before)], before)
        return len(before) if same and in_range else 0

    def _choose_units(self, expansion: Expansion, known: int) -> None:
        members, weights = expansion.members[known:], expansion.weights[known:]
        if not known:
            self._first_lam = expansion.lam
        largest = self._X.norms[members] * self._residual_norm
        shares = self._first_lam * weights / largest
        free = self._first_lam * weights == 0
        if not known:
            self._free_unit = min(float(shares.max()), 1.0) or 1.0
        shares = np.where(free, self._free_unit, shares)
        self._units[known : known + len(members)] = largest * shares.clip(1 / _UNIT_RANGE, _UNIT_RANGE)

    def _copy_columns(self, members: Indices, known: int, curvature: Vector | None) -> None:
        X, (floats, indices, _), n, size = self._X, self._workspace, self._X.shape[0], len(members)
        starts = np.zeros(size + 1, np.intp)
        counts = floats[rows.ENTRY_COUNTS, :size] = X.counts[members]
        np.cumsum(counts, out=starts[1:])
        if len(self._values) < starts[-1]:
            capacity = min(starts[-1] * 3 // 2, X.counts.sum())
            self._values, known = np.empty(capacity), 0
            self._rows = np.empty(capacity * X.sparse, self._rows.dtype)
        for row in (rows.COLUMNS, rows.POSITIONS, rows.OLD_POSITIONS):
            indices[row, :size] = np.arange(size)
        roots = np.ones(n) if curvature is None else np.sqrt(curvature)
        _weigh_columns(
            *(X.columns, members, known, X.shifts, self._units, roots, self._centred, starts),
            *(self._values, self._rows, self._means, self._squares, floats[rows.MEMBER_OFFSETS]),
        )
        values = read_only(self._values[: starts[-1]])
        if X.sparse:
            self._columns = (values, read_only(self._rows), read_only(starts.astype(self._rows.dtype)))
        else:
            self._columns = values.reshape(size, n)

    def _run(self, task: int, size: int, known: int, *, same_ridges: bool) -> None:
        if task == costs.IN_PLACE:
            descend(self._columns, self._vectors[rows.FIT :], self._vectors, *self._workspace)
        elif task == costs.ON_COPY:
            SingleCopy(self._columns, self._vectors, self._workspace).run_round(size, 0)
        else:
            self._gram = self._gram or GramMatrix(self._columns, self._X.shape[0], self._workspace)
            self._gram.columns = self._columns
            if not same_ridges:
                self._gram.renew_diagonal(known)
            self._gram.run_round(size, known, single=task == costs.ON_SINGLE_GRAM)


@kernel
def _plan(
    floats: Vector,
    indices: Indices,
    record: Record,
    size: int,
    stayed: int,
    lam: float,
    share: float,
    final_share: float,
    gap: float,
    lams_left: int,
) -> tuple[int, int]:
    """Fill in the round's plan. Returns its method, and how many members the method's matrix holds."""
    state: State = record[0]
    plan, violation = state.plan, 0.0
    for k in range(size):
        coef, slope = floats[rows.COEF, k], floats[rows.MEMBER_CORRELATIONS, k]
        violation = max(violation, abs(slope - math.copysign(lam, coef)) if coef != 0 else abs(slope) - lam)
    plan.size, plan.stayed, plan.lam = size, stayed, lam
    plan.final_accuracy = max(final_share * violation, 1e-16 * lam, 1e-300)
    plan.accuracy = max(share * violation, plan.final_accuracy)
    state.point.residual_square, state.path.lams_left = gap, lams_left
    if not stayed:
        state.path.holds_gram = False
    return costs.choose_method(floats, indices, state), plan.known


@kernel
def _weigh_columns(
    X: Columns,
    members: Indices,
    known: int,
    shifts: Vector,
    units: Vector,
    roots: Vector,
    centred: bool,
    starts: Indices,
    values: Vector,
    value_rows: Any,
    means: Vector,
    squares: Vector,
    offsets: Vector,
) -> None:
    """Write the members' columns from `known` on, with their weighted means and their centred squares.

    A column with zeros that are not stored can't be centred here. Its offset has the kernels do that.
    """
    total = 0.0
    for i in range(len(roots)):
        total += roots[i] * roots[i]
    for m in range(known, len(members)):
        j = members[m]
        (given, places), column = stored(X, j), values[starts[m] : starts[m + 1]]
        shift, scale, mean, square = shifts[j], 1 / units[m], 0.0, 0.0
        for k in range(len(given)):
            column[k] = given[k] - shift
            mean += column[k] * roots[row_of(X, places, k)] ** 2
        mean = means[m] = mean / total if centred else 0.0
        removed = mean if len(given) == len(roots) else 0.0
        for k in range(len(given)):
            column[k] = (column[k] - removed) * scale
        for k in range(len(given)):
            column[k] *= roots[row_of(X, places, k)]
            square += column[k] * column[k]
        for k in range(len(given) if len(value_rows) else 0):
            value_rows[starts[m] + k] = row_of(X, places, k)
        offsets[m] = (mean - removed) * scale * math.sqrt(total)
        squares[m] = max(square - offsets[m] * offsets[m], 1e-10 * square, 1e-280)
