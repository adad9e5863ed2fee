"""The alphas of a path."""

import numbers
from typing import Any, Literal

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in, whole_number_in
from lassorace.fitting.arrays import Vector

# A fixed grid ends where the user says. An open one may go on, and the default one may also end sooner.
Kind = Literal["fixed", "open", "default"]

_SMALLEST_GRID = np.finfo(np.float64).resolution
DEFAULT_POINTS, DEFAULT_EPS = 100, 1e-3
# An open grid ends here, as a share of its first alpha, even if the curve has not turned.
_LEAST_EPS = 1e-12


def _geometric(alpha_max: float, l1_ratio: float, points: int, eps: float) -> Vector:
    """scikit-learn's: from the least alpha that gives zeros, down to `eps` times that."""
    if not l1_ratio:
        raise InputError("with l1_ratio=0 no alpha gives zeros, so there is no grid. Give a list of alphas.")
    if alpha_max <= _SMALLEST_GRID:
        return np.full(points, _SMALLEST_GRID)
    # np.geomspace would add a quarter to the time of a small path.
    return alpha_max * eps ** (np.arange(points) / max(points - 1, 1))


def alphas_for(alphas: Any, eps: float, alpha_max: float, l1_ratio: float) -> Vector:
    """`alphas` is a list, or the length of a grid."""
    if not isinstance(alphas, numbers.Integral):
        return _falling(alphas)
    points = whole_number_in("alphas", alphas, "[1, inf)")
    return _geometric(alpha_max, l1_ratio, points, number_in("eps", eps, "(0, inf)"))


def next_stretch(alphas: Vector) -> Vector:
    """The alphas that take a geometric grid on to a tenth of its last. There are none once it is spent."""
    if len(alphas) < 2 or not _LEAST_EPS * alphas[0] < alphas[-1] < alphas[0]:
        return alphas[:0]
    step = alphas[1] / alphas[0]
    stretch: Vector = alphas[-1] * step ** np.arange(1, max(round(-1 / np.log10(step)), 1) + 1)
    return stretch


def _falling(alphas: Any) -> Vector:
    values = np.asarray(alphas)
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "fiu":
        raise InputError(f"alphas must be a count, or a list of at least one number, not {alphas!r}.")
    values = np.sort(values)[::-1]  # Any NaN comes first.
    if not (values[0] < np.inf and values[-1] >= 0):
        raise InputError(f"every one of alphas must be finite and at least 0, unlike these: {alphas!r}.")
    return values
