"""The default threshold of scikit-learn's `SelectFromModel` for these estimators.

Its own is 1e-5 or the mean, on coefficients that are in X's units, so it drops a selected column whose values
are large. It offers an estimator no way to say otherwise, so its function is extended here by type. Other
estimators, and a threshold that the user gives, go to that function as before.
"""

import functools
from typing import Any

import numpy as np
from sklearn.feature_selection import _from_model

_scikit_learns = _from_model._calculate_threshold
_by_type = _from_model._calculate_threshold = functools.singledispatch(_scikit_learns)


def keep_selected_features(kind: type) -> None:
    """Have `SelectFromModel` keep each feature whose coefficient is not 0, for estimators of this kind."""
    _by_type.register(kind, _threshold)


def _threshold(estimator: Any, importances: Any, threshold: Any) -> Any:
    # A ridge selects nothing.
    if threshold is None and np.any(getattr(estimator, "l1_ratio", 1)):
        return float(importances[importances > 0].min(initial=1e-5))
    return _scikit_learns(estimator, importances, threshold)
