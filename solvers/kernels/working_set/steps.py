"""What the sweeps on the residual and on the Gram matrix share."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.kernels.ray import ROUNDING, refinement_factor
from lassorace.solvers.kernels.shrinkage import ENTRY_MARGIN
from lassorace.solvers.kernels.working_set.state import State


@inner
def coordinate_minimum(
    old: float, correlation: float, inverse_square: float, lam: float, positive: bool
) -> float:
    if old == 0 and abs(correlation) <= lam * ENTRY_MARGIN:
        return 0.0
    rising = max(old + (correlation - lam) * inverse_square, 0.0)
    falling = 0.0 if positive else min(old + (correlation + lam) * inverse_square, 0.0)
    new = rising + falling
    # A change in the last bit could go on for ever.
    return new if abs(new - old) > 0.25 * ROUNDING * abs(old) else old


@inner
def best_factor(
    slope: float,
    curvature: float,
    noise: float,
    state: State,
    origin: Vector,
    through: Vector,
    scratch: Vector,
) -> float:
    """The exact ray search, kept to coefficients that are not negative if that is asked for."""
    alpha = refinement_factor(slope, curvature, noise, state.round_lam, origin, through, True, scratch)
    if state.positive:
        for k in range(len(origin)):
            if through[k] < origin[k]:
                alpha = min(alpha, -origin[k] / (through[k] - origin[k]))
    return alpha


@inner
def sweeps_to_go(earlier: float, violation: float, sweeps: int, state: State) -> float:
    """How many more sweeps the solve needs, if the last `sweeps` set the rate."""
    progress = max(math.log(earlier / violation), 0.05)
    return sweeps * max(math.log(violation / state.final_accuracy), 0.0) / progress
