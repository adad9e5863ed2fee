"""Checking the arrays that the estimators and path functions are given.

scikit-learn's checks can take longer than a small fit, and visit each column of a DataFrame several times.
Input is *plain* if they are sure to accept it in silence, and only then are they skipped.
"""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, as_data, is_pandas, numbers_in, require_finite
from lassorace.fitting.data import Data, checked_sample_weight
from lassorace.fitting.estimator.coding import Coding
from lassorace.fitting.estimator.solving import warn
from lassorace.fitting.labels import column_labels
from lassorace.fitting.models.limits import OPEN, Limit, Side, limit_for
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.feature_groups import groups_for
from lassorace.fitting.models.penalties.weights import weights_for

# For scikit-learn's checks. The solver finds a NaN or inf in X during a pass that it makes anyway.
CHECKS = {
    "accept_sparse": "csc",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
    "multi_output": True,
    "y_numeric": True,
}
# The names of `selected_features_` and of its index, which arithmetic on it keeps.
SELECTED = ("coef", "feature")


def are_plain(X: Any, y: Any) -> bool:
    """Whether they are arrays that need no conversion. Their values are not read."""
    return (
        type(X) is np.ndarray
        and type(y) is np.ndarray
        and X.dtype in (np.float64, np.float32)
        and y.dtype.kind in "fiub"
        and X.ndim == 2
        and X.size > 0
        and y.shape == X.shape[:1]
    )


def array_and_labels(X: Any) -> tuple[Any, Sequence[Any]]:
    """A plain DataFrame's values and the labels of its columns. Anything else stays as it is, with none."""
    if is_pandas(X, "DataFrame"):
        labels = column_labels(X)
        # scikit-learn refuses some mixtures of types, and a label that is there twice.
        if len(set(map(type, labels))) == 1 and len(set(labels)) == len(labels):
            values = numbers_in(X)
            if values is not X:
                return values, labels
    return X, ()


def are_names(labels: Sequence[Any]) -> bool:
    """Whether scikit-learn keeps these labels of a plain DataFrame as `feature_names_in_`."""
    return bool(labels) and type(labels[0]) is str


def plain_vector(values: Any) -> Any:
    """An array or a Series of finite numbers as an array of one dimension, and otherwise None."""
    if is_pandas(values, "Series") and isinstance(values.dtype, np.dtype):
        values = values.to_numpy()
    is_vector = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "fiub"
    return values if is_vector and len(values) and np.isfinite(values).all() else None


def checked_pair(X: Any, y: Any, check: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """X, from `array_and_labels`, and y as scikit-learn's `check` leaves them."""
    if type(X) is np.ndarray and X.dtype.kind in "iub":
        X = X.astype(np.float64)
    vector = plain_vector(y)
    return (X, vector) if are_plain(X, vector) else check(X, y)


def as_targets(y: Any) -> Vector:
    """Finite float64, with one row for each target."""
    y = np.asarray(y if type(y) is np.ndarray or not sparse.issparse(y) else y.toarray(), dtype=np.float64)
    require_finite("y", y)
    return np.ascontiguousarray(y.reshape(len(y), -1).T)


def as_solver_data(X: Any, y: Vector, sample_weight: Any = None, offset: Vector | None = None) -> Data:
    """From checked X, y and offset. X stays as it lies if it is dense and in one piece."""
    if type(X) is not np.ndarray:
        X = as_data(X, y, has_responses=y.ndim > 1)[0]
    elif not ((flags := X.flags).aligned and flags.forc):
        X = np.array(X, order="K")
    if sample_weight is None is offset:
        return Data(X, y)
    weights = as_weights(sample_weight, len(y))
    return Data(X, y, sample_weight=None if weights is None else with_mean_of_one(weights), offset=offset)


def as_weights(sample_weight: Any, n: int) -> Vector | None:
    """None where one number stands for them all."""
    if sample_weight is None:
        return None
    if type(sample_weight) is not np.ndarray and isinstance(sample_weight, numbers.Number):
        if not (isinstance(sample_weight, numbers.Real) and 0 < float(sample_weight) < math.inf):
            raise InputError(f"a single sample_weight must be finite and above 0, not {sample_weight}.")
        return None
    return checked_sample_weight(sample_weight, n)


def with_mean_of_one(weights: Vector) -> Vector:
    return weights / (float(weights.sum()) / len(weights))


def with_column_options(
    model: Model,
    weights: Any,
    lower: Any,
    upper: Any,
    p: int,
    labels: Sequence[Any],
    coding: Coding | None = None,
) -> Model:
    """With these penalty weights and bounds, as a user gave them. A lower bound in `model` is `positive`."""
    if lower is not None and model.lower_bounds is not None:
        raise InputError(
            "positive=True is a lower bound of 0 for every column. Give it or lower_bounds, not both."
        )

    def laid_out(name: str, given: Any, default: float) -> Any:
        if isinstance(given, np.ndarray) and given.shape == (1, p):  # As a classifier's `coef_` is.
            return given[0]
        return given if coding is None else coding.for_each_coefficient(name, given, default)

    def limit(side: Side, given: Any, otherwise: Limit) -> Limit:
        return otherwise if given is None else limit_for(side, laid_out(side, given, OPEN[side]), p, labels)

    if weights is not None:
        if (
            is_pandas(weights, "Series")
            and (weights.name, weights.index.name) == SELECTED
            and len(weights) < p
        ):
            raise InputError(
                "penalty_weights come from selected_features_, so the features that were not selected would "
                "get a weight of 1. To leave those out, as the adaptive Lasso does, give 1 / abs(coef_). "
                "If 1 is meant, give the Series' to_dict()."
            )
        weights = weights_for(laid_out("penalty_weights", weights, 1.0), p, labels)
        if not weights.any():
            raise InputError(
                "penalty_weights are all 0, so alpha would mean nothing. For that fit, use alpha=0."
            )
    return model.with_columns(
        weights, limit("lower_bounds", lower, model.lower_bounds), limit("upper_bounds", upper, None)
    )


def with_feature_groups(
    model: Model, given: Any, p: int, labels: Sequence[Any], coding: Coding | None = None
) -> Model:
    """As a user gave them."""
    model = model.with_groups(groups_for(given, p, labels) if coding is None else coding.groups(given))
    if model.feature_groups is None and isinstance(given, str):
        warn(
            'feature_groups="columns" groups nothing, since X has no text or categories. For indicators that '
            "are made already, give a label for each column."
        )
    return model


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
