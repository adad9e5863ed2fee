"""One solver's `State` and the memory behind it, as Python sees them."""

from operator import attrgetter
from typing import Any

from lassorace.fitting.kernels.compiling.structs import address_of, array_in, zeroed
from lassorace.fitting.kernels.working_set.memory import Memory
from lassorace.fitting.kernels.working_set.state import State

_new_state = zeroed(State)


def _array(name: str) -> Any:
    field = attrgetter(name)
    return property(lambda self: array_in(field(self.state)))


class Workspace:
    """An array serves until the next kernel runs, which may move it. A thread must hold on to the whole."""

    residual, product = _array("rows.residual"), _array("rows.product")
    z, curvature = _array("rows.z"), _array("rows.curvature")
    sums, norms = _array("columns.sums"), _array("columns.norms")
    correlations, shifts = _array("columns.correlations"), _array("columns.shifts")
    member_columns, factor_columns = _array("members.columns"), _array("factor.columns")
    coef, l1, ridges = _array("members.coef"), _array("members.l1"), _array("members.ridges")
    start_coef, null_coef = _array("members.start_coef"), _array("path.null_coef")
    scratch, gram, factor = _array("members.scratch"), _array("matrices.gram"), _array("matrices.factor")
    copy, single_copy = _array("matrices.copy"), _array("matrices.single_copy")

    def __init__(self, shape: tuple[int, int], *inputs: object) -> None:
        """`inputs` are the arrays of the caller's that the state is to point at."""
        (self.n, self.p), self._inputs = shape, inputs
        self.state, self.memory = _new_state(), Memory()
        self.address, self.state.memory.owner = address_of(self.state), id(self.memory)
