"""How near an answer is to the coefficients that made the data."""

from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector


@dataclass(frozen=True)
class Recovery:
    """Each is None where it would divide by zero, or the truth is not known."""

    support_precision: float | None = None
    support_recall: float | None = None
    coef_error: float | None = None


def recovery(coef: Vector, true_coef: Vector | None) -> Recovery:
    """A support is the coefficients that are not exactly zero. The error is ||coef - true|| / ||true||."""
    if true_coef is None:
        return Recovery()
    found, true, shared = (int(np.count_nonzero(each)) for each in (coef, true_coef, coef[true_coef != 0]))
    precision = shared / found if found else None
    if not true:
        return Recovery(precision)
    unit = np.abs(true_coef).max()  # So that tiny values can be squared.
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.linalg.norm((coef - true_coef) / unit) / np.linalg.norm(true_coef / unit)
    return Recovery(precision, shared / true, float(error))
