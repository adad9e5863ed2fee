"""Reading weights, which are an empty array where all are 1."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.lanes import Lanes, doubles, ones


@inlined
def weight_of(weights: Vector, index: int) -> float:
    return float(weights[index]) if len(weights) else 1.0


@inlined
def weights_from(weights: Vector, index: int, stop: int) -> Lanes:
    """They are 0 from `stop` on."""
    return doubles(weights, index, stop) if len(weights) else ones(index, stop)
