"""Moving a sweep's result to the best point on its ray that any bounds allow, at the cost of what moved."""

import math
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import factor_to_bound, kept_within
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry, inlined
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.losses.any_loss import weight_of
from lassorace.fitting.kernels.paper.centring import weighted_add
from lassorace.fitting.kernels.paper.design import Extras, aligned
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.kernels.ray import ROUNDING, Breaks, on_ray, refinement_factor
from lassorace.fitting.problem import Problem

# The share of the ray's curvature that rounding in its slope may reach. alpha is off by no more than this.
TRUSTED = 0.01


class Ends(NamedTuple):
    """Room for the coordinates that vary along a ray, at alpha = 0 and at 1."""

    origin: Vector
    through: Vector


class Refiner:
    """The history point of a `Sweeper`: the last search point if `chain`, or else the last sweep's result."""

    def __init__(self, problem: Problem, sweeper: Sweeper, *, chain: bool, bisect: bool) -> None:
        design, n, p = sweeper.design, len(sweeper.residual), len(sweeper.coef)
        self._sweeper = sweeper
        self.history, self.moved = sweeper.coef.copy(), np.empty(p, np.uint64)
        history_residual = aligned(n)
        history_residual[:] = sweeper.residual
        self._rounding = ROUNDING * math.sqrt(2 * (design.loss_at_zero() + design.loss(sweeper.residual)))
        self._drift = self._rounding
        self._arguments = (
            *(design.columns, design.squares, design.extras, float(problem.lam)),
            *(sweeper.coef, sweeper.residual, self.history, history_residual, self.moved),
            *(Ends(np.empty(p), np.empty(p)), Breaks(np.empty(p), np.empty(p)), chain, bisect),
        )

    def refine(self, count: int) -> float:
        """Move the sweeper along the ray, on which `count` coordinates vary. Returns alpha."""
        drift = math.inf if self._sweeper.refreshed else self._drift
        alpha, carried = refine(*self._arguments, count, drift)
        self._drift = carried + self._rounding
        return alpha


@entry
def refine(
    X: Columns,
    squares: Vector,
    extras: Extras,
    lam: float,
    coef: Vector,
    residual: Vector,
    history: Vector,
    history_residual: Vector,
    moved: LongIndices,
    ends: Ends,
    breaks: Breaks,
    chain: bool,
    bisect: bool,
    count: int,
    drift: float,
) -> tuple[float, float]:
    """Search the ray from `history` through `coef`, move there, and set the next history point.

    The ray's image X (coef - history) is the difference of the two residuals, to within `drift`. Near the
    optimum that error would swamp it, and it is then computed from the columns.
    Returns alpha, and how much of the error the next difference inherits.
    """
    origin, through = ends.origin[:count], ends.through[:count]
    for k in range(count):
        origin[k], through[k] = history[moved[k]], coef[moved[k]]
    image = history_residual
    for i in range(len(image)):
        image[i] -= residual[i]
    slope, curvature, size = _along(residual, image, extras.inverse_weights)
    if not drift * size <= TRUSTED * curvature:
        for i in range(len(image)):
            image[i] = 0.0
        spread = 0.0
        for k in range(count):
            j, change = moved[k], through[k] - origin[k]
            weighted_add(X, j, 0.0, change, extras.weights, image)
            spread += squares[j] * change * change
        slope, curvature, size = _along(residual, image, extras.inverse_weights)
        drift = ROUNDING * math.sqrt(spread)
    alpha = refinement_factor(slope, curvature, drift * size, lam, origin, through, None, bisect, breaks)
    lower, upper = extras.lower, extras.upper
    for k in range(count if len(lower) else 0):
        alpha = min(alpha, factor_to_bound(origin[k], through[k], lower[moved[k]], upper[moved[k]]))
    for k in range(count):
        point = on_ray(origin[k], through[k], alpha)
        if len(lower):
            point = kept_within(point, origin[k], lower[moved[k]], upper[moved[k]])
        coef[moved[k]], history[moved[k]] = point, point if chain else through[k]
    for i in range(len(residual)):
        refined = residual[i] - (alpha - 1) * image[i]
        residual[i], history_residual[i] = refined, refined if chain else residual[i]
    return alpha, 0.0 if chain else abs(alpha - 1) * drift


@inlined
def _along(residual: Vector, image: Vector, inverse_weights: Vector) -> tuple[float, float, float]:
    """The loss's slope and curvature along the ray, and the residual's norm. Both vectors are weighted."""
    slope = curvature = square = 0.0
    for i in range(len(residual)):
        inverse = weight_of(inverse_weights, i)
        slope -= inverse * residual[i] * image[i]
        curvature += inverse * image[i] * image[i]
        square += inverse * residual[i] * residual[i]
    return slope, curvature, math.sqrt(square)
