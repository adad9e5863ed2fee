"""A library that rescales or extrapolates can end just outside the bounds, where f is infinite."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.model import Model


def clipped(model: Model, coef: Vector) -> Vector:
    """Coefficients, or each row of them, within the model's bounds."""
    if not model.has_bounds:
        return coef
    if model.loss_function.has_responses:
        return coef.clip(*(each[:, None] for each in model.limits(coef.shape[-2])))
    return coef.clip(*model.limits(coef.shape[-1]))
