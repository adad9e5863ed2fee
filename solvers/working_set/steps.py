"""What the sweeps on the residual and on the Gram matrix share."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined, inner
from lassorace.solvers.kernels.ray import ROUNDING, refinement_factor
from lassorace.solvers.kernels.shrinkage import ENTRY_MARGIN
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.state import State

_MOST_SWEEPS = 2048


@inner
def coordinate_minimum(old: float, correlation: float, inverse: float, lam: float, positive: bool) -> float:
    """`inverse` is 1 / ||x_j||^2."""
    if old == 0 and abs(correlation) <= lam * ENTRY_MARGIN:
        return 0.0
    rising = max(old + (correlation - lam) * inverse, 0.0)
    falling = 0.0 if positive else min(old + (correlation + lam) * inverse, 0.0)
    new = rising + falling
    # A change in the last bit could go on for ever.
    return new if abs(new - old) > 0.25 * ROUNDING * abs(old) else old


@inner
def best_factor(
    slope: float, curvature: float, noise: float, origin: Vector, end: Vector, floats: Vector, state: State
) -> float:
    """The exact search on the ray from `origin` through `end`, kept to b >= 0 if that is asked for."""
    lam, breaks = state.plan.lam, floats[rows.BREAKPOINTS :]
    alpha = refinement_factor(slope, curvature, noise, lam, origin, end, bisect=True, breaks=breaks)
    if state.problem.positive:
        for k in range(len(origin)):
            if end[k] < origin[k]:
                alpha = min(alpha, -origin[k] / (end[k] - origin[k]))
    return alpha


@inlined
def is_last_sweep(sweeps: int, cost: float, state: State) -> bool:
    return sweeps == _MOST_SWEEPS or sweeps * cost > state.problem.most_work


@inner
def sweeps_to_go(earlier: float, violation: float, sweeps: int, state: State) -> float:
    """How many more sweeps the solve needs, if the last `sweeps` set the rate."""
    if not violation:
        return 0.0
    progress = max(math.log(earlier / violation), 0.05)
    return sweeps * max(math.log(violation / state.plan.final_accuracy), 0.0) / progress
