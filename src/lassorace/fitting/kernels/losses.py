"""Each loss on one row, and the backtracking that keeps a Newton step from raising f."""

import math
from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.compiler import inner, kernel

SQUARED, LOGISTIC, POISSON = range(3)
LOSS_CODES = {"squared": SQUARED, "logistic": LOGISTIC, "poisson": POISSON}

# Newton's step stays finite where a row is fitted so well, or so badly, that its curvature underflows.
_LEAST_CURVATURE = 1e-100
# Below this move the expansion is more exact than a difference of losses.
_TINY_MOVE = 1e-4
# No loss has a third derivative above its second. So a Newton step that moves no z by more than this keeps
# 3 - e of the gain that its slope promises, and needs no test.
_SAFE_MOVE = 1.0
_ARMIJO = 0.01


@inner
def derivatives(loss: int, y: float, z: float) -> tuple[float, float]:
    """The residual, which is minus the slope, and the curvature."""
    if loss == SQUARED:
        return y - z, 1.0
    if loss == POISSON:
        mean = math.exp(z)
        return y - mean, max(mean, _LEAST_CURVATURE)
    small = math.exp(-abs(z))
    share = 1 / (1 + small)
    return y * share * (small if y * z > 0 else 1.0), max(small * share * share, _LEAST_CURVATURE)


@inner
def _excess(loss: int, y: float, z: float, move: float) -> float:
    """How far the loss at z + move lies above its tangent at z."""
    residual, curvature = derivatives(loss, y, z)
    if loss == SQUARED or abs(move) < _TINY_MOVE:
        return 0.5 * curvature * move * move
    if loss == POISSON:
        return math.exp(z + move) - curvature * (1 + move)
    before, after = -y * z, -y * (z + move)
    tails = math.log1p(math.exp(-abs(after))) - math.log1p(math.exp(-abs(before)))
    return max(after, 0.0) - max(before, 0.0) + tails + residual * move


@kernel
def total_excess(loss: int, y: Vector, z: Vector, moved_z: Vector) -> float:
    """How far the whole loss at `moved_z` lies above its tangent at z. It may be inf."""
    total = 0.0
    for i in range(len(y)):
        total += _excess(loss, y[i], z[i], moved_z[i] - z[i])
    return total


@inner
def step_length(loss: int, y: Vector, z: Vector, rows: Any, moves: Vector, count: int, gain: float) -> float:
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
    while loss != SQUARED and length * largest > _SAFE_MOVE:
        excess = 0.0
        for k in range(count):
            excess += _excess(loss, y[rows[k]], z[rows[k]], length * moves[k])
        if excess <= (1 - _ARMIJO) * length * gain:
            break
        length /= 2
    return length
