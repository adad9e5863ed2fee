"""Reading weights, which are an empty array where all are 1."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.lanes import Lanes, doubles, ones
from lassorace.fitting.kernels.working_set.state import Rows


@inlined
def around_idle(rows: Rows, side: int, start: int, stop: int) -> tuple[int, int]:
    """The part of these rows that lies before the idle ones, for side 0, or after them."""
    return (max(start, rows.idle_stop), stop) if side else (start, min(stop, rows.idle_start))


@inlined
def weight_of(weights: Vector, index: int) -> float:
    return float(weights[index]) if len(weights) else 1.0


@inlined
def weights_from(weights: Vector, index: int, stop: int) -> Lanes:
    """They are 0 from `stop` on."""
    return doubles(weights, index, stop) if len(weights) else ones(index, stop)
