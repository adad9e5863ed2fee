"""How the classifiers read y, and predict it. More than two classes have the multinomial loss."""

import math
import numbers
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.multiclass import check_classification_targets, type_of_target

from lassorace.errors import InputError, printable, unknown
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector, require_finite
from lassorace.fitting.classes import class_indicators, require_every_label, sorted_classes
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import WANTS_OFFSET, PenalizedEstimator, those_given
from lassorace.fitting.estimator.coefficients import Places
from lassorace.fitting.estimator.folds import Splits
from lassorace.fitting.estimator.inputs import CHECKS, with_mean_of_one
from lassorace.fitting.estimator.responses import WithLink
from lassorace.fitting.estimator.supports import weights_of
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.losses.multinomial import Multinomial

CLASS_OPTIONS = {"class_weight": [dict, StrOptions({"balanced"}), None], "grouped": ["boolean"]}
_AS_CLASSES = (
    "give each row of X twice: with y = 1 and its successes as sample_weight, and with y = 0 and its "
    "failures. To cross-validate, keep the two together with cv=GroupKFold() and groups."
)


class Classes(ClassifierMixin, WithLink):  # type: ignore[misc]
    score = PenalizedEstimator.score
    _checks: ClassVar = {**CHECKS, "multi_output": False, "y_numeric": False}
    __metadata_request__decision_function = WANTS_OFFSET
    __metadata_request__predict_proba = __metadata_request__predict_log_proba = WANTS_OFFSET
    # For an estimator that was pickled before it had this parameter.
    class_weight: Any = None

    def decision_function(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """z, with a column for each of `classes_`. Of two classes, it is the log of the second's odds."""
        z = self._linear_predictor(X, offset, alpha)
        return z if z.shape[1] > 1 else z.ravel()

    def predict(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        z = self._decided(X, offset, alpha)
        return self.classes_[z.argmax(axis=1) if z.ndim > 1 else (z > 0).astype(np.intp)]

    def predict_proba(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """A column for each of `classes_`."""
        z = self._decided(X, offset, alpha)
        return (Multinomial if z.ndim > 1 else Logistic).probabilities(z)

    def predict_log_proba(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        z = self._decided(X, offset, alpha)
        return (Multinomial if z.ndim > 1 else Logistic).log_probabilities(z)

    def _decided(self, X: Any, offset: Any, alpha: float | None) -> Any:
        return self.decision_function(X, **those_given(offset=offset, alpha=alpha))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any, offset: Vector | None) -> Any:
        if _are_objects(self.classes_):
            y, predicted = self._places(y), self._places(predicted)
        return accuracy_score(_plain_labels(y), predicted, sample_weight=sample_weight)

    def _places(self, y: Any) -> Places:
        """In `classes_`, or -1."""
        places = {label: place for place, label in enumerate(self.classes_)}
        return np.array([places.get(label, -1) for label in np.asarray(y, object).ravel()], np.intp)

    @property
    def _model_name(self) -> str:  # type: ignore[override]
        return "multinomial" if len(self.classes_) > 2 else "logistic"

    def _converted(self, given: Any, y: Any) -> tuple[Any, Any]:
        shape = y.shape if hasattr(y, "shape") else np.asarray(y, object).shape
        if len(shape) == 2 and shape[1] > 1:
            raise InputError(
                f"y has {'two' if shape[1] == 2 else shape[1]} columns, in shape {shape}, but logistic "
                "regression takes one class for each row. Of indicators, give each row's label, as "
                f"argmax(axis=1) does. For counts of successes and failures, {_AS_CLASSES}"
            )
        return super()._converted(given, _plain_labels(y))

    def _response(self, y: Any) -> Vector:
        """It sets `classes_`. Of two, the first is -1 and the second +1. Of more, each has an indicator."""
        if y.dtype.kind in "biuf":
            first, last = y[y.argmin()], y[y.argmax()]  # Any NaN is both.
            if not (math.isfinite(first) and math.isfinite(last)):
                require_finite("y", y)
        else:
            first, last = np.array(sorted_classes(y)[0], y.dtype)[[0, -1]]
        if first == last:
            raise InputError(f"y has one class only, {first}, and logistic regression needs two.")
        signs: Vector = np.subtract(y == last, y == first, dtype=np.float64)
        if np.count_nonzero(signs) == len(y):
            self.classes_ = np.array([first, last], y.dtype)
            return signs
        if y.dtype.kind == "f":
            if first >= 0 and last <= 1:
                # scikit-learn's words come first, since its checks look for them.
                raise InputError(
                    "Unknown label type: continuous. y has proportions, but logistic regression takes one "
                    f"class for each row. For successes out of trials, {_AS_CLASSES}"
                )
            _require_labels(y)
        indicators, classes = class_indicators(y)
        self.classes_ = np.array(classes, y.dtype)
        return indicators

    def _data(self, X: Any, response: Vector, sample_weight: Any, offset: Any) -> Data:
        data = super()._data(X, response, sample_weight, offset)
        if self.class_weight is None and data.sample_weight is None:
            return data
        weights, codes = weights_of(data), class_codes(response)
        if not (totals := np.bincount(codes, weights)).all():
            raise InputError(
                f"every row of the {self._class_named(totals.argmin())} has a sample_weight of 0"
                f"{_if_one(totals)}. Give some of them a weight, or drop those rows."
            )
        if self.class_weight is None:
            return data
        if self.class_weight == "balanced":
            factors = 1 / totals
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
        return replace(data, sample_weight=with_mean_of_one(weights * (factors / factors.max())[codes]))

    def _class_named(self, code: Any) -> str:
        return f'class "{printable(str(self.classes_[code]))}"'

    def _shaped(self, coef: Any, intercept: Any) -> tuple[Any, Any]:
        return (coef.T, intercept) if coef.ndim > 1 else (coef[None], np.array([intercept]))


class ClassesInFolds(Classes):
    def _split(self, X: Any, data: Data, params: Any) -> Any:
        """Splitters take a label for each row."""
        codes = class_codes(data.y)
        if self.cv is None or isinstance(self.cv, numbers.Integral):
            self._require_two_rows(np.bincount(codes), np.arange(len(self.classes_)))
        return super()._split(
            X, data if data.y.ndim == 1 else replace(data, y=codes.astype(np.float64)), params
        )

    def _as_scored(self, y: Any) -> tuple[Any, Any]:
        if _are_objects(self.classes_):
            return np.arange(len(self.classes_)), self._places(y)
        return self.classes_, y

    def _require_usable(self, splits: Splits, data: Data) -> None:
        codes, counted = class_codes(data.y), weights_of(data) > 0
        for number, (train, _) in enumerate(splits, 1):
            counts = np.bincount(codes[train], counted[train], len(self.classes_))
            if len(absent := np.flatnonzero(counts == 0)):
                self._require_two_rows(np.bincount(codes, counted), absent)
                raise InputError(
                    f"cv: fold {number} trains on no row of the {self._class_named(absent[0])}"
                    f"{'' if counted.all() else ' that has a weight'}{_if_one(counts)}. Use folds that share "
                    "each class out, as StratifiedKFold and StratifiedGroupKFold do, or merge rare ones."
                )

    def _require_two_rows(self, counts: Any, codes: Places) -> None:
        if len(lone := codes[counts[codes] == 1]):
            others = f", as have {len(lone) - 1:,} more" * (len(lone) > 1)
            raise InputError(
                f"the {self._class_named(lone[0])} has only 1 sample{others}, so the fold that holds it out "
                'can\'t learn it. Drop or merge such classes, or choose with no folds, by criterion="bic".'
            )


def class_codes(response: Vector) -> Places:
    """Each row's place in `classes_`."""
    return np.asarray(response.argmax(axis=1) if response.ndim > 1 else response > 0, np.intp)


def _are_objects(classes: Any) -> bool:
    """Such as the intervals of `pd.qcut`, or dates. scikit-learn's metrics take only text and numbers."""
    return classes.dtype.kind == "O" and not isinstance(classes[0], str)


def _plain_labels(y: Any) -> Any:
    """Numbers that are held as objects become an array of numbers."""
    if getattr(getattr(y, "dtype", None), "kind", "") != "O":
        return y
    y = np.asarray(y)
    require_every_label(y.ravel())
    are_numbers = y.dtype.kind == "O" and all(isinstance(each, numbers.Real) for each in y.flat)
    return np.array(y.tolist()) if are_numbers else y


def _if_one(totals: Any) -> str:
    return ", which leaves one class only" if np.count_nonzero(totals) == 1 else ""


def _require_labels(y: Any) -> None:
    # It warns of many classes, which are refused here.
    if type_of_target(y, input_name="y") not in ("binary", "multiclass"):
        check_classification_targets(y)
