"""What every estimator shares: checking its input, its model, and predicting."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.metrics import r2_score
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in, shown
from lassorace.fitting.arrays import Vector
from lassorace.fitting.column_types import is_table, require_no_stored_index
from lassorace.fitting.data import Data, checked_offset
from lassorace.fitting.estimator.coding import Coding, refuse_selector, reword_for_table
from lassorace.fitting.estimator.inputs import (
    CHECKS,
    SELECTED,
    are_names,
    are_plain,
    array_and_labels,
    as_solver_data,
    as_targets,
    checked_pair,
    plain_vector,
    with_column_options,
    with_feature_groups,
)
from lassorace.fitting.estimator.solving import model_for
from lassorace.fitting.estimator.tables import has_text
from lassorace.fitting.labels import (
    are_positions,
    column_labels,
    conflict,
    require_collected,
    require_same_columns,
    require_same_rows,
    unequal_indexes,
)
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS

if TYPE_CHECKING:
    import pandas as pd

Fit = TypeVar("Fit", bound=Callable[..., Any])

# Under metadata routing. Nobody gives an offset that is to be ignored.
WANTS_OFFSET = {"offset": True}
# What one fit may set and the next may not.
_OF_SOME_FITS = (
    *("feature_names_in_", "_labels", "_coding", "_by_position", "_has_offset", "_y_labels"),
    *("alpha_", "alpha_1se_", "gamma_", "dispersion_"),
    *("mse_path_", "deviance_path_", "score_path_", "criterion_path_"),
)


def all_or_nothing(fit: Fit) -> Fit:
    """A fit that fails, or is interrupted, leaves the estimator as it was."""

    @functools.wraps(fit)
    def guarded(self: Any, *given: Any, **named: Any) -> Any:
        before = self.__dict__.copy()
        try:
            return fit(self, *given, **named)
        except BaseException as error:
            coding, self.__dict__ = self._coding, before
            reword_for_table(error, given[0] if given else named.get("X"), coding)
            raise

    return cast(Fit, guarded)


def those_given(**arguments: Any) -> dict[str, Any]:
    """For calling a method that a user's subclass may have replaced by one that takes X alone."""
    return {name: value for name, value in arguments.items() if value is not None}


