"""Calling the `scoring` of a CV form on held-out rows."""

import copy
import inspect
import threading
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import _check_method_params

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.folds import Fold, Rows, Splits
from lassorace.fitting.estimator.path_scores import PathScore
from lassorace.fitting.estimator.solving import warn

# These rank a fold's rows, so on a few rows they take a few values. `cv.glmnet` draws the same line.
_RANKING, _LEAST_ROWS_TO_RANK = (metrics.roc_auc_score, metrics.average_precision_score), 10
_FOR_MORE_CLASSES = {"roc_auc": "ovr", **dict.fromkeys(("f1", "precision", "recall", "jaccard"), "macro")}
# A user's scorer may not be safe in threads, which are on by default.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Scoring:
    """`function` is the metric inside one of scikit-learn's scorers, and any other scorer itself."""

    scorer: Any
    function: Any

    @classmethod
    def of(cls, scoring: Any, classes: Any) -> "Scoring":
        """A fold may lack a class, so a metric is told them all, and that the second of two is positive."""
        if classes is not None and len(classes) > 2 and str(scoring) in _FOR_MORE_CLASSES:
            raise InputError(
                f'scoring="{scoring}" is for two classes, but y has {len(classes):,}. '
                f'Give "{scoring}_{_FOR_MORE_CLASSES[scoring]}", or another scoring.'
            )
        scorer = metrics.get_scorer(scoring)
        function = getattr(scorer, "_score_func", scorer)
        if classes is not None and function is not scorer:
            scorer = copy.copy(scorer)
            scorer._kwargs = {**_about_classes(function, scorer._kwargs, classes), **scorer._kwargs}
        return cls(scorer, function)

    def weights_for(self, weights: Vector | None) -> dict[str, Any]:
        """The scorer's arguments. As in `GridSearchCV`, one that takes no weights goes without, and warns."""
        if weights is None:
            return {}
        taken = inspect.signature(self.function).parameters.values()
        if any(each.name == "sample_weight" or each.kind is each.VAR_KEYWORD for each in taken):
            return {"sample_weight": weights}
        warn(
            f"The scoring {self.scorer} does not support sample_weight, so a fold's rows count equally. "
            "To weigh them, give it a parameter of that name."
        )
        return {}

    def warn_of_small_folds(self, splits: Splits, weights: Vector | None) -> None:
        rows = np.mean(
            [len(test) if weights is None else np.count_nonzero(weights[test]) for _, test in splits]
        )
        if self.function in _RANKING and rows < _LEAST_ROWS_TO_RANK:
            warn(
                f"Folds of {rows:.3g} held-out rows are too small for {self.function.__name__}, which needs "
                f"{_LEAST_ROWS_TO_RANK} or more: the choice of alpha is mostly chance. "
                "Use fewer folds, or leave out scoring to choose by the deviance."
            )


@dataclass(frozen=True)
class HeldOut:
    """A scorer on the held-out rows of one fold. `shown` is the estimator that it is given, less a fit.

    `at_once` gives the same scores sooner. `weights` are the user's own, without those of the classes.
    """

    scorer: Any
    shown: Any
    X: Any
    y: Any
    weights: Vector | None
    offset: Vector | None
    params: dict[str, Any]
    at_once: PathScore | None
    rows: Rows
    as_zero_and_one: bool = False

    def scores(self, l1_ratio: float, alphas: Vector, path: Coefficients, fold: object) -> Vector:
        # The scorer has its own words for a fold whose y is all the same.
        if self.at_once and isinstance(fold, Fold) and np.ptp(y := fold.held_out.y):
            weights = np.ones(len(y)) if self.weights is None else fold.weighted(self.weights[self.rows])
            return self.at_once(y, np.concatenate([z for _, z in fold.predictors(path)]), weights)
        with _ONE_AT_A_TIME:
            return self._one_by_one(l1_ratio, alphas, path)

    def _one_by_one(self, l1_ratio: float, alphas: Vector, path: Coefficients) -> Vector:
        X, y, shown = self.X[self.rows], self.y[self.rows], copy.copy(self.shown)
        params, shown.l1_ratio = _check_method_params(self.X, self.params, self.rows), l1_ratio
        if self.offset is not None:
            shown._has_offset, shown._held_out_offset = True, self.offset[self.rows]
        if self.as_zero_and_one:
            y, shown.classes_ = (y == shown.classes_[1]).astype(int), np.arange(2)
        scores = np.empty(len(alphas))
        for k, shown.alpha in enumerate(alphas):
            shown._keep(path.row(k, shown.n_features_in_), path.intercepts[k])
            scores[k] = self.scorer(shown, X, y, **params)
        return scores

    def read_rightly(self, number: int) -> "HeldOut":
        """A metric that is not told the classes may take a fold's only class for the other one.

        It then prefers a wrong prediction to a right one. With classes of 0 and 1 it need not guess.
        """
        labels = self.y[self.rows]
        if len(getattr(self.shown, "classes_", ())) != 2 or (labels != labels[0]).any():
            return self
        right = 1.0 if labels[0] == self.shown.classes_[1] else -1.0
        constants = Coefficients(self.rows[:0], np.empty((2, 0)), np.array([right, -right]))
        for candidate in (self, replace(self, as_zero_and_one=True)):
            # An offset could outweigh the constants.
            probe = candidate if self.offset is None else replace(candidate, offset=0 * self.offset)
            with warnings.catch_warnings(action="ignore"):
                if_right, if_wrong = probe._one_by_one(1.0, np.ones(2), constants)
            if not if_wrong > if_right:
                return candidate
        raise InputError(
            f"fold {number} holds out only the class {labels[0]}, and scoring rates a wrong prediction of it "
            "above a right one. Use folds that hold out both classes, or a scoring in which more is better."
        )


def has_requests(scoring: Any) -> bool:
    """Whether `set_score_request` has said what it is to be given."""
    return any(each is not None for each in get_routing_for_object(scoring).score.requests.values())


def _about_classes(function: Any, given: dict[str, Any], classes: Any) -> dict[str, Any]:
    """Arguments for those parameters of a metric that neither it nor a `partial` of it has settled."""
    settled = getattr(function, "keywords", {})
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    found: dict[str, Any] = {}
    if defaults.get("labels", ()) is None:
        found["labels"] = classes
    if len(classes) == 2 and defaults.get("pos_label", ()) in (None, 1) and "pos_label" not in settled:
        # F1 and its kin warn of a positive label when they average over the classes.
        averages = given.get("average", defaults.get("average")) != "binary" and "zero_division" in defaults
        found["pos_label"] = None if averages else classes[1]
    return found
