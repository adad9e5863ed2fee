"""How the estimators for classes, and those with the log link, read y, and predict it."""

import math
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.multiclass import check_classification_targets

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import WANTS_OFFSET, PenalizedEstimator, those_given
from lassorace.fitting.estimator.inputs import CHECKS, as_targets, as_weights, with_mean_of_one
from lassorace.fitting.estimator.solving import warn
from lassorace.fitting.estimator.supports import weights_of
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.model import Model

CLASS_WEIGHT = {"class_weight": [dict, StrOptions({"balanced"}), None]}
# The logarithms of real exposures differ by less, since exp(30) is 1e13.
_WIDEST_OFFSET = 30
_AS_CLASSES = (
    "give each row of X twice: with y = 1 and its successes as sample_weight, and with y = 0 and its "
    "failures. To cross-validate, keep the two together with cv=GroupKFold() and groups."
)


class WithLink(PenalizedEstimator):
    @property
    def penalty(self) -> str:
        """`SelectFromModel` reads this. Without "l1", it drops the selected features under the mean size."""
        return "l1" if np.any(getattr(self, "l1_ratio_", self.l1_ratio)) else "l2"


class TwoClasses(ClassifierMixin, WithLink):  # type: ignore[misc]
    _model_name = "logistic"
    score = PenalizedEstimator.score
    _checks: ClassVar = {**CHECKS, "multi_output": False, "y_numeric": False}
    __metadata_request__decision_function = WANTS_OFFSET
    __metadata_request__predict_proba = __metadata_request__predict_log_proba = WANTS_OFFSET
    # For an estimator that was pickled before it had this parameter.
    class_weight: Any = None

    def decision_function(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """The log of the odds of `classes_[1]`."""
        return self._linear_predictor(X, offset, alpha).ravel()

    def predict(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        second = self._decided(X, offset, alpha) > 0
        return self.classes_[second.astype(np.intp)]

    def predict_proba(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """A column for each of `classes_`."""
        return Logistic.probabilities(self._decided(X, offset, alpha))

    def predict_log_proba(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        return Logistic.log_probabilities(self._decided(X, offset, alpha))

    def _decided(self, X: Any, offset: Any, alpha: float | None) -> Any:
        return self.decision_function(X, **those_given(offset=offset, alpha=alpha))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any, offset: Vector | None) -> Any:
        return accuracy_score(y, predicted, sample_weight=sample_weight)

    def _converted(self, given: Any, y: Any) -> tuple[Any, Any]:
        if (shape := y.shape if hasattr(y, "shape") else np.asarray(y, object).shape)[1:] == (2,):
            raise InputError(
                f"y has two columns, in shape {shape}, but logistic regression takes one class for each row. "
                f"Of indicators, give the second. For counts of successes and failures, {_AS_CLASSES}"
            )
        return super()._converted(given, y)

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
            if y.dtype.kind == "f" and first >= 0 and second <= 1:
                # As below, scikit-learn's words come first.
                raise InputError(
                    "Unknown label type: continuous. y has proportions, but logistic regression takes one "
                    f"class for each row. For successes out of trials, {_AS_CLASSES}"
                )
            check_classification_targets(y)
            # The first sentence is the one that scikit-learn's checks look for.
            raise InputError(
                f"Only binary classification is supported. y has {len(np.unique(y)):,} classes: "
                f"use sklearn.multiclass.OneVsRestClassifier({type(self).__name__}())."
            )
        self.classes_ = np.array([first, second], y.dtype)
        return signs

    def _data(self, X: Any, response: Vector, sample_weight: Any, offset: Any) -> Data:
        data = super()._data(X, response, sample_weight, offset)
        if self.class_weight is None:
            return data
        weights, places = weights_of(data), (response > 0).astype(np.intp)
        if self.class_weight == "balanced":
            totals = np.bincount(places, weights, 2)
            factors = 1 / np.where(totals > 0, totals, 1.0)
        else:
            classes = self.classes_.tolist()
            for label in self.class_weight.keys() - classes:
                raise InputError(f"class_weight: y has {unknown('class', repr(label), map(repr, classes))}")
            factors = np.array(
                [
                    number_in(f"class_weight[{each!r}]", self.class_weight.get(each, 1), "(0, inf)")
                    for each in classes
                ]
            )
        return replace(data, sample_weight=with_mean_of_one(weights * (factors / factors.max())[places]))

    def _shaped(self, coef: Any, intercept: Any) -> tuple[Any, Any]:
        return coef[None], np.array([intercept])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class LogLink(RegressorMixin, WithLink):  # type: ignore[misc]
    score = PenalizedEstimator.score
    _checks: ClassVar = {**CHECKS, "multi_output": False}

    def predict(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """The expected value of y. A CV form gives it at any `alpha` on its path."""
        return LogLinkLoss.expected(self._linear_predictor(X, offset, alpha))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any, offset: Vector | None) -> Any:
        power = cast(LogLinkLoss, self._loss()).power
        if offset is not None:
            # Dividing y and its mean by an exposure divides their deviance by its (2 - power)th power.
            exposures, weights = np.exp(offset - offset.mean()), as_weights(sample_weight, len(offset))
            y, predicted = (as_targets(y) / exposures).T, predicted / exposures
            sample_weight = exposures ** (2 - power) * (1.0 if weights is None else weights)
        return d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=power)

    def _model(self, data: Data, l1_ratio: float) -> Model:
        model = super()._model(data, l1_ratio)
        if (offset := data.offset) is not None and (top := offset.max()) > _WIDEST_OFFSET:
            model.require_modest_offset(data)
            if 0 <= (bottom := offset.min()) < top - _WIDEST_OFFSET:
                warn(
                    f"The offset runs from {bottom:g} to {top:g}, and multiplies the mean of y by its "
                    "exponential. If it is an exposure, give its logarithm."
                )
        return model

    def _response(self, y: Any) -> Vector:
        return self._loss().response(super()._response(y))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
