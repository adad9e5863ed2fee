"""Cox regression at one alpha."""

import copy
from typing import Any, ClassVar, Self

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.base import all_or_nothing
from lassorace.fitting.estimator.baseline import LaterBaseline
from lassorace.fitting.estimator.glm import GeneralizedLinear
from lassorace.fitting.estimator.parameters import check_parameters
from lassorace.fitting.estimator.survival import TIES, TimesToEvent
from lassorace.fitting.models.named import MODELS


class SparseCoxRegression(TimesToEvent, GeneralizedLinear):
    """Cox regression on right-censored times, with the penalty of `ElasticNet`. It has no intercept.

    The loss is minus the log of the partial likelihood, over n, with Efron's or Breslow's rule for `ties`.
    It stops once `dual_gap_` is at most `tol` times the mean deviance of the null model.
    """

    _parameter_constraints: ClassVar = {**GeneralizedLinear._parameter_constraints, **TIES}
    del _parameter_constraints["fit_intercept"]

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        ties: str = "efron",
        l1_ratio: float = 1.0,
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
    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None) -> Self:
        """y has each row's time and event. `strata` has a label for each row, and each label a baseline."""
        check_parameters(self)
        X, _, data = self._prepared(X, y, sample_weight, offset, strata)
        self._fit_data(data, self._precision(X), [data.y])
        z = MODELS[self._model_name].predictor(data, self.coef_)
        self._baseline = LaterBaseline(data, z, efron=self.ties == "efron")
        return self

    def regularization_path(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
    ) -> tuple[Vector, Vector, Vector]:
        """As that of the other estimators. The intercepts are 0."""
        return copy.copy(self)._path(X, y, sample_weight, offset, alphas, eps, strata=strata)
