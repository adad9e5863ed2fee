"""Moving a `GeneralSweeper` along its ray, on which z is linear in alpha.

The approximate search is the paper's, on the loss's second-order expansion at the sweep's result, with the
move halved until f falls. The exact search repeats that from where it lands, which is Newton's method for the
root of the true subgradient. On the squared loss, the first expansion is exact. The ray ends at the first
bound that it meets. Norms of z are weighted as the rows are.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import factor_to_bound, kept_within
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry, kernel
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.losses.any_loss import COX, SQUARED, derivatives, step_length, weight_of
from lassorace.fitting.kernels.paper.block_ray import Lines, block_factor, fill_lines, norms_at
from lassorace.fitting.kernels.paper.blocks import Blocks
from lassorace.fitting.kernels.paper.centred_problem import Terms
from lassorace.fitting.kernels.paper.centring import fill_predictor
from lassorace.fitting.kernels.paper.cox_sweep import cox_at, cox_step_length
from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
from lassorace.fitting.kernels.paper.refinement import TRUSTED, Ends
from lassorace.fitting.kernels.paper.softmax import (
    Softmax,
    fill_chances,
    softmax_curvature,
    softmax_step_length,
)
from lassorace.fitting.kernels.ray import ROUNDING, Breaks, on_ray, refinement_factor
from lassorace.fitting.kernels.shrinkage import penalty_change
from lassorace.fitting.kernels.working_set.state import State

_MOST_EXPANSIONS = 60
# A Newton step that moves no z by more than this is wrong by about this share of itself.
_SETTLED = 1e-8


class Ray(NamedTuple):
    """The history point and its z, and then room. `image` is how z changes with alpha."""

    history: Vector
    history_z: Vector
    image: Vector
    moves: Vector
    all_rows: LongIndices
    moved: LongIndices
    l1: Vector
    ends: Ends
    breaks: Breaks
    lines: Lines


class GeneralRefiner:
    """The history point is the last search point if `chain`, or else the last sweep's result."""

    def __init__(self, sweeper: GeneralSweeper, *, chain: bool, bisect: bool, exact: bool) -> None:
        point, z, centred = sweeper.point, sweeper.z, sweeper.centred
        n, size = len(z), len(point)
        for_rows = np.empty(n), np.empty(n), np.arange(n, dtype=np.uint64)
        ends, breaks = Ends(np.empty(size), np.empty(size)), Breaks(np.empty(size), np.empty(size))
        blocks = len(centred.blocks.l1) * centred.responses // centred.blocks.width
        moved, lines = np.empty(size, np.uint64), Lines(*np.empty((len(Lines._fields), blocks)))
        ray = Ray(point.copy(), z.copy(), *for_rows, moved, np.empty(size), ends, breaks, lines)
        model = centred.columns, centred.terms, centred.blocks, sweeper.risks.state, centred.softmax
        self._sweeper, self._drift = sweeper, 0.0
        self._refine = functools.partial(refine, *model, point, z, ray, chain, bisect, exact)

    def refine(self) -> float:
        """Move the sweeper along the ray. Returns alpha."""
        alpha, self._drift = self._refine(math.inf if self._sweeper.refreshed else self._drift)
        return alpha


