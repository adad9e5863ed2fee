"""What every estimator shares: checking its input, its model, and a fit at one alpha."""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector, is_pandas
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.grid import alphas_for
from lassorace.fitting.estimator.inputs import (
    CHECKS,
    are_names,
    are_plain,
    array_and_labels,
    as_penalty_weights,
    as_solver_data,
    as_starts,
    as_targets,
    checked_pair,
    plain_vector,
)
from lassorace.fitting.estimator.parameters import check_parameters
from lassorace.fitting.estimator.solving import fit_at, joined, model_for, solver_for, warn_unless_converged
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.labels import (
    are_positions,
    column_labels,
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


def all_or_nothing(fit: Fit) -> Fit:
    """A fit that fails, or is interrupted, leaves the estimator as it was."""

    @functools.wraps(fit)
    def guarded(self: Any, *given: Any, **named: Any) -> Any:
        before = self.__dict__.copy()
        try:
            return fit(self, *given, **named)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(Fit, guarded)


class PenalizedEstimator(BaseEstimator):  # type: ignore[misc]
    _model_name: ClassVar[str]
    """As in a spec. Each parameter of that model's loss is also one of the estimator."""
    _checks: ClassVar[dict[str, Any]] = CHECKS
    # These serve an estimator that has no such parameter, or was pickled before it had.
    positive = False
    standardize = False
    penalty_weights: Any = None
    # Of X's columns, where they are not text: scikit-learn keeps and checks only those that are.
    _labels: Sequence[Any] = ()
    # Whether the fit paired rows whose labels differ. A few held-out rows may then share theirs by chance.
    _by_position = False

    @property
    def selected_features_(self) -> "pd.Series":
        """The coefficients that are not 0, by feature. For several targets, by target and feature."""
        import pandas as pd

        check_is_fitted(self)
        coef = np.atleast_2d(self.coef_)
        targets, columns = np.nonzero(coef)
        index = pd.Index(self._feature_names(columns), name="feature", tupleize_cols=False)
        if len(coef) > 1:
            index = pd.MultiIndex.from_arrays([pd.Index(targets, name="target"), index])
        return pd.Series(coef[targets, columns], index, name="coef")

    def predict(self, X: Any) -> Any:
        """The fitted value for each row."""
        if is_pandas(X, "DataFrame"):
            return self._checked_to_predict(X) @ self.coef_.T + self.intercept_
        self._require_columns(X)
        return super().predict(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R^2 for numbers, accuracy for classes, and the share of the deviance explained for the rest."""
        if not self._by_position:
            require_same_rows(X=X, y=y, sample_weight=sample_weight)
        vector = plain_vector(y)
        return float(self._metric(y if vector is None else vector, self.predict(X), sample_weight))

    def _metric(self, y: Any, predicted: Any, sample_weight: Any) -> Any:
        return r2_score(y, predicted, sample_weight=sample_weight)

    @property
    def _column_labels(self) -> Sequence[Any]:
        return self.feature_names_in_.tolist() if hasattr(self, "feature_names_in_") else self._labels

    def _require_columns(self, X: Any) -> None:
        # scikit-learn compares the labels only if both are text.
        if self._labels or not all(isinstance(label, str) for label in column_labels(X)[:1]):
            require_same_columns(X, self._column_labels)

    def _checked_to_predict(self, X: Any) -> Any:
        """As an array or a sparse matrix, with the columns of the fit."""
        check_is_fitted(self)
        values, labels = array_and_labels(X)
        formats = ["csr", "csc", "coo"]
        if are_names(labels) and hasattr(self, "feature_names_in_") and labels == self._column_labels:
            return check_array(values, accept_sparse=formats, estimator=self, input_name="X")
        self._require_columns(X)
        return validate_data(self, X if are_names(labels) else values, accept_sparse=formats, reset=False)

    def _feature_names(self, columns: Any) -> list[Any]:
        labels = self._column_labels
        return [f"x{j}" for j in columns] if are_positions(labels) else [labels[j] for j in columns]

    def _checked(self, X: Any, y: Any, sample_weight: Any, **row_data: Any) -> tuple[Any, Any]:
        """As arrays, with the number and labels of the features noted."""
        for name in ("feature_names_in_", "_labels", "_by_position"):
            self.__dict__.pop(name, None)
        plain = are_plain(X, y)
        if row_data or not plain:
            rows = {"X": X, "y": y, "sample_weight": sample_weight, **row_data}
            if unequal_indexes(**rows):
                require_same_rows(**rows)
                self._by_position = True
        if not plain:
            given = X
            X, y, labels = checked_pair(X, y, functools.partial(validate_data, self, **self._checks))
            if are_names(labels):
                self.feature_names_in_ = np.fromiter(labels, object, len(labels))
            elif not hasattr(self, "feature_names_in_") and (labels := labels or column_labels(given)):
                self._labels = labels
        self.n_features_in_ = X.shape[1]
        return X, y

    def _response(self, y: Any) -> Vector:
        """One target, as the loss takes it."""
        if y.ndim > 1 and y.shape[1] > 1:
            # The second sentence is scikit-learn's, which its users may look for.
            raise InputError(
                f"y has {y.shape[1]} columns: fit each in turn. "
                f"For multi-task outputs, use MultiTask{type(self).__name__} of scikit-learn."
            )
        response: Vector = as_targets(y if y.ndim == 1 else column_or_1d(y, warn=True))[0]
        return response

    def _loss(self) -> Loss:
        loss = MODELS[self._model_name].loss_function
        return replace(loss, **self._loss_parameters()) if loss.allowed else loss

    def _loss_parameters(self) -> dict[str, Any]:
        allowed = MODELS[self._model_name].loss_function.allowed
        return {name: number_in(name, getattr(self, name), interval) for name, interval in allowed.items()}

    def _model(self, data: Data, l1_ratio: float) -> Model:
        weights = self.penalty_weights
        if weights is not None:
            weights = as_penalty_weights(weights, self.n_features_in_, self._column_labels)
        return model_for(
            self._model_name,
            self._loss(),
            data,
            l1_ratio=l1_ratio,
            intercept=self.fit_intercept,
            positive=self.positive,
            penalty_weights=weights,
            standardize=self.standardize,
        )

    def _keep(self, coef: Any, intercept: Any) -> None:
        """Take the coefficients and the intercept of one target, in the shapes that scikit-learn would."""
        self.coef_: Any = coef
        self.intercept_: Any = intercept if self.fit_intercept else 0.0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class OneAlphaEstimator(PenalizedEstimator):
    def regularization_path(
        self, X: Any, y: Any, sample_weight: Any = None, *, alphas: Any = 100, eps: float = 1e-3
    ) -> tuple[Vector, Vector, Vector]:
        """The fit at each of `alphas`, a list or a count as in `enet_path`. The estimator is left as it is.

        Returns the alphas in falling order, a column of coefficients for each, and the intercepts.
        """
        estimator = copy.copy(self)
        check_parameters(estimator)
        X, y = estimator._checked(X, y, sample_weight)
        data = as_solver_data(X, estimator._response(y), sample_weight)
        model = estimator._model(data, self.l1_ratio)
        solver = solver_for(model, data)
        alphas = alphas_for(alphas, eps, solver.lam_max / len(y), self.l1_ratio)
        if not alphas[-1]:
            model.require_minimum(data, 0.0)
        fits = fit_at(solver, len(y), alphas, self.tol, self.max_iter)
        warn_unless_converged(fits, alphas, self.tol, self.max_iter)
        return alphas, fits.coef.T, fits.intercept.copy()

    def _fit_targets(self, X: Any, targets: Vector, sample_weight: Any) -> None:
        """`targets` has a row for each, as the loss takes it."""
        data = as_solver_data(X, targets[0], sample_weight)
        (n, p), model, kind, starts = X.shape, self._model(data, self.l1_ratio), X.dtype, None
        if self.warm_start and hasattr(self, "coef_"):
            starts = as_starts("the coef_ that warm_start reuses", self.coef_, len(targets), p)

        fits = []
        for k in range(len(targets)):
            if k:
                data = replace(data, y=targets[k])
            solver = solver_for(model, data)
            if not self.alpha:
                model.require_minimum(data, 0.0)
            if starts is not None:
                # A user may have set `coef_` alone.
                solver.start_at(starts[k], float(np.resize(getattr(self, "intercept_", 0), len(targets))[k]))
            fits.append(fit_at(solver, n, (self.alpha,), self.tol, self.max_iter))
            if kind != np.float64:
                fits[-1] = in_precision(fits[-1], solver, kind)

        if len(fits) == 1:
            fit = fits[0]
            self._keep(fit.coef[0], fit.intercept[0])
            self.dual_gap_: Any = fit.gap[0]
            self.n_iter_: Any = int(fit.n_iter[0])
        else:
            fit = joined(fits)
            self._keep(fit.coef, fit.intercept)
            self.dual_gap_, self.n_iter_ = fit.gap, fit.n_iter.astype(int).tolist()
        warn_unless_converged(fit, (self.alpha,) * len(fits), self.tol, self.max_iter)


def in_precision(fit: Fits, solver: WorkingSetSolver, kind: Any) -> Fits:
    """A fit at one alpha in X's type. The intercept makes up for the rounding of the coefficients."""
    coef = fit.coef.astype(kind)
    intercept = fit.intercept + solver.mean_of(fit.coef[0] - coef[0])
    return fit._replace(coef=coef, intercept=intercept.astype(kind), gap=fit.gap.astype(kind))
