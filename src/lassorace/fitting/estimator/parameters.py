"""Checking an estimator's parameters. scikit-learn's check of all of them takes longer than a small fit."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils._param_validation import Interval, StrOptions, validate_parameter_constraints

from lassorace.fitting.arguments import number_in

CONSTRAINTS: dict[str, Any] = {
    "fit_intercept": ["boolean"],
    "max_iter": [Interval(numbers.Integral, 1, None, closed="left"), None],
    "tol": [Interval(numbers.Real, 0, None, closed="left")],
    "penalty_weights": ["array-like", dict, None],
    "lower_bounds": [numbers.Real, "array-like", dict, None],
    "upper_bounds": [numbers.Real, "array-like", dict, None],
    "max_features": [Interval(numbers.Integral, 1, None, closed="left"), None],
    "standardize": ["boolean"],
    "feature_groups": [
        StrOptions({"columns"}),
        Interval(numbers.Integral, 1, None, closed="left"),
        "array-like",
        dict,
        None,
    ],
}

# The usual values of the parameters that are often given. They pass in every estimator of this package.
_IS_USUAL: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("alpha", "tol"), lambda value: isinstance(value, float) and 0 <= value < math.inf),
    **dict.fromkeys(
        ("fit_intercept", "warm_start", "standardize", "positive", "precompute", "copy_X", "grouped"),
        lambda value: type(value) is bool,
    ),
    "l1_ratio": lambda value: isinstance(value, float) and 0 <= value <= 1,
    **dict.fromkeys(("max_iter", "max_features"), lambda value: type(value) is int and value > 0),
    **dict.fromkeys(("lower_bounds", "upper_bounds"), lambda value: type(value) in (int, float, np.ndarray)),
    **dict.fromkeys(("penalty_weights", "feature_groups"), lambda value: type(value) is np.ndarray),
    "selection": lambda value: type(value) is str and value == "cyclic",
}


def check_parameters(estimator: Any) -> None:
    """Only those that have neither their default nor a usual value go through scikit-learn's check."""
    kind: type = type(estimator)
    if kind.__module__.startswith(__package__):
        doubtful = {
            name: value
            for name, default, is_usual in _parameters_of(kind)
            if (value := getattr(estimator, name)) is not default and not (is_usual and is_usual(value))
        }
        if not doubtful:
            return
        validate_parameter_constraints(estimator._parameter_constraints, doubtful, kind.__name__)
    else:  # A user's subclass may have parameters and constraints of its own.
        estimator._validate_params()
    for name in ("alpha", "tol"):  # scikit-learn lets through numbers that no float can hold.
        number_in(name, +getattr(estimator, name, 0), "[0, inf)")


@functools.cache
def _parameters_of(kind: type) -> list[tuple[str, Any, Callable[[Any], bool] | None]]:
    parameters = inspect.signature(kind).parameters
    return [(name, each.default, _IS_USUAL.get(name)) for name, each in parameters.items()]
