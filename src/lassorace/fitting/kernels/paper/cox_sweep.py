"""One pass of coordinate descent on Cox's loss: a Newton step for each, on its exact second derivative.

A step changes the residual of every row, so it costs O(n) even on sparse X.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry, inlined, kernel
from lassorace.fitting.kernels.language.structs import zeroed
from lassorace.fitting.kernels.paper.centred_problem import CentredProblem, Terms
from lassorace.fitting.kernels.paper.centring import centred_add, centred_dot
from lassorace.fitting.kernels.paper.newton_sweep import Rows, is_held
from lassorace.fitting.kernels.shrinkage import coordinate_step, penalty_change
from lassorace.fitting.kernels.working_set.cox_arrays import risk_arrays
from lassorace.fitting.kernels.working_set.cox_loss import try_point
from lassorace.fitting.kernels.working_set.entries import set_risks
from lassorace.fitting.kernels.working_set.state import State
from lassorace.fitting.models.losses.cox import Cox

# Along a move whose entries span R, the curvature grows by at most exp(R). Up to this, a Newton step keeps
# over a quarter of its gain.
_SAFE_SPAN = 1.0
_ARMIJO = 0.01
# A column that is constant in each risk set has a curvature of only rounding, below this share of its norm.
_FLAT = 1e-26


class RiskState:
    """The `state` in which `try_point` fills in `rows`, and its arrays. It is empty but for Cox."""

    def __init__(self, centred: CentredProblem, rows: Rows) -> None:
        self.state = zeroed(State)()
        if isinstance(centred.loss, Cox):
            self._arrays = risk_arrays(centred.loss.risk_sets(centred.data.y)), rows
            set_risks(self.state, self._arrays[0])
            set_room(self.state, rows.residual, rows.curvature)


@entry
def set_room(state: State, residual: Vector, curvature: Vector) -> None:
    state.rows.residual, state.curve.curvature = residual, curvature


@kernel
def cox_at(state: State, z: Vector, move: Vector, length: float) -> tuple[float, float]:
    """The loss at z + length * move, and its curvature along the move. It fills in `state.rows.residual`."""
    state.curve.z, state.curve.move = z, move
    return try_point(state.curve.risks, state.rows, state.curve, length)


@kernel
def cox_step_length(state: State, z: Vector, moves: Vector, gain: float) -> float:
    """As `any_loss.step_length`, for a step of every row. It may leave the residual of any point."""
    lowest, highest = math.inf, -math.inf
    for i in range(len(z)):
        lowest, highest = min(lowest, moves[i]), max(highest, moves[i])
    if not highest - lowest + abs(gain) < math.inf:
        return 0.0
    length = 1.0
    if highest - lowest > _SAFE_SPAN:
        before, fall = cox_at(state, z, moves, 0.0)[0], 0.0
        for i in range(len(z)):
            fall += state.rows.residual[i] * moves[i]
        while length * (highest - lowest) > _SAFE_SPAN:
            if cox_at(state, z, moves, length)[0] - before + length * fall <= (1 - _ARMIJO) * length * gain:
                break
            length /= 2
    return length


@entry
def cox_sweep(X: Columns, terms: Terms, point: Vector, z: Vector, state: State, moves: Vector) -> None:
    """The residual sums to 0. `moves` is room for n."""
    cox_at(state, z, z, 0.0)
    for j in range(len(terms.means)):
        old, l1, l2 = point[j], terms.l1[j], terms.l2[j]
        correlation = centred_dot(X, j, terms.means[j], state.rows.residual, 0.0)
        if terms.squares[j] == 0 or is_held(terms, j, old, correlation):
            continue
        _fill_column(X, j, terms.means[j], moves)
        square = cox_at(state, z, moves, 0.0)[1]
        if square < _FLAT * terms.squares[j]:
            square = _FLAT * terms.squares[j]
            correlation = correlation if correlation * correlation > square * terms.squares[-1] else 0.0
        new = min(max(coordinate_step(old, correlation, square, l1, l2, 1.0), terms.lower[j]), terms.upper[j])
        if new == old:
            continue
        for i in range(len(z)):
            moves[i] *= new - old
        length = cox_step_length(
            state, z, moves, (new - old) * correlation - penalty_change(old, new, l1, l2)
        )
        if length > 0:
            point[j] = new if length == 1 else old + length * (new - old)
            for i in range(len(z)):
                z[i] += length * moves[i]
        cox_at(state, z, z, 0.0)


@inlined
def _fill_column(X: Columns, j: int, mean: float, column: Vector) -> None:
    for i in range(len(column)):
        column[i] = 0.0
    constant = centred_add(X, j, mean, 1.0, column)
    for i in range(len(column)):
        column[i] += constant
