"""Logistic, Poisson and Tweedie regression at one alpha."""

import numbers
from typing import Any, ClassVar, Self

from sklearn.utils._param_validation import Interval

from lassorace.fitting.estimator.base import all_or_nothing
from lassorace.fitting.estimator.classes import CLASS_OPTIONS, Classes
from lassorace.fitting.estimator.one_alpha import OneAlphaEstimator
from lassorace.fitting.estimator.parameters import CONSTRAINTS, check_parameters
from lassorace.fitting.estimator.responses import LogLink


class GeneralizedLinear(OneAlphaEstimator):
    _parameter_constraints: ClassVar = {
        **CONSTRAINTS,
        "alpha": [Interval(numbers.Real, 0, None, closed="left")],
        "l1_ratio": [Interval(numbers.Real, 0, 1, closed="both")],
        "warm_start": ["boolean"],
    }

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-10,
        warm_start: bool = False,
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
    ) -> None:
        self._set_parameters(locals())

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """X may be sparse. Only the ratios of the sample weights matter. `offset` is added to z."""
        check_parameters(self)
        X, _, data = self._prepared(X, y, sample_weight, offset)
        self._fit_data(data, X.dtype, [data.y])
        return self


class SparseLogisticRegression(Classes, GeneralizedLinear):
    """Logistic regression on two labels or more, with the penalty of `ElasticNet` and free intercepts.

    The loss is the mean of log(1 + exp(-y z)), with y as -1 and +1. So scikit-learn's `C` is 1 / (n alpha).
    With more labels it is the multinomial's, and `grouped` selects each feature for all of them or for none.

    It stops once `dual_gap_` is at most `tol` times the mean deviance of the null model.
    """

    _parameter_constraints: ClassVar = {**GeneralizedLinear._parameter_constraints, **CLASS_OPTIONS}

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-10,
        warm_start: bool = False,
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
        class_weight: Any = None,
        grouped: bool = False,
    ) -> None:
        self._set_parameters(locals())


class SparsePoissonRegression(LogLink, GeneralizedLinear):
    """Poisson regression with the log link, the penalty of `ElasticNet` and a free intercept.

    The loss is the mean of exp(z) - y z, as in scikit-learn's `PoissonRegressor`. It stops once `dual_gap_`
    is at most `tol` times the mean deviance of the null model.
    """

    _model_name = "poisson"


class SparseTweedieRegression(LogLink, GeneralizedLinear):
    """Tweedie regression with the log link, for amounts. It is otherwise as `SparsePoissonRegression`.

    The loss is half the mean deviance, as in scikit-learn's `TweedieRegressor`. `power` is in (1, 2]. At 2
    this is gamma regression, and y must be above 0.
    """

    _model_name = "tweedie"

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        power: float = 1.5,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-10,
        warm_start: bool = False,
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
    ) -> None:
        self._set_parameters(locals())
