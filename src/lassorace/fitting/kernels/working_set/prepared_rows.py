"""y, the weights and the offset, as the kernels take them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.losses.any_loss import COX, LossCode, code_of
from lassorace.fitting.kernels.working_set.cox_arrays import risk_arrays
from lassorace.fitting.kernels.working_set.entries import RiskArrays
from lassorace.fitting.models.losses.cox import Cox
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model


class PreparedRows(NamedTuple):
    y: Vector  # For squared loss, less any offset.
    weights: Vector | None  # Their mean is near 1.
    weight_unit: float  # The power of two that they were divided by.
    fixed_z: Vector | None  # Any other loss's offset.
    offset_mean: float  # The part of that which the intercept takes up.
    centres: bool  # The columns are centred: for an intercept, and for Cox's loss, which no shift changes.
    loss: Loss
    code: LossCode
    risks: RiskArrays | None


def prepared_rows(model: Model, data: Data) -> PreparedRows:
    y, weights, fixed_z, loss = data.y, data.sample_weight, data.offset, model.loss_function
    unit, mean, risks = 1.0, 0.0, None
    if weights is not None:
        mantissa, exponent = math.frexp(float(weights.mean()))
        unit = math.ldexp(1.0, exponent - (mantissa < 0.75))
        weights = weights if unit == 1 else weights / unit
    if type(loss) is Cox:
        loss = loss.on(replace(data, sample_weight=weights))
        y, risks, code, centres = y[:, 0], risk_arrays(loss.risk_sets(y)), LossCode(COX, 0.0), True
    else:
        code, centres = code_of(loss), model.intercept
    if fixed_z is not None and loss.is_quadratic:
        y, fixed_z = y - fixed_z, None
    elif fixed_z is not None:
        if centres:
            mean = float(fixed_z.mean() if weights is None else (fixed_z * weights).sum() / weights.sum())
        fixed_z = fixed_z - mean
    return PreparedRows(np.ascontiguousarray(y), weights, unit, fixed_z, mean, centres, loss, code, risks)
