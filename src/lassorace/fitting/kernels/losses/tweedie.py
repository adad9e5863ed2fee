"""exp(q z) / q + y exp(-r z) / r, where q = 2 - power and r = power - 1. The first term is z at q = 0."""

import math

from lassorace.fitting.kernels.elementary import exp
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.losses.null_fit import NullFit, with_log_link


@inlined
def derivatives(power: float, y: float, z: float) -> tuple[float, float]:
    rising, falling = math.exp((2 - power) * z), y * math.exp((1 - power) * z) if y > 0 else 0.0
    return falling - rising, (2 - power) * rising + (power - 1) * falling


@inlined
def excess(power: float, y: float, z: float, move: float) -> float:
    q, r = 2 - power, power - 1
    rising = _above_tangent(q, move, math.exp(q * z), math.exp(q * (z + move)))
    return rising + (y * _above_tangent(r, -move, math.exp(-r * z), math.exp(-r * (z + move))) if y else 0.0)


@inlined
def null_fit(power: float, positive_part: float, negative_share: float) -> NullFit:
    return with_log_link(positive_part, 2 - power)


@inlined
def prepare(power: float, y: float) -> tuple[float, float]:
    """Where the row's loss is least, and the size of either term's slope there."""
    return (math.log(y), y ** (2 - power)) if y > 0 else (0.0, 0.0)


@inlined
def terms(power: float, y: float, prepared: tuple[float, float], z: float) -> tuple[float, float, float]:
    q, r, over, slope = 2 - power, power - 1, z - prepared[0], prepared[1]
    rising, falling = exp(q * z), y * exp(-r * z)
    loss = _above_tangent(q, over, slope, rising) + _above_tangent(r, -over, slope, falling)
    return loss, falling - rising, q * rising + r * falling


@inlined
def intercept_step(power: float, newton: float) -> float:
    least = -1 + 1e-15
    return math.log1p(max((2 - power) * newton, least)) - math.log1p(max((1 - power) * newton, least))


@inlined
def _above_tangent(rate: float, move: float, before: float, after: float) -> float:
    """before (exp(rate move) - 1 - rate move) / rate, where `after` is before exp(rate move)."""
    x = rate * move
    high = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880 + x * (1 / 3628800))))
    close = before * x * move * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * high))))
    far = (after - before - before * x) * (1 / rate if rate else 0.0)
    return close if (abs(x) < 0.1) & (before > 0) else far
