"""One solver's `State` and the memory behind it, as Python sees them."""

from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.kernels.language.structs import array_in, zeroed
from lassorace.fitting.kernels.working_set.memory import Memory
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.state import State

_new_state = zeroed(State)


def _array(name: str) -> Any:
    field = attrgetter(name)
    return property(lambda self: array_in(field(self.state)))


class Workspace:
    """An array serves until the next kernel runs, which may move it. A thread must hold on to the whole."""

    weights, residual, product = _array("rows.weights"), _array("rows.residual"), _array("rows.product")
    y, z, curvature = _array("rows.y"), _array("curve.z"), _array("curve.curvature")
    norms, l1_norms, shifts = _array("columns.norms"), _array("columns.l1_norms"), _array("columns.shifts")
    correlations, column_scratch = _array("columns.correlations"), _array("columns.scratch")
    guess_products, curvature_products = _array("guess.products"), _array("guess.curvature_products")
    member_columns, factor_columns = _array("members.columns"), _array("factor.columns")
    coef, l1, ridges = _array("members.coef"), _array("members.l1"), _array("members.ridges")
    lowest, highest = _array("members.lowest"), _array("members.highest")
    start_coef, null_coef = _array("members.start_coef"), _array("members.null_coef")
    summed_squares, summed_roots = _array("members.summed_squares"), _array("members.summed_roots")
    support_columns, support_coef = _array("point.support.columns"), _array("point.support.coef")
    copy, gram, upper = _array("matrices.copy"), _array("matrices.gram"), _array("matrices.upper")

    def __init__(self, shape: tuple[int, int], *inputs: object) -> None:
        """`inputs` are the arrays of the caller's that the state is to point at."""
        (self.n, self.p), self._inputs = shape, inputs
        self.state, self.memory = _new_state(), Memory()
        self.state.memory.owner = id(self.memory)

    def switch_off(self, parts: Parts) -> None:
        """Those that are false."""
        for name, on in parts._asdict().items():
            setattr(self.state.problem.parts, f"no_{name}", not on)

    def at_limits(self) -> NDArray[np.bool_]:
        """Whether each member is at one of its bounds."""
        size = self.state.members.size
        if not self.state.problem.bounded:
            return np.zeros(size, bool)
        return np.asarray(
            (self.coef[:size] == self.lowest[:size]) | (self.coef[:size] == self.highest[:size])
        )
