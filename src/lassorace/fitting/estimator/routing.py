"""Handing what a CV form's `fit` is given on to its splitter and its scorer."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import PenalizedEstimator
from lassorace.fitting.estimator.choice import OverFolds
from lassorace.fitting.estimator.folds import Splits, checked_splits, ignores_groups, require_whole_groups
from lassorace.fitting.estimator.inputs import as_weights
from lassorace.fitting.estimator.path_scores import path_score
from lassorace.fitting.estimator.scoring import HeldOut, Scoring, has_requests


class Folding(NamedTuple):
    """The folds, what scores each if there is a `scoring`, and how they are averaged."""

    splits: Splits
    held_out: list[HeldOut] | None
    over_folds: OverFolds


class Routing(PenalizedEstimator):
    """A subclass gives `_single`, the estimator that a scorer is shown."""

    _single: ClassVar[type[PenalizedEstimator]]
    _weighs_folds: ClassVar[bool] = True
    """By the total weight of their held-out rows. Otherwise they count equally."""

    def get_metadata_routing(self) -> Any:
        to_split = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        # Not `check_cv`, which would use up a generator of folds.
        router.add(splitter=self.cv, method_mapping=to_split)
        if has_requests(self.scoring):
            router.add(scorer=self.scoring, method_mapping=MethodMapping().add(caller="fit", callee="score"))
        return router

    def _folding(
        self, X: Any, y: Any, data: Data, sample_weight: Any, params: dict[str, Any], row_data: dict[str, Any]
    ) -> Folding:
        """X and y are checked, and `data` is made from them."""
        unread_groups = None if self._passes_groups_on() else params.pop("groups", None)
        splitter_params, scorer_params = self._routed(
            params, sample_weight=sample_weight, offset=data.offset, **row_data
        )
        splits = checked_splits(self._split(X, data, splitter_params), len(y), data.sample_weight)
        self._require_usable(splits, data)
        if unread_groups is not None:
            require_whole_groups(self.cv, splits, unread_groups, len(y))
        held_out, weights = None, data.sample_weight
        if self.scoring is not None:
            weights = as_weights(sample_weight, len(y))
            held_out = self._held_out(X, y, weights, data.offset, splits, scorer_params)
        totals = np.ones(len(splits))
        if self._weighs_folds:
            totals = np.array([len(test) if weights is None else weights[test].sum() for _, test in splits])
        return Folding(splits, held_out, OverFolds(totals / totals.sum()))

    def _split(self, X: Any, data: Data, params: Any) -> Any:
        return check_cv(self.cv, data.y, classifier=is_classifier(self)).split(X, data.y, **params)

    def _require_usable(self, splits: Splits, data: Data) -> None:
        """Raises InputError if y does not suit some fold, where that can be said better than by its loss."""

    def _passes_groups_on(self) -> bool:
        routing = get_config()["enable_metadata_routing"]
        return not ignores_groups(self.cv) or bool(
            routing and self.get_metadata_routing().consumes("fit", ["groups"])
        )

    def _routed(self, params: dict[str, Any], **row_data: Any) -> tuple[Any, Any]:
        """What the splitter is given, and what the scorer is, or None if it has asked for nothing."""
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **row_data, **params)
            return routed.splitter.split, routed.scorer.score if has_requests(self.scoring) else None
        if "strata" in params:
            raise InputError(f"{type(self).__name__} takes no strata, which are for SparseCoxRegressionCV.")
        if others := sorted(params.keys() - {"groups"}):
            raise InputError(
                f"fit takes sample_weight, offset and groups. Passing {', '.join(others)} to fit is only "
                "supported if enable_metadata_routing=True, which sklearn.set_config sets."
            )
        return params, None

    def _held_out(
        self, X: Any, y: Any, weights: Vector | None, offset: Vector | None, splits: Splits, params: Any
    ) -> list[HeldOut]:
        classes, y = self._as_scored(y)
        scoring = Scoring.of(self.scoring, classes)
        scoring.warn_of_small_folds(splits, weights)
        at_once = None
        if params is None:
            params, at_once = scoring.weights_for(weights), path_score(self.scoring, self._loss())
        shown = self._shown(X)
        if classes is not None:
            shown.classes_ = classes
        on_rows = partial(HeldOut, scoring.scorer, shown, X, y, weights, offset, params, at_once)
        return [on_rows(test).read_rightly(number) for number, (_, test) in enumerate(splits, 1)]

    def _as_scored(self, y: Any) -> tuple[Any, Any]:
        """Any classes, and y, as a scorer is shown them."""
        return None, y

    def _shown(self, X: Any) -> Any:
        shown = self._single(**self._loss_parameters())
        shown.fit_intercept, shown.n_features_in_ = self.fit_intercept, X.shape[1]
        return shown
