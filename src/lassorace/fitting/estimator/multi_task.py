"""The estimators for several responses, which select each feature for all of them or for none."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn import linear_model

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.base import PenalizedEstimator, all_or_nothing
from lassorace.fitting.estimator.cross_validation import CrossValidated
from lassorace.fitting.estimator.inputs import as_targets
from lassorace.fitting.estimator.lasso_cv import SquaredErrorCV
from lassorace.fitting.estimator.one_alpha import OneAlphaEstimator
from lassorace.fitting.estimator.parameters import CONSTRAINTS, check_parameters
from lassorace.fitting.estimator.path import enet_path, lasso_path
from lassorace.fitting.labels import column_labels


class _SeveralResponses(PenalizedEstimator):
    _model_name = "multi-task"

    def _converted(self, given: Any, y: Any) -> tuple[Any, Any]:
        if labels := column_labels(y):
            self._y_labels = labels
        return super()._converted(given, y.toarray() if sparse.issparse(y) else y)

    def _response(self, y: Any) -> Vector:
        if y.ndim == 1:
            # The second sentence is scikit-learn's, which its users may look for.
            raise InputError(
                "y has one dimension, not a column for each response. "
                f"For mono-task outputs, use {type(self).__name__.removeprefix('MultiTask')}."
            )
        return np.ascontiguousarray(as_targets(y).T)

    def _shaped(self, coef: Any, intercept: Any) -> tuple[Any, Any]:
        return super()._shaped(coef.T, intercept)


class MultiTaskElasticNet(_SeveralResponses, OneAlphaEstimator, linear_model.MultiTaskElasticNet):  # type: ignore[misc]
    """scikit-learn's `MultiTaskElasticNet`, with the added parameters and the stopping rule of `ElasticNet`.

    It minimises 1/(2n) ||Y - X B - intercepts||^2 + alpha sum_j w_j (a ||B_j|| + (1 - a) ||B_j||^2 / 2). Row
    B_j has the coefficients of feature j for every response, and a is `l1_ratio`. `coef_` is B transposed.
    """

    _parameter_constraints: ClassVar = {
        **linear_model.MultiTaskElasticNet._parameter_constraints,
        **CONSTRAINTS,
    }
    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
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
        """y has a column for each response, and `offset` is shaped as y or as one column. X may be sparse."""
        check_parameters(self)
        X, _, data = self._prepared(X, y, sample_weight, offset)
        self.eps_ = 2 * self.tol * self._fit_data(data, X.dtype, [data.y]).scale
        return self


class MultiTaskLasso(MultiTaskElasticNet, linear_model.MultiTaskLasso):  # type: ignore[misc]
    """scikit-learn's `MultiTaskLasso`: this package's `MultiTaskElasticNet` with `l1_ratio=1`."""

    _parameter_constraints: ClassVar = {**linear_model.MultiTaskLasso._parameter_constraints, **CONSTRAINTS}

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
    ) -> None:
        self._set_parameters(locals())
        self.l1_ratio = 1.0


class _SeveralResponsesCV(_SeveralResponses, SquaredErrorCV):
    _single = MultiTaskElasticNet
    _parameter_constraints: ClassVar = {
        **linear_model.MultiTaskElasticNetCV._parameter_constraints,
        **CrossValidated._parameter_constraints,
    }


class MultiTaskLassoCV(_SeveralResponsesCV, linear_model.MultiTaskLassoCV):  # type: ignore[misc]
    """scikit-learn's `MultiTaskLassoCV`. It is as `LassoCV`, with the mean error of the responses."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
        rule: str = "min",
        scoring: Any = None,
        relax: bool = False,
        criterion: str | None = None,
    ) -> None:
        self._set_parameters(locals())


class MultiTaskElasticNetCV(_SeveralResponsesCV, linear_model.MultiTaskElasticNetCV):  # type: ignore[misc]
    """scikit-learn's `MultiTaskElasticNetCV`: as `MultiTaskLassoCV`, and `l1_ratio` may be a list."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
        rule: str = "min",
        scoring: Any = None,
        relax: bool = False,
        criterion: str | None = None,
    ) -> None:
        self._set_parameters(locals())
