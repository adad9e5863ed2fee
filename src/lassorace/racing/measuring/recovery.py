"""How near an answer is to the coefficients that made the data."""

from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.model import LASSO, Model


@dataclass(frozen=True)
class Recovery:
    """Each is None where it would divide by zero, or the truth is not known."""

    support_precision: float | None = None
    support_recall: float | None = None
    coef_error: float | None = None


def recovery(coef: Vector, true_coef: Vector | None, model: Model = LASSO) -> Recovery:
    """A support is the coefficients, or blocks, that are not exactly zero.

    The error is ||coef - true|| / ||true||, without a shift that all classes share, which no data can show.
    """
    if true_coef is None:
        return Recovery()
    ours, theirs = model.support(coef), model.support(true_coef)
    found, true, shared = (int(np.count_nonzero(each)) for each in (ours, theirs, ours & theirs))
    precision = shared / found if found else None
    if not true:
        return Recovery(precision)
    unit = np.abs(true_coef).max()  # So that tiny values can be squared.
    with np.errstate(all="ignore"):
        coef, true_coef = map(model.loss_function.centred, (coef, true_coef))
        error = np.linalg.norm((coef - true_coef) / unit) / np.linalg.norm(true_coef / unit)
    return Recovery(precision, shared / true, float(error))
