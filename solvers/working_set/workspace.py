"""The arrays of one solver, and the `State` that points at them."""

import math
from typing import Any

import numpy as np

from lassorace.problem import Vector
from lassorace.solvers.kernels.columns import read_only
from lassorace.solvers.kernels.compiler import inlined, lean_kernel
from lassorace.solvers.kernels.lanes import BYTES, DOUBLES, Lanes, doubles, ones
from lassorace.solvers.kernels.structs import Indices, address_of, reader, zeroed
from lassorace.solvers.working_set.state import State

state_at = reader(State)

_new_state = zeroed(State)
_FIRST_CAPACITY = 500
_DOUBLE = np.dtype(np.float64)
_NONE = read_only(np.empty(0))


def _row(table: str, row: int) -> Any:
    return property(lambda self: getattr(self, table)[row])


class Workspace:
    """The properties are the arrays of `state` that Python uses."""

    residual, z, curvature = _row("_vectors", 0), _row("_vectors", 4), _row("_vectors", 6)
    norms, correlations, shifts = _row("sums", 0), _row("sums", 2), _row("sums", 4)
    member_columns, factor_columns = _row("_member_indices", 0), _row("_member_indices", 4)
    coef, l1, ridges = _row("_member_floats", 0), _row("_member_floats", 4), _row("_member_floats", 5)
    start_coef, null_coef = _row("_member_floats", 9), _row("_member_floats", 22)
    block: Any = None
    """The fits and a dense copy. Threads write to it, and they keep only the workspace alive."""

    def __init__(
        self,
        shape: tuple[int, int],
        entries: int,
        y: Vector,
        weights: tuple[Vector | None, ...],
        *,
        squared: bool,
        sparse: bool,
    ) -> None:
        """`weights` are those of the rows, the l1 term and the l2 term."""
        (self.n, self.p), self.entries, self.squared, self.sparse = shape, entries, squared, sparse
        self.state = _new_state()
        self.address = address_of(self.state)
        self._vectors = np.empty((8 if not squared else 2 if weights[0] is None else 3, self.n))
        self.sums = np.empty((5 + sparse, self.p))
        self._indices = np.empty((2, self.p + DOUBLES), np.uint32)
        self._y, self._weights = read_only(y), weights
        _attach_data(self.address, self._y, self._vectors, self.sums, self._indices, sparse, float(entries))
        if not (weights[0] is weights[1] is weights[2] is None):
            _attach_weights(self.address, *(_NONE if each is None else read_only(each) for each in weights))
        self._allocate_members(_FIRST_CAPACITY)

    @property
    def product(self) -> Vector:
        product: Vector = self._vectors[0 if self.squared else 3]
        return product

    def make_room(self, members: int) -> None:
        floats, indices = self._member_floats, self._member_indices
        if members + DOUBLES > (before := floats.shape[1]):
            self._allocate_members(max(members, 4 * before))
            self._member_floats[:, :before], self._member_indices[:, :before] = floats, indices

    def _allocate_members(self, count: int) -> None:
        # An odd number of cache lines keeps the rows from evicting each other.
        length = (min(count, self.p) // 8 + 2 | 1) * 8
        self._member_floats = aligned(26, length, _DOUBLE)
        self._member_indices = np.empty((6, length), np.uint32)
        self.scratch = self._member_floats[24:]
        _attach_members(self.address, self._member_floats, self._member_indices)


@lean_kernel
def _attach_data(
    address: int, y: Vector, vectors: Vector, floats: Vector, indices: Indices, sparse: bool, entries: float
) -> None:
    state = state_at(address)
    problem, rows, columns = state.problem, state.rows, state.columns
    state.address = address
    problem.n, problem.p, problem.sparse, problem.entries = len(y), floats.shape[1], sparse, entries
    problem.total_weight, problem.norm_factor, rows.y = len(y), 1.0, y
    rows.product, rows.residual, rows.screened = vectors[0], vectors[0], vectors[1]
    if len(vectors) > 2:
        rows.roots = vectors[2]
    if len(vectors) > 3:
        rows.product, rows.z, rows.move = vectors[3], vectors[4], vectors[5]
        rows.curvature, rows.logs = vectors[6], vectors[7]
    columns.norms, columns.l1_norms, columns.correlations = floats[0], floats[1], floats[2]
    columns.scratch, columns.shifts, columns.sums = floats[3], floats[4], floats
    if sparse:
        columns.entries = floats[5]
    columns.listed, columns.positions = indices[0], indices[1].view(np.int32)


@lean_kernel
def _attach_weights(address: int, weights: Vector, l1_weights: Vector, l2_weights: Vector) -> None:
    state = state_at(address)
    problem, summed, lightest = state.problem, 0.0, 1.0
    state.rows.weights, state.columns.l1_weights, state.columns.l2_weights = weights, l1_weights, l2_weights
    for i in range(len(weights)):
        summed += weights[i]
        problem.heaviest = i if weights[i] > weights[problem.heaviest] else problem.heaviest
        lightest = min(lightest, weights[i]) if weights[i] > 0 else lightest
    problem.total_weight, problem.norm_factor = summed if len(weights) else problem.n, 1 / math.sqrt(lightest)


@lean_kernel
def _attach_members(address: int, floats: Vector, indices: Indices) -> None:
    state = state_at(address)
    members, factor, point, best = state.members, state.factor, state.point.support, state.best.support
    members.columns, members.old_positions = indices[0], indices[1]
    point.columns, best.columns = indices[2], indices[3]
    factor.columns, factor.positions = indices[4], indices[5]
    members.coef, members.earlier_coef = floats[0], floats[1]
    members.squares, members.offsets = floats[2], floats[3]
    members.l1, members.ridges = floats[4], floats[5]
    members.strictness, members.slopes = floats[6], floats[7]
    members.inverses, members.start_coef, members.slack = floats[8], floats[9], floats[10]
    members.previous_coef, members.previous_slopes = floats[11], floats[12]
    members.anchor_coef, members.anchor_correlations = floats[13], floats[14]
    factor.origin, factor.end, factor.step = floats[15], floats[16], floats[17]
    factor.l1, factor.shift = floats[18], floats[19]
    point.coef, best.coef = floats[20], floats[21]
    state.path.null_coef, members.scratch = floats[22], floats[24:]
    members.earlier_correlations = floats[23]


@inlined
def weight_of(weights: Vector, index: int) -> float:
    return float(weights[index]) if len(weights) else 1.0


@inlined
def weights_from(weights: Vector, index: int, stop: int) -> Lanes:
    """They are 0 from `stop` on."""
    return doubles(weights, index, stop) if len(weights) else ones(index, stop)


@inlined
def power_of_two_near(size: float) -> float:
    """A unit that costs no digits. It is 1 for a size of 0."""
    return math.ldexp(1.0, max(math.frexp(size)[1], -1000))


def aligned(rows: int, length: int, dtype: Any) -> Any:
    """An empty matrix that starts on a whole number of lanes."""
    block = np.empty(rows * length * dtype.itemsize + BYTES, np.uint8)
    return np.ndarray((rows, length), dtype, block, _bytes_to_boundary(block))


@lean_kernel
def _bytes_to_boundary(block: Any) -> int:
    return int(-np.intp(block.ctypes.data) % BYTES)
