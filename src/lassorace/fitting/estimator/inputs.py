"""Checking the arrays that the estimators and path functions are given."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, as_data, require_finite
from lassorace.fitting.data import Data
from lassorace.fitting.models.penalties.weights import weights_for

# For scikit-learn's checks. The solver finds a NaN or inf in X during a pass that it makes anyway.
CHECKS = {
    "accept_sparse": "csc",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
    "multi_output": True,
    "y_numeric": True,
}


def are_plain(X: Any, y: Any) -> bool:
    """Whether scikit-learn's checks, which can take longer than a small fit, have nothing to do."""
    return (
        type(X) is np.ndarray
        and type(y) is np.ndarray
        and X.dtype in (np.float64, np.float32)
        and y.dtype.kind in "fiub"
        and X.ndim == 2
        and X.size > 0
        and y.shape == X.shape[:1]
    )


def as_targets(y: Any) -> Vector:
    """Finite float64, with one row for each target."""
    y = np.asarray(y if type(y) is np.ndarray or not sparse.issparse(y) else y.toarray(), dtype=np.float64)
    require_finite("y", y)
    return np.ascontiguousarray(y.reshape(len(y), -1).T)


def as_solver_data(X: Any, y: Vector, sample_weight: Any = None) -> Data:
    """From checked X and y. X stays as it lies if it is dense and in one piece."""
    if type(X) is not np.ndarray:
        X = as_data(X, y)[0]
    elif not ((flags := X.flags).aligned and flags.forc):
        X = np.array(X, order="K")
    return Data(X, y, sample_weight=_as_weights(sample_weight, len(y)))


def _as_weights(sample_weight: Any, n: int) -> Vector | None:
    """Weights that sum to n, or None where one number stands for them all."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Number):
        if not (isinstance(sample_weight, numbers.Real) and 0 < float(sample_weight) < math.inf):
            raise InputError(f"a single sample_weight must be finite and above 0, not {sample_weight}.")
        return None
    weights: Vector = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (n,):
        raise InputError(
            f"sample_weight must have one value for each of {n} rows, not shape {weights.shape}."
        )
    if weights.min() < 0:
        raise InputError(f"sample_weight[{weights.argmin()}] is negative. Every weight must be at least 0.")
    if not weights.any():
        raise InputError("every sample_weight is zero. At least one must be positive.")
    scaled: Vector = weights / weights.max()  # The sum of the weights as given might overflow.
    scaled *= n / scaled.sum()
    return scaled


def as_penalty_weights(given: Any, p: int, labels: Sequence[Any]) -> Vector:
    weights: Vector = weights_for(given, p, labels)
    if not weights.any():
        raise InputError("penalty_weights are all 0, so alpha would mean nothing. For that fit, use alpha=0.")
    return weights


def as_starts(name: str, coef: Any, n_targets: int, p: int) -> Vector:
    """A copy of the coefficients to start from, with one row for each target."""
    starts = np.array(coef, dtype=np.float64, order="C", ndmin=2)
    if starts.shape != (n_targets, p):
        needed = (p,) if n_targets == 1 else (n_targets, p)
        raise InputError(
            f"{name} has shape {np.shape(coef)}, but this data needs {needed}. Start without it."
        )
    require_finite(name, starts)
    return starts
