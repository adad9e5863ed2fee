"""How the estimators for times to an event read y and strata, and what they predict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.validation import check_is_fitted

from lassorace.errors import InputError, printable, unknown
from lassorace.fitting.arrays import Vector, as_row_values, require_values
from lassorace.fitting.column_types import is_table
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import WANTS_OFFSET, those_given
from lassorace.fitting.estimator.baseline import Baseline, LaterBaseline
from lassorace.fitting.estimator.concordance import concordances
from lassorace.fitting.estimator.folds import Rows
from lassorace.fitting.estimator.inputs import as_weights
from lassorace.fitting.estimator.outcome_copies import copies_of_outcome
from lassorace.fitting.estimator.responses import WithLink
from lassorace.fitting.estimator.solving import warn
from lassorace.fitting.labels import column_labels, have_look_alikes, require_same_rows
from lassorace.fitting.models.losses.cox import Cox
from lassorace.fitting.survival import strata_codes, times_and_events

TIES = {"ties": [StrOptions(set(Cox.choices["ties"]))]}


class TimesToEvent(WithLink):
    _model_name = "cox"
    __metadata_request__fit = __metadata_request__score = {**WANTS_OFFSET, "strata": True}  # noqa: RUF012
    _ignores_shifts: ClassVar = True
    fit_intercept = False
    _baseline: Baseline | LaterBaseline
    _strata: Sequence[Any] | None = None
    # As `_held_out_offset`.
    _held_out_strata: Sequence[Any] | None = None

    @property
    def event_times_(self) -> Vector:
        """The distinct times of the fit's events, at which its curves step."""
        check_is_fitted(self)
        return self._baseline.times

    def predict(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """The risk z, which is the log of a row's hazard over the baseline. The higher, the sooner."""
        return self._linear_predictor(X, offset, alpha)

    def predict_cumulative_hazard(
        self, X: Any, times: Any, offset: Any = None, strata: Any = None, *, alpha: float | None = None
    ) -> Vector:
        """With a row for each of X and a column for each of `times`. One time gives one dimension."""
        z = self.predict(X, **those_given(offset=offset, alpha=alpha))
        if np.ndim(times) > 1:
            raise InputError(f"times must be a number or a list of them, not of shape {np.shape(times)}.")
        are_dates = np.asarray(times).dtype.kind in "mM"
        if are_dates or ((at := as_row_values("times", times, np.size(times))) < 0).any():
            raise InputError("times must be numbers of at least 0, in the units of y's.")
        hazards = self._baseline.hazards(z, self._strata_of(X, strata, len(z)), at, *self._baseline_at(alpha))
        return hazards if np.ndim(times) else hazards[:, 0]

    def predict_survival_function(
        self, X: Any, times: Any, offset: Any = None, strata: Any = None, *, alpha: float | None = None
    ) -> Vector:
        """The chance of no event up to and at each of `times`. It is exp(-`predict_cumulative_hazard`)."""
        hazards = self.predict_cumulative_hazard(X, times, offset, strata, alpha=alpha)
        return np.asarray(np.exp(np.negative(hazards, out=hazards), out=hazards))

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        *,
        alpha: float | None = None,
    ) -> float:
        """Harrell's concordance index, over the pairs of rows in one stratum. Chance gives 0.5."""
        if not self._by_position:
            require_same_rows(X=X, y=y, sample_weight=sample_weight, offset=offset, strata=strata)
        z, y = self.predict(X, **those_given(offset=offset, alpha=alpha)), times_and_events(y)
        if len(y) != len(z):
            raise InputError(f"X has {len(z):,} rows, but y has {len(y):,}.")
        strata = self._strata_given(strata)
        codes = None if strata is None else strata_codes(strata, len(z))[0]
        rows = Data(X, y, sample_weight=as_weights(sample_weight, len(z)), strata=codes)
        if y[:, 1].any():
            self._response(y)
        if np.isnan(found := concordances(rows, z[:, None])[0]):
            raise InputError(
                "there is no concordance: no row outlives an event of its stratum. Score more rows at once."
            )
        return float(found)

    def _prepared(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any = None, **row_data: Any
    ) -> tuple[Any, Any, Data]:
        X, y, data = super()._prepared(X, y, sample_weight, offset, **those_given(strata=strata), **row_data)
        codes, self._strata = (None, None) if strata is None else strata_codes(strata, len(y))
        if have_look_alikes([label for label in self._strata or () if isinstance(label, str)]):
            warn("Some strata differ only in case, spacing or a full stop, and each has its own baseline.")
        return X, y, replace(data, strata=codes)

    def _converted(self, given: Any, y: Any) -> tuple[Any, Any]:
        pairs = None if y is None else times_and_events(y)
        X = super()._converted(given, None if pairs is None else pairs[:, 0])[0]
        if pairs is not None and is_table(given) and (copies := copies_of_outcome(X, pairs)):
            listed = " and ".join(
                f'the {part} as "{printable(str(self._feature_names([j])[0]))}"' for part, j in copies.items()
            )
            raise InputError(f"X gives y away: it has {listed}. Drop y's columns from X.")
        return X, pairs

    def _response(self, y: Any) -> Vector:
        return self._loss().response(y)

    def _loss_parameters(self) -> dict[str, Any]:
        return {"ties": self.ties}

    def _precision(self, X: Any) -> Any:
        """There is no intercept to make up for rounding."""
        return np.float64

    def _baseline_at(self, alpha: float | None) -> tuple[list[int], Vector]:
        """The fits of `_baseline` to blend, and their shares."""
        return [0], np.ones(1)

    def _strata_given(self, strata: Any) -> Any:
        strata = self._held_out_strata if strata is None else strata
        if strata is None and self._strata is not None:
            raise InputError(
                "the model was fitted with strata, so it needs those of these rows too. Give strata=. In a "
                "search, call sklearn.set_config(enable_metadata_routing=True)."
            )
        return strata

    def _strata_of(self, X: Any, strata: Any, n: int) -> Rows:
        """By the numbers of the fit. One label stands for all the rows."""
        if (strata := self._strata_given(strata)) is None:
            return np.zeros(n, np.intp)
        if self._strata is None:
            raise InputError("the model was fitted with no strata. Give them to fit too, or leave them out.")
        if not self._by_position:
            require_same_rows(X=X, strata=strata)
        if isinstance(strata, str) and strata not in self._strata and strata in column_labels(X):
            require_values("strata", strata)
        codes, labels = strata_codes(strata if np.ndim(strata) else [strata] * n, n)
        numbers = {label: k for k, label in enumerate(self._strata)}
        for label in labels:
            if label not in numbers:
                words = printable(unknown("stratum", repr(label), map(repr, numbers), 10))
                raise InputError(f"strata: there is no baseline hazard, since the fit saw {words}")
        return np.array([numbers[label] for label in labels], np.intp)[codes.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
