"""The best intercept by itself, and the units in which ws-srr then works."""

import math
from typing import NamedTuple

from lassorace.fitting.kernels.elementary import power_of_two_near
from lassorace.fitting.kernels.language.functions import inlined


class NullFit(NamedTuple):
    """loss(y, z) = slope_unit * loss(y / y_unit, z - z_offset). `intercept` is less `z_offset`."""

    intercept: float
    y_unit: float
    slope_unit: float
    z_offset: float


@inlined
def with_log_link(mean: float, degree: float) -> NullFit:
    """y gets a mean near 1. The loss goes as y's unit to the power `degree`."""
    unit = power_of_two_near(mean)
    return NullFit(math.log(mean / unit), unit, unit**degree, math.log(unit))