class PenalizedEstimator(BaseEstimator):  # type: ignore[misc]
    _model_name: ClassVar[str]
    """As in a spec. Each parameter of that model's loss is also one of the estimator."""
    _checks: ClassVar[dict[str, Any]] = CHECKS
    _ignores_shifts: ClassVar[bool] = False
    """Whether adding a number to z changes nothing. Levels are then coded as beside an intercept."""
    __metadata_request__fit = __metadata_request__predict = __metadata_request__score = WANTS_OFFSET
    # These serve an estimator that has no such parameter, or was pickled before it had.
    positive = False
    standardize = False
    grouped = False
    penalty_weights: Any = None
    lower_bounds: Any = None
    upper_bounds: Any = None
    max_features: int | None = None
    feature_groups: Any = None
    # Of X's columns, where they are not text: scikit-learn keeps and checks only those that are.
    _labels: Sequence[Any] = ()
    _y_labels: Sequence[Any] = ()
    _coding: Coding | None = None
    # Whether the fit paired rows whose labels differ. A few held-out rows may then share theirs by chance.
    _by_position = False
    _has_offset = False
    # In the estimator that a CV form shows a scorer, since a scorer has no way to pass one on.
    _held_out_offset: Vector | None = None

    def _set_parameters(self, given: dict[str, Any]) -> None:
        """From the `locals()` of a constructor, whose signature is how scikit-learn learns of them."""
        self.__dict__.update(given)
        del self.__dict__["self"]

    @property
    def coef_names_(self) -> Any:
        """The feature of each entry of `coef_`. That of an indicator is `column=level`."""
        check_is_fitted(self)
        return np.fromiter(self._feature_names(range(self.coef_.shape[-1])), object)

    @property
    def selected_features_(self) -> "pd.Series":
        """The coefficients that are not 0, by feature. For several targets or classes, by those first."""
        import pandas as pd

        check_is_fitted(self)
        coef = np.atleast_2d(self.coef_)
        targets, columns = np.nonzero(coef)
        index = pd.Index(self._feature_names(columns), name=SELECTED[1], tupleize_cols=False)
        if len(coef) > 1:
            name = "class" if is_classifier(self) else "target"
            labels = pd.Index(self._target_labels or range(len(coef)), name=name, tupleize_cols=False)
            index = pd.MultiIndex.from_arrays([labels[targets], index])
        return pd.Series(coef[targets, columns], index, name=SELECTED[0])

    @property
    def _target_labels(self) -> Sequence[Any]:
        """Of the classes, or of y's columns if they had any."""
        return self.classes_.tolist() if is_classifier(self) else self._y_labels

    def predict(self, X: Any, offset: Any = None, *, alpha: float | None = None) -> Any:
        """The fitted value for each row. A CV form gives it at any `alpha` on its path."""
        return self._linear_predictor(X, offset, alpha)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, *, alpha: float | None = None
    ) -> float:
        """R^2 for numbers, accuracy for classes, and the share of the deviance explained for the rest.

        The null model has an intercept, and the offset too.
        """
        if not self._by_position:
            require_same_rows(X=X, y=y, sample_weight=sample_weight, offset=offset)
        if self._y_labels:
            self._require_targets_in_order("y", y)
        offset = self._held_out_offset if offset is None else offset
        predicted = self.predict(X, **those_given(offset=offset, alpha=alpha))
        y = y if (vector := plain_vector(y)) is None else vector
        if offset is not None:
            check_consistent_length(y, predicted)
            offset = self._checked_offset(offset, len(predicted), len(np.atleast_2d(self.coef_)))
        return float(self._metric(y, predicted, sample_weight, offset))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any, offset: Vector | None) -> Any:
        if offset is not None:
            y, predicted = ((as_targets(each) - offset.T).T for each in (y, predicted))
        return r2_score(y, predicted, sample_weight=sample_weight)

    def _linear_predictor(self, X: Any, offset: Any, alpha: float | None) -> Any:
        check_is_fitted(self)
        coef, intercept = (self.coef_, self.intercept_) if alpha is None else self._fit_at(alpha)
        try:
            z = self._checked_to_predict(X) @ coef.T + intercept
        except ValueError as error:
            reword_for_table(error, X)
            raise
        if offset is None and not self._has_offset:
            return z
        return (z.T + self._offset_for(X, offset, len(z)).T).T

    def _fit_at(self, alpha: float) -> tuple[Any, Any]:
        """Shaped as `coef_` and `intercept_`."""
        raise InputError(
            f"{type(self).__name__} has a fit at one alpha only, so leave alpha out. A CV form keeps a path."
        )

    def _offset_for(self, X: Any, offset: Any, n: int) -> Vector:
        if offset is None and (offset := self._held_out_offset) is None:
            raise InputError(
                "the model was fitted with an offset, so it needs one for these rows too. Give offset=, or "
                "offset=0 to leave it out, as for a rate per unit of exposure. In a search, call "
                "sklearn.set_config(enable_metadata_routing=True), and leave out scoring, which drops it."
            )
        if not self._by_position:
            require_same_rows(X=X, offset=offset)
        values = self._checked_offset(offset, n, len(np.atleast_2d(self.coef_)))
        if not self._has_offset and values.any():
            raise InputError(
                "the model was fitted with no offset. Give one to fit too, or leave it out here."
            )
        return values

    @property
    def _column_labels(self) -> Sequence[Any]:
        return self.feature_names_in_.tolist() if hasattr(self, "feature_names_in_") else self._labels

    def _require_columns(self, X: Any) -> None:
        # scikit-learn compares the labels only if both are text.
        if self._labels or not all(isinstance(label, str) for label in column_labels(X)[:1]):
            require_same_columns(X, self._column_labels)

    def _checked_to_predict(self, X: Any) -> Any:
        """As an array or a sparse matrix, with a column for each coefficient."""
        require_collected(X)
        if self._coding is not None:
            if not is_table(X):
                X = check_array(
                    X.toarray() if sparse.issparse(X) else X, dtype=object, ensure_all_finite=False
                )
            self._require_columns(X)
            return self._coding.applied(validate_data(self, X, reset=False, skip_check_array=True))
        values, labels = array_and_labels(X)
        formats = ["csr", "csc", "coo"]
        if are_names(labels) and hasattr(self, "feature_names_in_") and labels == self._column_labels:
            return check_array(values, accept_sparse=formats, estimator=self, input_name="X")
        self._require_columns(X)
        # scikit-learn sees no type in a polars or Arrow table, and would leave its nulls as objects.
        kinds = CHECKS["dtype"] if is_table(X) and not hasattr(X, "iloc") else "numeric"
        X = X if are_names(labels) else values
        return validate_data(self, X, accept_sparse=formats, dtype=kinds, reset=False)

    def _feature_names(self, columns: Any) -> list[Any]:
        labels = self._column_labels if self._coding is None else self._coding.names
        return [f"x{j}" for j in columns] if are_positions(labels) else [labels[j] for j in columns]

    def _prepared(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, **row_data: Any
    ) -> tuple[Any, Any, Data]:
        """The checked X and y of one target, and what a solver takes."""
        X, y = self._checked(X, y, sample_weight, offset, **row_data)
        return X, y, self._data(X, self._response(y), sample_weight, offset)

    def _checked(self, X: Any, y: Any, sample_weight: Any, offset: Any, **row_data: Any) -> tuple[Any, Any]:
        """As arrays, with the number, labels and coding of the features noted."""
        if "n_features_in_" in self.__dict__:
            for name in _OF_SOME_FITS:
                self.__dict__.pop(name, None)
        plain = are_plain(X, y)
        if offset is not None:
            self._has_offset, row_data["offset"] = True, offset
        if row_data or not plain:
            rows = {"X": X, "y": y, "sample_weight": sample_weight, **row_data}
            if unequal_indexes(**rows):
                require_same_rows(**rows)
                self._by_position = True
        if not plain:
            return self._converted(X, y)
        self.n_features_in_ = X.shape[1]
        return X, y

    def _converted(self, given: Any, y: Any) -> tuple[Any, Any]:
        require_collected(given, y)
        require_no_stored_index(given)
        X, labels = array_and_labels(given)
        if not labels and has_text(X):
            by_factor = isinstance(self.feature_groups, str)
            intercept = bool(self.fit_intercept or self._ignores_shifts) and not by_factor
            self._coding, X = Coding.learnt(X, intercept=intercept)
            refuse_selector(self._coding)
        X, y = checked_pair(X, y, functools.partial(validate_data, self, **self._checks))
        self.n_features_in_ = X.shape[1]
        if self._coding is not None:
            validate_data(self, given, skip_check_array=True)
        if are_names(labels):
            self.feature_names_in_ = np.fromiter(labels, object, len(labels))
        elif not hasattr(self, "feature_names_in_") and (labels := labels or column_labels(given)):
            self._labels = labels
        return X, y

    def _response(self, y: Any) -> Vector:
        """One target, as the loss takes it."""
        if y.ndim > 1 and y.shape[1] > 1:
            # The second sentence is scikit-learn's, which its users may look for.
            raise InputError(
                f"y has {y.shape[1]} columns: fit each in turn. "
                f"For multi-task outputs, use MultiTask{type(self).__name__}."
            )
        response: Vector = as_targets(y if y.ndim == 1 else column_or_1d(y, warn=True))[0]
        return response

    def _data(self, X: Any, response: Vector, sample_weight: Any, offset: Any) -> Data:
        if offset is not None:
            offset = self._checked_offset(offset, len(response), response[0].size)
        return as_solver_data(X, response, sample_weight, offset)

    def _checked_offset(self, offset: Any, n: int, responses: int) -> Vector:
        """It has a column for each of those responses only if the loss has."""
        if (loss := MODELS[self._model_name].loss_function).has_responses:
            self._require_targets_in_order("offset", offset)
        return checked_offset(
            offset, n, responses if loss.has_responses else None, has_classes=loss.has_classes
        )

    def _require_targets_in_order(self, name: str, given: Any) -> None:
        labels, fitted = column_labels(given), self._target_labels
        if len(labels) == len(fitted) > 1 and conflict(labels, fitted):
            raise InputError(
                f"the columns of {name} are labelled {shown(labels)}, but those of the fit {shown(fitted)}. "
                f"Give them in that order, or {name}.to_numpy() to take them by position."
            )

    def _loss(self) -> Loss:
        loss = MODELS[self._model_name].loss_function
        return replace(loss, **self._loss_parameters()) if loss.allowed or loss.choices else loss

    def _loss_parameters(self) -> dict[str, Any]:
        allowed = MODELS[self._model_name].loss_function.allowed
        return {name: number_in(name, getattr(self, name), interval) for name, interval in allowed.items()}

    def _model(self, data: Data, l1_ratio: float) -> Model:
        model = model_for(
            self._model_name,
            self._loss(),
            data,
            l1_ratio=l1_ratio,
            intercept=self.fit_intercept,
            positive=self.positive,
            standardize=self.standardize,
        )
        if self.grouped and model.may_be_grouped:
            model = model.with_grouped(True)
        if self.feature_groups is not None:
            model = with_feature_groups(
                model, self.feature_groups, data.X.shape[1], self._column_labels, self._coding
            )
        if self.penalty_weights is self.lower_bounds is self.upper_bounds is None:
            return model
        options = (self.penalty_weights, self.lower_bounds, self.upper_bounds)
        return with_column_options(model, *options, data.X.shape[1], self._column_labels, self._coding)

    def _precision(self, X: Any) -> Any:
        """The type of `coef_`."""
        return X.dtype

    def _keep(self, coef: Any, intercept: Any) -> None:
        self.coef_: Any
        self.intercept_: Any
        self.coef_, self.intercept_ = self._shaped(coef, intercept)

    def _shaped(self, coef: Any, intercept: Any) -> tuple[Any, Any]:
        """The coefficients and the intercept of one target, in the shapes that scikit-learn would give."""
        return coef, intercept if self.fit_intercept else 0.0

    def __sklearn_is_fitted__(self) -> bool:
        if self._coding is not None:
            refuse_selector(self._coding)  # This is all that one with `prefit=True` asks.
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
