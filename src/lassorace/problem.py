"""The Lasso problem, f(b) = 1/2 ||X b - y||^2 + lam ||b||_1, and what solvers make of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
# A float64 ndarray, or a scipy CSC array with sorted indices and no duplicate entries.
Matrix: TypeAlias = Any


@dataclass(frozen=True)
class Problem:
    """What a solver is given. The loss is not divided by n: scikit-learn's alpha is lam / n.

    `coef_init` is None, or a starting point for a plugin that declares `warm_start`.
    """

    X: Matrix
    y: Vector
    lam: float
    coef_init: Vector | None = None


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `n_iter` is in the solver's own unit. A race ignores `converged`."""

    coef: Vector
    n_iter: int | None = None
    converged: bool | None = None


class Iterate(NamedTuple):
    """The point after one iteration.

    `refinement_factor` is the alpha that made the search point from which a ray method's sweep started.
    """

    coef: Vector
    refinement_factor: float | None = None


@dataclass(frozen=True)
class Dataset:
    """Checked data. `notices` says, in a sentence each, what was done to it or should be."""

    X: Matrix
    y: Vector
    feature_names: Sequence[str]
    notices: tuple[str, ...] = ()


def is_sparse(X: Matrix) -> bool:
    return not isinstance(X, np.ndarray)


def lam_max(X: Matrix, y: Vector) -> float:
    """The smallest lam at which b = 0 is optimal."""
    return float(np.abs(X.T @ y).max())


def objective(residual: Vector, coef: Vector, lam: float) -> float:
    """f at `coef`, whose residual is y - X coef."""
    return 0.5 * float(residual @ residual) + lam * float(np.abs(coef).sum())


def dual_bound(y: Vector, residual: Vector, largest_correlation: float, lam: float) -> float:
    """A lower bound on f*: the dual's value at the best feasible multiple of any vector `residual`.

    The dual is y.t - 1/2 ||t||^2 subject to ||X^T t||_inf <= lam, and `largest_correlation` is
    ||X^T residual||_inf.
    """
    return scaled_dual(float(residual @ residual), float(y @ residual), largest_correlation, lam)


def scaled_dual(
    square: float, along: float, largest_correlation: float, lam: float, one_sided: bool = False
) -> float:
    """`dual_bound` from ||r||^2 and y . r. If only X^T t <= lam is asked, t must not change sign."""
    along = max(along, 0.0) if one_sided else abs(along)
    if square == 0:
        return 0.0
    scale = along / square
    if scale * largest_correlation > lam:
        scale = lam / largest_correlation
    return scale * (along - 0.5 * scale * square)
