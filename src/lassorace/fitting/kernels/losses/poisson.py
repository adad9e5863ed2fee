"""exp(z) - y z."""

import math

from lassorace.fitting.kernels.elementary import exp
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.losses.null_fit import NullFit, with_log_link


@inlined
def derivatives(_: float, y: float, z: float) -> tuple[float, float]:
    mean = math.exp(z)
    return y - mean, mean


@inlined
def excess(_: float, y: float, z: float, move: float) -> float:
    return math.exp(z + move) - math.exp(z) * (1 + move)


@inlined
def null_fit(_: float, positive_part: float, negative_share: float) -> NullFit:
    return with_log_link(positive_part, 1.0)


@inlined
def prepare(_: float, y: float) -> tuple[float, float]:
    return math.log(y) if y > 0 else 0.0, 0.0


@inlined
def terms(_: float, y: float, prepared: tuple[float, float], z: float) -> tuple[float, float, float]:
    mean, over = exp(z), z - prepared[0]
    close = y * over * over * (1 / 2 + over * (1 / 6 + over * (1 / 24 + over * (1 / 120 + over / 720))))
    return close if (abs(over) < 0.01) & (y > 0) else mean - y - y * over, y - mean, mean


@inlined
def intercept_step(_: float, newton: float) -> float:
    return math.log1p(max(newton, -1 + 1e-15))
