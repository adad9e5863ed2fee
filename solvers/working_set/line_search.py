"""The search along a proximal Newton step, on f itself. z is linear along the ray, so it reads none of X."""

import math
from typing import NamedTuple

import numpy as np

from lassorace.models.bounds import ROUNDING
from lassorace.models.model import Model
from lassorace.problem import Vector

# The search ends where f has at most this share of its first slope. That keeps a step that is nearly the
# best whole, and with it the zeros on which it lands.
_FLAT = 0.1
_MOST_TRIALS = 60


class Penalty(NamedTuple):
    """sum_j l1_j |b_j| + l2_j b_j^2 / 2."""

    l1: Vector
    l2: Vector

    def at(self, coef: Vector) -> float:
        sizes = np.abs(coef)
        return float((self.l1 + 0.5 * self.l2 * sizes) @ sizes)


class Ray(NamedTuple):
    """At length alpha, the coefficients are coef + alpha step and the predictor is z + alpha move.

    `descent` is `residual . move`, which the caller may know more exactly from the correlations.
    """

    coef: Vector
    step: Vector
    z: Vector
    move: Vector
    residual: Vector
    descent: float

    def coef_at(self, alpha: float) -> Vector:
        """A coefficient is exactly zero if alpha is its breakpoint."""
        coef = self.coef + alpha * self.step
        return np.where(np.abs(coef) > ROUNDING * np.abs(self.coef), coef, 0.0)


def step_length(model: Model, y: Vector, penalty: Penalty, ray: Ray, most: float) -> float:
    """A length at which f is flat and at most `most`, or 0 if the ray does not descend.

    It goes by slopes, which still show the way when changes in f are lost in rounding. Each trial is the
    exact minimum of the penalty plus the loss's expansion at the trial before, unless bisection is quicker.
    """
    coef, step, z, move, residual, descent = ray
    weights, crossing = penalty.l1 * np.abs(step), np.flatnonzero(np.sign(coef) * step < 0)
    breakpoints = -coef[crossing] / step[crossing]
    order = breakpoints.argsort()
    breakpoints, jumps = breakpoints[order], 2 * weights[crossing[order]]
    # The slope of the l1 term before the first breakpoint, and after each.
    l1_slopes = weights.sum() - jumps.sum() + np.append(0.0, jumps.cumsum())
    smooth_slope, ridge_curvature = float(penalty.l2 * coef @ step) - descent, float(penalty.l2 * step @ step)
    first_slope = l1_slopes[0] + smooth_slope
    noise = ROUNDING * float(weights.sum() + np.abs(residual) @ np.abs(move))
    if not first_slope < noise:
        return 0.0
    flat = noise - _FLAT * first_slope
    # Where the loss is nearly flat, Newton's step is absurdly long.
    alpha = min(1.0, (30 + 2 * np.abs(z).max()) / np.abs(move).max())
    low, high, stride = 0.0, math.inf, math.inf
    for _ in range(_MOST_TRIALS):
        there = z + alpha * move
        slope = smooth_slope + alpha * ridge_curvature + float((residual - model.residual(y, there)) @ move)
        left = slope + l1_slopes[breakpoints.searchsorted(alpha)]
        right = slope + l1_slopes[breakpoints.searchsorted(alpha, "right")]
        is_flat = left <= flat and right >= -flat
        if is_flat and (left <= noise or model.total_loss(y, there) + penalty.at(ray.coef_at(alpha)) <= most):
            return float(alpha)
        low, high = (alpha, high) if right < 0 else (low, alpha)
        curvature = ridge_curvature + model.curvature(y, there) * move @ move
        roots = alpha - (slope + l1_slopes) / curvature
        piece = np.count_nonzero(roots[1:] > breakpoints)
        trial = min(roots[piece], breakpoints[piece]) if piece < len(breakpoints) else roots[piece]
        if high == math.inf:
            trial = trial if alpha < trial < 4 * alpha else 4 * alpha
        elif not (low < trial < high and abs(trial - alpha) < stride / 2):
            trial = (low + high) / 2
        alpha, stride = trial, abs(trial - alpha)
    return float(low)
