"""How the estimators for classes, and those with the log link, read y, and predict it."""

import math
from typing import Any, ClassVar, cast

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score
from sklearn.utils.multiclass import check_classification_targets

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.estimator.base import PenalizedEstimator
from lassorace.fitting.estimator.inputs import CHECKS
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.losses.logistic import Logistic


class _WithLink(PenalizedEstimator):
    @property
    def penalty(self) -> str:
        """`SelectFromModel` reads this. Without "l1", it drops the selected features under the mean size."""
        return "l1" if np.any(getattr(self, "l1_ratio_", self.l1_ratio)) else "l2"

    def _linear_predictor(self, X: Any) -> Any:
        return self._checked_to_predict(X) @ self.coef_.ravel() + self.intercept_


class TwoClasses(ClassifierMixin, _WithLink):  # type: ignore[misc]
    _model_name = "logistic"
    score = PenalizedEstimator.score
    _checks: ClassVar = {**CHECKS, "multi_output": False, "y_numeric": False}

    def decision_function(self, X: Any) -> Any:
        """The log of the odds of `classes_[1]`."""
        return self._linear_predictor(X)

    def predict(self, X: Any) -> Any:
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def predict_proba(self, X: Any) -> Any:
        """A column for each of `classes_`."""
        return Logistic.probabilities(self.decision_function(X))

    def predict_log_proba(self, X: Any) -> Any:
        return Logistic.log_probabilities(self.decision_function(X))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any) -> Any:
        return accuracy_score(y, predicted, sample_weight=sample_weight)

    def _response(self, y: Any) -> Vector:
        """-1 for the first of `classes_`, which this sets, and +1 for the second."""
        if y.dtype.kind in "biuf":
            first, second = y[y.argmin()], y[y.argmax()]  # Any NaN is both.
            if not (math.isfinite(first) and math.isfinite(second)):
                require_finite("y", y)
        else:
            check_classification_targets(y)
            first, second = np.unique(y)[[0, -1]]
        if first == second:
            raise InputError(f"y has one class only, {first}, and logistic regression needs two.")
        signs: Vector = np.subtract(y == second, y == first, dtype=np.float64)
        if np.count_nonzero(signs) < len(y):
            check_classification_targets(y)
            # The first sentence is the one that scikit-learn's checks look for.
            raise InputError(
                f"Only binary classification is supported. y has {len(np.unique(y)):,} classes: "
                f"use sklearn.multiclass.OneVsRestClassifier({type(self).__name__}())."
            )
        self.classes_ = np.array([first, second], y.dtype)
        return signs

    def _keep(self, coef: Any, intercept: Any) -> None:
        self.coef_, self.intercept_ = coef[None], np.array([intercept])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class LogLink(RegressorMixin, _WithLink):  # type: ignore[misc]
    score = PenalizedEstimator.score
    _checks: ClassVar = {**CHECKS, "multi_output": False}

    def predict(self, X: Any) -> Any:
        """The expected value of y."""
        return LogLinkLoss.expected(self._linear_predictor(X))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any) -> Any:
        power = cast(LogLinkLoss, self._loss()).power
        return d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=power)

    def _response(self, y: Any) -> Vector:
        return self._loss().response(super()._response(y))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
