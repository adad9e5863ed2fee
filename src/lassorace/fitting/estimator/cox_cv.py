"""Cox regression that chooses its alpha."""

import copy
import numbers
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import all_or_nothing, those_given
from lassorace.fitting.estimator.baseline import Baseline
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.concordance import concordances
from lassorace.fitting.estimator.cox import SparseCoxRegression
from lassorace.fitting.estimator.cox_folds import CoxFold, dealt, in_order_of_time
from lassorace.fitting.estimator.event_times import EventTimes
from lassorace.fitting.estimator.folds import Fold, Splits
from lassorace.fitting.estimator.glm_cv import GeneralizedLinearCV
from lassorace.fitting.estimator.scoring import HeldOut, Scoring
from lassorace.fitting.estimator.survival import TIES, TimesToEvent

# The baseline hazard is kept at every alpha of the path if that takes no more values than this.
_MOST_HAZARDS = 1 << 22


class SparseCoxRegressionCV(TimesToEvent, GeneralizedLinearCV):
    """`SparseCoxRegression` at the alpha with the best held-out partial likelihood, as in `cv.glmnet`.

    `scoring` may be "concordance" or a callable. A number of folds shares the events out among them. The grid
    and the other parameters are those of `SparseLogisticRegressionCV`.

    The held-out deviance takes Breslow's rule for ties. Where many events tie, that favours an alpha which
    shrinks Efron's coefficients towards Breslow's. The concordance has any offset and strata, which
    glmnet's leaves out.
    """

    _baseline: Baseline
    _single = SparseCoxRegression
    _deviance_label = "partial likelihood deviance"
    _parameter_constraints: ClassVar = {**GeneralizedLinearCV._parameter_constraints, **TIES}
    del _parameter_constraints["fit_intercept"]

    def __init__(
        self,
        *,
        ties: str = "efron",
        l1_ratio: Any = 1.0,
        eps: float | None = None,
        alphas: Any = None,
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

    @all_or_nothing
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None, **params: Any
    ) -> Self:
        """As `SparseCoxRegression.fit`. `params` are for the splitter, such as `groups`."""
        l1_ratios = self._checked_ratios(params)
        if isinstance(self.scoring, str) and self.scoring != "concordance":
            raise InputError(
                f'scoring="{self.scoring}" can\'t judge censored times. Give "concordance", or a callable.'
            )
        X, pairs, data = self._prepared(X, y, sample_weight, offset, strata, **params)
        # scikit-survival's metrics need its own kind of y.
        y = y if type(y) is np.ndarray and y.dtype.names else pairs
        self._choose(X, y, data, l1_ratios, sample_weight, params, **those_given(strata=strata))
        events, alphas = EventTimes.of(data, efron=self.ties == "efron"), self._curve.alphas
        path = self._kept_path
        if len(events.ends) * len(alphas) > _MOST_HAZARDS:
            path = path.only(int(np.argmax(alphas == self.alpha_)))
        self._baseline = Baseline.of(data, events, path)
        return self

    def _baseline_at(self, alpha: float | None) -> tuple[list[int], Vector]:
        if self._baseline.logs.shape[1] > 1:
            return self._neighbours(self.alpha_ if alpha is None else alpha)
        if alpha not in (None, self.alpha_):
            raise InputError(
                f"with {len(self._baseline.keys):,} times of events, the baseline hazard is kept at alpha_ "
                f"only. For curves at another, fit SparseCoxRegression({alpha:g}), or round the times."
            )
        return super()._baseline_at(alpha)

    def _split(self, X: Any, data: Data, params: Any) -> Any:
        """scikit-learn's splitters are given the events as y, so that its stratified ones share them out."""
        cv = check_cv(self.cv)
        if self.cv is None or isinstance(self.cv, numbers.Integral):
            if cv.n_splits > (rows := len(data.y)):
                raise InputError(f"cv asks for {cv.n_splits} folds, but there are n_samples={rows} rows.")
            return PredefinedSplit(dealt(data, cv.n_splits)).split()
        return cv.split(X, data.y[:, 1] if type(cv).__module__.startswith("sklearn.") else data.y, **params)

    def _folds(self, data: Data, splits: Splits) -> list[Fold]:
        data, splits = in_order_of_time(data, splits)
        events = EventTimes.of(data)
        return [Fold(data), *(CoxFold(data, train, test, events=events) for train, test in splits)]

    def _held_out(
        self, X: Any, y: Any, weights: Vector | None, offset: Vector | None, splits: Splits, params: Any
    ) -> list[HeldOut]:
        if self.scoring != "concordance" and params is None:
            params = Scoring.of(self.scoring, None).weights_for(weights)
        shown = self._shown(X)
        shown._strata = self._strata
        return [
            _HeldOut(self.scoring, shown, X, y, weights, offset, params, None, test) for _, test in splits
        ]


@dataclass(frozen=True)
class _HeldOut(HeldOut):
    """A callable is shown an estimator that has the baseline hazard of the fold's training rows."""

    def scores(self, l1_ratio: float, alphas: Vector, path: Coefficients, fold: object) -> Vector:
        assert isinstance(fold, Fold)
        if self.scorer == "concordance":
            return concordances(fold.held_out, np.concatenate([z for _, z in fold.predictors(path)]))
        shown, training = copy.copy(self.shown), fold.training
        if fold.data.strata is not None:
            shown._held_out_strata = [shown._strata[int(code)] for code in fold.data.strata[fold.test]]
        baseline = Baseline.of(training, EventTimes.of(training, efron=shown.ties == "efron"), path)
        scores, one = np.empty(len(alphas)), replace(self, shown=shown)
        for k in range(len(alphas)):
            shown._baseline = replace(baseline, logs=baseline.logs[:, [k]])
            scores[k] = HeldOut.scores(one, l1_ratio, alphas[[k]], path.only(k), fold)[0]
        return scores
