"""A library that rescales or extrapolates can end just outside the bounds, where f is infinite."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.model import Model


def clipped(model: Model, coef: Vector) -> Vector:
    """Coefficients, or each row of them, within the model's bounds."""
    return coef.clip(*model.limits(coef.shape[-1])) if model.has_bounds else coef