@entry
def refine(
    X: Columns,
    terms: Terms,
    blocks: Blocks,
    risks: State,
    softmax: Softmax,
    point: Vector,
    z: Vector,
    ray: Ray,
    chain: bool,
    bisect: bool,
    exact: bool,
    drift: float,
) -> tuple[float, float]:
    """Search the ray from the history point through `point`, move there, and set the next history point.

    The image is the difference of two z, to within `drift` and one sweep's rounding. Where that would swamp
    it, it is computed from the columns. Returns alpha, and the drift that the next difference inherits.
    """
    loss, y, l1, l2, n = terms.loss, terms.y, terms.l1, terms.l2, len(z)
    history, history_z, image, moves, all_rows, moved, weights, (origin, through), breaks, lines = ray
    smooth, kinked = fill_lines(blocks, history, point, lines)
    count, longest = 0, math.inf
    ridge_slope = ridge_curvature = spread = square = 0.0
    for j in range(len(point)):
        change = point[j] - history[j]
        if change != 0:
            moved[count] = j
            origin[count], through[count], weights[count] = history[j], point[j], l1[j]
            count += 1
            ridge_slope += l2[j] * point[j] * change
            ridge_curvature += l2[j] * change * change
            spread += terms.squares[j] * change * change
            if terms.bounded:
                longest = min(longest, factor_to_bound(history[j], point[j], terms.lower[j], terms.upper[j]))
    for i in range(n):
        image[i], history_z[i] = z[i] - history_z[i], z[i]
        square += weight_of(terms.weights, i) * z[i] * z[i]
    slope, curvature, size = _along(terms, risks, softmax, all_rows, z, image)
    # The squared loss is swept on its residual, whose rounding passes to z.
    drift += ROUNDING * (math.sqrt(square) + (size if loss.code == SQUARED else 0.0))
    if not drift * size < TRUSTED * curvature:
        for j in range(len(point)):
            history[j] = point[j] - history[j]
        fill_predictor(X, terms.means, terms.offset[:0], history, image)
        slope, curvature, size = _along(terms, risks, softmax, all_rows, z, image)
        drift = ROUNDING * math.sqrt(spread)

    alpha = 1.0
    for _ in range(_MOST_EXPANSIONS):
        at_one, noise = slope + curvature * (1 - alpha) + ridge_slope, drift * size
        bend = curvature + ridge_curvature
        if len(blocks.l1):
            best = block_factor(at_one, bend, noise, lines, smooth, kinked, bisect, breaks)
        else:
            best = refinement_factor(
                at_one, bend, noise, 1.0, origin[:count], through, weights, bisect, breaks
            )
        best = min(best, longest)
        gain, largest = (alpha - best) * slope, 0.0
        gain += norms_at(lines, smooth, kinked, alpha) - norms_at(lines, smooth, kinked, best)
        for k in range(count):
            old, new = on_ray(origin[k], through[k], alpha), on_ray(origin[k], through[k], best)
            gain -= penalty_change(old, new, weights[k], l2[moved[k]])
        for i in range(n):
            moves[i] = (best - alpha) * image[i]
            largest = max(largest, abs(moves[i]))
        if loss.code == COX:
            length = cox_step_length(risks, z, moves, gain)
        elif softmax.classes:
            length = softmax_step_length(softmax, all_rows, softmax.n, moves, gain)
        else:
            length = step_length(loss, y, terms.weights, z, all_rows, moves, n, gain)
        if length == 0:
            break
        for i in range(n):
            z[i] += length * moves[i]
        alpha = best if length == 1 else alpha + length * (best - alpha)
        if loss.code == SQUARED or not exact or largest <= _SETTLED:
            break
        slope, curvature, size = _along(terms, risks, softmax, all_rows, z, image)

    for j in range(len(point)):
        history[j] = point[j]
    for k in range(count):
        at, value = moved[k], on_ray(origin[k], through[k], alpha)
        point[at] = (
            kept_within(value, origin[k], terms.lower[at], terms.upper[at]) if terms.bounded else value
        )
    if not chain:
        return alpha, abs(alpha - 1) * drift
    for k in range(count):
        history[moved[k]] = point[moved[k]]
    for i in range(n):
        history_z[i] = z[i]
    return alpha, 0.0


@kernel
def _along(
    terms: Terms, risks: State, softmax: Softmax, all_rows: LongIndices, z: Vector, image: Vector
) -> tuple[float, float, float]:
    """The loss's slope and curvature along the ray, and the residual's norm."""
    slope = curvature = square = 0.0
    if terms.loss.code == COX:
        curvature, residuals = cox_at(risks, z, image, 0.0)[1], risks.rows.residual
        for i in range(len(z)):
            slope -= residuals[i] * image[i]
            square += residuals[i] * residuals[i] / weight_of(terms.weights, i)
        return slope, curvature, math.sqrt(square)
    if softmax.classes:
        fill_chances(softmax, z, all_rows, softmax.n)
        for i in range(len(z)):
            residual, weight = (terms.y[i] > 0) - softmax.chances[i], weight_of(terms.weights, i)
            slope -= weight * residual * image[i]
            square += weight * residual * residual
        return slope, softmax_curvature(softmax, all_rows, softmax.n, image), math.sqrt(square)
    for i in range(len(z)):
        residual, second = derivatives(terms.loss, terms.y[i], z[i])
        weight = weight_of(terms.weights, i)
        slope -= weight * residual * image[i]
        curvature += weight * second * image[i] * image[i]
        square += weight * residual * residual
    return slope, curvature, math.sqrt(square)
