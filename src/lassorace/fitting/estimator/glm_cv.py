"""Logistic, Poisson and Tweedie regression that choose their alpha."""

from typing import Any, ClassVar

from lassorace.fitting.estimator.classes import CLASS_OPTIONS, ClassesInFolds
from lassorace.fitting.estimator.cross_validation import CrossValidated
from lassorace.fitting.estimator.glm import (
    SparseLogisticRegression,
    SparsePoissonRegression,
    SparseTweedieRegression,
)
from lassorace.fitting.estimator.responses import LogLink


class GeneralizedLinearCV(CrossValidated):
    _share_of_tol = 0.1
    _parameter_constraints: ClassVar = {
        **CrossValidated._parameter_constraints,
        "eps": [*CrossValidated._parameter_constraints["eps"], None],
        "alphas": [*CrossValidated._parameter_constraints["alphas"], None],
    }

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float | None = None,
        alphas: Any = None,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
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


class SparseLogisticRegressionCV(ClassesInFolds, GeneralizedLinearCV):
    """`SparseLogisticRegression` at the alpha with the least held-out deviance, or the best `scoring`.

    The folds are stratified, unless `cv` gives others. The default grid has steps of 7%, and ends once the
    curve has clearly turned or the fit has saturated. A count of `alphas` is solved in full, down to `eps` or
    1e-3. Without `eps`, either goes on while the best alpha is its last. The rest is as in `ElasticNetCV`.

    Each fold counts by the weight of its held-out rows. `class_weight` weighs their deviance too, but not a
    `scoring`. To a `criterion`, the size of the sample weights matters: they are counts.
    """

    _single = SparseLogisticRegression
    _parameter_constraints: ClassVar = {**GeneralizedLinearCV._parameter_constraints, **CLASS_OPTIONS}

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float | None = None,
        alphas: Any = None,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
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
        class_weight: Any = None,
        grouped: bool = False,
    ) -> None:
        self._set_parameters(locals())


class SparsePoissonRegressionCV(LogLink, GeneralizedLinearCV):
    """`SparsePoissonRegression` at the alpha with the least held-out deviance, or the best `scoring`.

    The grid and the other parameters are those of `SparseLogisticRegressionCV`.
    """

    _single, _model_name = SparsePoissonRegression, SparsePoissonRegression._model_name


class SparseTweedieRegressionCV(LogLink, GeneralizedLinearCV):
    """`SparseTweedieRegression` at the alpha with the least held-out deviance, or the best `scoring`.

    `power` is one number. The grid and the other parameters are those of `SparseLogisticRegressionCV`.
    """

    _single, _model_name = SparseTweedieRegression, SparseTweedieRegression._model_name

    def __init__(
        self,
        *,
        power: float = 1.5,
        l1_ratio: Any = 1.0,
        eps: float | None = None,
        alphas: Any = None,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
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
