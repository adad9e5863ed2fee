"""A loss's kernel, chosen by its code, and the backtracking that keeps a Newton step from raising f.

Each function of a loss's file takes the loss's parameter first. The paper's solvers need two:

    derivatives(y, z)       The residual, which is minus the slope, and the curvature.
    excess(y, z, move)      How far the loss at z + move lies above its tangent at z.

ws-srr needs four more, unless the loss is quadratic:

    null_fit(positive_part, negative_share)     From the mean of max(y, 0), and the share of y below 0.
    prepare(y)                                  Two numbers that depend on y alone, for `terms`.
    terms(y, prepared, z)       The loss above its least, the residual and the curvature. It must vectorise.
    intercept_step(newton)      The best change of the intercept, where Newton's is given. Or just that.

A step's length relies on a third derivative that is never larger than the second. ws-srr's certificate relies
on |residual| / curvature never rising as z moves towards the row's best fit.
"""

import math
from typing import Any, NamedTuple

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel, one_of
from lassorace.fitting.kernels.losses import logistic, poisson, squared, tweedie
from lassorace.fitting.models.losses import LOSSES
from lassorace.fitting.models.losses.loss import Loss

# A loss's code is its place here. Its file has its name.
CURVED = (logistic, poisson, tweedie)
_FILES, SQUARED = (*CURVED, squared), len(CURVED)
# It is no sum over the rows, so it has none of these functions. ws-srr has it in `cox_loss`.
COX = len(_FILES)
_CODES = {
    loss: code
    for code, file in enumerate(_FILES)
    for loss in LOSSES
    if file.__name__.endswith(f".{loss.name}")
}

# Newton's step stays finite where a row is fitted so well, or so badly, that its curvature underflows.
LEAST_CURVATURE = 1e-100
# Below this move the expansion is more exact than a difference of losses.
TINY_MOVE = 1e-4
# A Newton step that moves no z by more than this keeps 3 - e of the gain that its slope promises, and needs
# no test.
SAFE_MOVE = 1.0
ARMIJO = 0.01

_derivatives = one_of(*(file.derivatives for file in _FILES))
_exact_excess = one_of(*(file.excess for file in _FILES))


class LossCode(NamedTuple):
    code: int
    parameter: float


def code_of(loss: Loss) -> LossCode:
    """Raises UnsupportedError for a loss that has no kernel."""
    if type(loss) not in _CODES:
        raise UnsupportedError(f"there is no kernel for the loss {loss.name} ({type(loss).__name__}).")
    (parameter,) = [getattr(loss, name) for name in loss.allowed] or (0.0,)
    return LossCode(_CODES[type(loss)], float(parameter))


@inlined
def weight_of(weights: Vector, row: int) -> float:
    """Sample weights are empty where all are 1."""
    return float(weights[row]) if len(weights) else 1.0


@inlined
def derivatives(loss: LossCode, y: float, z: float) -> tuple[float, float]:
    residual, curvature = _derivatives(loss.code, loss.parameter, y, z)
    return residual, max(curvature, LEAST_CURVATURE)


@inlined
def _excess(loss: LossCode, y: float, z: float, move: float) -> float:
    if abs(move) < TINY_MOVE:
        return 0.5 * derivatives(loss, y, z)[1] * move * move
    return float(_exact_excess(loss.code, loss.parameter, y, z, move))


@kernel
def total_excess(loss: LossCode, y: Vector, weights: Vector, z: Vector, moved_z: Vector) -> float:
    """How far the whole loss at `moved_z` lies above its tangent at z. It may be inf."""
    total = 0.0
    for i in range(len(y)):
        total += weight_of(weights, i) * _excess(loss, y[i], z[i], moved_z[i] - z[i])
    return total


@kernel
def step_length(
    loss: LossCode, y: Vector, weights: Vector, z: Vector, rows: Any, moves: Vector, count: int, gain: float
) -> float:
    """The first of 1, 1/2, ... at which a Newton step lowers f enough, or 0 if the step is not finite.

    The whole step adds moves[k] to z[rows[k]] for k < count. It would lower f by `gain` if the loss were its
    tangent, and a part of it by at least that part of `gain`, as the penalty is convex.
    """
    largest = 0.0
    for k in range(count):
        largest = max(largest, abs(moves[k]))
    if not largest + abs(gain) < math.inf:
        return 0.0
    length = 1.0
    while loss.code != SQUARED and length * largest > SAFE_MOVE:
        excess = 0.0
        for k in range(count):
            row = rows[k]
            excess += weight_of(weights, row) * _excess(loss, y[row], z[row], length * moves[k])
        if excess <= (1 - ARMIJO) * length * gain:
            break
        length /= 2
    return length
