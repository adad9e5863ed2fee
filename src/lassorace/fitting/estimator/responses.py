"""How the estimators with the log link read y, and predict it."""

from typing import Any, ClassVar, cast

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import PenalizedEstimator
from lassorace.fitting.estimator.inputs import CHECKS, as_targets, as_weights
from lassorace.fitting.estimator.solving import warn
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.model import Model

# The logarithms of real exposures differ by less, since exp(30) is 1e13.
_WIDEST_OFFSET = 30


class WithLink(PenalizedEstimator):
    @property
    def penalty(self) -> str:
        """`SelectFromModel` reads this. Without "l1", it drops the selected features under the mean size."""
        return "l1" if np.any(getattr(self, "l1_ratio_", self.l1_ratio)) else "l2"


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
