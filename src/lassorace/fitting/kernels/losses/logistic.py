"""log(1 + exp(-y z))."""

import math

from lassorace.fitting.kernels.elementary import exp, log_of_one_plus
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.losses.null_fit import NullFit


@inlined
def derivatives(_: float, y: float, z: float) -> tuple[float, float]:
    small = math.exp(-abs(z))
    share = 1 / (1 + small)
    return y * share * (small if y * z > 0 else 1.0), small * share * share


@inlined
def excess(parameter: float, y: float, z: float, move: float) -> float:
    before, after = -y * z, -y * (z + move)
    tails = math.log1p(math.exp(-abs(after))) - math.log1p(math.exp(-abs(before)))
    return max(after, 0.0) - max(before, 0.0) + tails + derivatives(parameter, y, z)[0] * move


@inlined
def null_fit(_: float, positive_part: float, negative_share: float) -> NullFit:
    return NullFit(math.log(positive_part / negative_share), 1.0, 1.0, 0.0)


@inlined
def prepare(_: float, y: float) -> tuple[float, float]:
    return 0.0, 0.0


@inlined
def terms(_: float, y: float, prepared: tuple[float, float], z: float) -> tuple[float, float, float]:
    margin = y * z
    small = exp(-abs(margin))
    share = 1 / (1 + small)
    loss = (0.0 if margin > 0 else -margin) + log_of_one_plus(small)
    return loss, y * share * (small if margin > 0 else 1.0), small * share * share


@inlined
def intercept_step(_: float, newton: float) -> float:
    return newton
