"""Choosing alpha by cross-validation: what all the CV forms share."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import PenalizedEstimator, all_or_nothing, in_precision
from lassorace.fitting.estimator.choice import Curve
from lassorace.fitting.estimator.folds import (
    Coefficients,
    Fold,
    Rows,
    checked_splits,
    ignores_groups,
    require_splitter,
    require_whole_groups,
)
from lassorace.fitting.estimator.gram_folds import GramFold, can_share, is_clear_of_rounding, moments_of
from lassorace.fitting.estimator.grid import DEFAULT_EPS, DEFAULT_POINTS, alphas_for
from lassorace.fitting.estimator.inputs import as_solver_data
from lassorace.fitting.estimator.jobs import Jobs, jobs_for
from lassorace.fitting.estimator.parameters import CONSTRAINTS, check_parameters
from lassorace.fitting.estimator.path_scores import path_score
from lassorace.fitting.estimator.scoring import HeldOut, Scoring, has_requests
from lassorace.fitting.estimator.search import Found, Kind, Search
from lassorace.fitting.estimator.solving import fit_at, joined, warn, warn_unless_converged, widened
from lassorace.fitting.estimator.validation import LARGE, Validator, warn_of_separation
from lassorace.fitting.kernels.working_set.solver import Fits, by_columns
from lassorace.fitting.models.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Splits = Sequence[tuple[Rows, Rows]]


class CrossValidated(PenalizedEstimator):
    """A subclass gives `_single`, the estimator that a scorer is shown."""

    _single: ClassVar[type[PenalizedEstimator]]
    _deviance_name: ClassVar[str] = "deviance_path_"
    _deviance_label: ClassVar[str] = "mean deviance"
    # For the alphas that could be chosen. At a gap of 1e-4 itself, a curve's error can exceed its step from
    # one alpha to the next, and so move the choice.
    _share_of_tol: ClassVar[float]
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **CONSTRAINTS,
        "l1_ratio": [Interval(numbers.Real, 0, 1, closed="both"), "array-like"],
        "eps": [Interval(numbers.Real, 0, None, closed="neither")],
        "alphas": [Interval(numbers.Integral, 1, None, closed="left"), "array-like"],
        "cv": ["cv_object"],
        "verbose": ["verbose"],
        "n_jobs": [numbers.Integral, None],
        "rule": [StrOptions({"min", "1se"})],
        "scoring": [str, callable, None],
    }

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose alpha, and fit all the rows at it. `params` are for the splitter, such as `groups`."""
        check_parameters(self)
        l1_ratios = [number_in("l1_ratio", each, "[0, 1]") for each in np.ravel(getattr(self, "l1_ratio", 1))]
        if not l1_ratios:
            raise InputError("l1_ratio must be a number, or a list of at least one.")
        require_splitter(self.cv)
        X, y = self._checked(X, y, sample_weight, **params)
        unread_groups = None if self._passes_groups_on() else params.pop("groups", None)
        splitter_params, scorer_params = self._routed(sample_weight, params)
        data = as_solver_data(X, self._response(y), sample_weight)
        first = self._model(data, l1_ratios[0])
        models = [first, *(first.with_penalty(l1_ratio=each) for each in l1_ratios[1:])]
        with jobs_for(self.n_jobs, large=_work_of(data.X) >= LARGE, verbose=bool(self.verbose)) as jobs:
            grids, alpha_max = self._grids(data, models)
            cv = check_cv(self.cv, data.y, classifier=is_classifier(self))
            splits = checked_splits(cv.split(X, data.y, **splitter_params), len(y), data.sample_weight)
            if unread_groups is not None:
                require_whole_groups(self.cv, splits, unread_groups, len(y))
            held_out = self._held_out(X, y, sample_weight, splits, scorer_params, first)
            for shares in (True, False)[not can_share(first, data, splits, grids[0], alpha_max, self.tol) :]:
                validator = self._validator(data, splits, held_out, jobs, shares)
                found = Search(validator, models, grids, self._kind_of_grid).run()
                if is_clear_of_rounding(found.deviances.mean(axis=1), data):
                    break
            index, model, path = self._keep_choice(found), models[found.choice.ratio], found.path
            close, rounds = validator.polished(model, path.coefficients.only(index), self.alpha_)
            # The gap that is reported is that on X itself.
            solver = Fold(data).solver(model)
            solver.start_at(close.row(0, X.shape[1]), float(close.intercepts[0]))
            final = fit_at(solver, len(y), (self.alpha_,), self.tol, self.max_iter)
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = l1_ratios[found.choice.ratio]
        self.n_iter_ = int(path.fits.n_iter[: index + 1].sum() + rounds + final.n_iter[0])
        self._keep_fit(in_precision(final, solver, X.dtype), path.coefficients, index)
        self._warn_of(found, final)
        return self

    @property
    def coef_path_(self) -> Vector:
        """The fit to all the rows, with a column for each alpha. It is made afresh from the rows in use."""
        check_is_fitted(self)
        path = np.zeros((self.n_features_in_, self._path_values.shape[1]), self._path_values.dtype)
        path[self._path_columns] = self._path_values
        return path

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Estimators that were pickled with the path in full.
        if (path := self.__dict__.pop("coef_path_", None)) is not None:
            self._keep_path(np.arange(len(path)), path)

    def plot_validation_curve(self, ax: "Axes | None" = None) -> "Axes":
        """The held-out deviance or score against alpha, with bars of one standard error."""
        from lassorace.fitting.estimator.plots import validation_curve

        check_is_fitted(self)
        return validation_curve(ax, self._curve, self._marks())

    def plot_path(self, ax: "Axes | None" = None) -> "Axes":
        """Each coefficient against alpha, with the largest of the selected features named."""
        from lassorace.fitting.estimator.plots import coefficient_path

        check_is_fitted(self)
        coefs, names = self._path_values, self._feature_names(self._path_columns)
        return coefficient_path(ax, self._curve.alphas, coefs, names, self.alpha_, self._marks())

    def _marks(self) -> dict[str, float]:
        return {"alpha_min_": self.alpha_min_, "alpha_1se_": self.alpha_1se_}

    def get_metadata_routing(self) -> Any:
        to_split = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        # Not `check_cv`, which would use up a generator of folds.
        router.add(splitter=self.cv, method_mapping=to_split)
        if has_requests(self.scoring):
            router.add(scorer=self.scoring, method_mapping=MethodMapping().add(caller="fit", callee="score"))
        return router

    def _passes_groups_on(self) -> bool:
        routing = get_config()["enable_metadata_routing"]
        return not ignores_groups(self.cv) or bool(
            routing and self.get_metadata_routing().consumes("fit", ["groups"])
        )

    def _routed(self, sample_weight: Any, params: dict[str, Any]) -> tuple[Any, Any]:
        """What the splitter is given, and what the scorer is, or None if it has asked for nothing."""
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", sample_weight=sample_weight, **params)
            return routed.splitter.split, routed.scorer.score if has_requests(self.scoring) else None
        if others := sorted(params.keys() - {"groups"}):
            raise InputError(
                f"fit takes sample_weight and groups. Passing {', '.join(others)} to fit is only supported "
                "if enable_metadata_routing=True, which sklearn.set_config sets."
            )
        return params, None

    def _held_out(
        self, X: Any, y: Any, sample_weight: Any, splits: Splits, params: Any, model: Model
    ) -> list[HeldOut] | None:
        if self.scoring is None:
            return None
        scoring = Scoring.of(self.scoring, getattr(self, "classes_", None))
        weights = np.asarray(sample_weight) if np.ndim(sample_weight) else None
        scoring.warn_of_small_folds(splits, weights)
        params, at_once = (
            (scoring.weights_for(weights), path_score(self.scoring, model.loss_function))
            if params is None
            else (params, None)
        )
        on_rows = partial(HeldOut, scoring.scorer, self._shown_to_scorer(), X, y, params, at_once)
        return [on_rows(test).read_rightly(number) for number, (_, test) in enumerate(splits, 1)]

    @property
    def _kind_of_grid(self) -> Kind:
        return (
            "fixed" if self.eps is not None or np.ndim(self.alphas) else "open" if self.alphas else "default"
        )

    def _grids(self, data: Data, models: Sequence[Model]) -> tuple[list[Vector], float]:
        """With the first model's alpha_max."""
        # These solvers are not kept: on wide sparse X, each takes several times the memory of X.
        alpha_maxes = [Fold(data).solver(each).lam_max / len(data.y) for each in models]
        alphas = DEFAULT_POINTS if self.alphas is None else self.alphas
        eps = DEFAULT_EPS if self.eps is None else self.eps
        grids = [
            alphas_for(alphas, eps, top, each.l1_ratio) for top, each in zip(alpha_maxes, models, strict=True)
        ]
        if not grids[0][-1]:
            models[0].require_minimum(data, 0.0)
        return grids, alpha_maxes[0]

    def _validator(
        self, data: Data, splits: Splits, held_out: list[HeldOut] | None, jobs: Jobs, shares: bool
    ) -> Validator:
        all_rows, *folds = (self._gram_folds if shares else self._folds)(data, splits, jobs)
        work = float(data.X.shape[1]) ** 2 if shares else _work_of(data.X)
        accuracy = (self.tol, self._share_of_tol, self.max_iter)
        return Validator(
            data.X, all_rows, folds, *accuracy, held_out, jobs, work, self._kind_of_grid != "fixed"
        )

    def _folds(self, data: Data, splits: Splits, jobs: Jobs) -> Sequence[Fold | GramFold]:
        """All the rows, and then each fold."""
        if isinstance(data.X, np.ndarray) and not data.X.flags.f_contiguous:
            # A path reads single columns so often that this copy pays.
            data = replace(data, X=by_columns(data.X, jobs.map))
        return [Fold(data), *(Fold(data, train, test) for train, test in splits)]

    def _gram_folds(self, data: Data, splits: Splits, jobs: Jobs) -> Sequence[Fold | GramFold]:
        """As `_folds`."""
        parts = moments_of(data, [test for _, test in splits], jobs)
        return [GramFold(parts, bool(self.fit_intercept), part) for part in (None, *parts)]

    def _warn_of(self, found: Found, final: Fits) -> None:
        grids, count = found.grids, found.losses.shape[1]
        ends = [*(each.fits for each in found.folds), found.path.fits, final._replace(coef=np.empty(0))]
        alphas = np.concatenate(
            [np.repeat(grids, count, axis=0).ravel(), grids[found.choice.ratio], [self.alpha_]]
        )
        warn_unless_converged(joined(ends), alphas, self.tol, self.max_iter)
        warn_of_separation(found.folds[:count], self._feature_names)
        if found.choice.scores_tie:
            warn(
                f"scoring is the same at every alpha, so the choice is by the {self._deviance_label}. "
                "To choose by a score, use larger folds, or another scoring."
            )
        if found.ends_too_soon:
            warn(
                f"The best alpha, {self.alpha_min_:g}, is the last of the grid, so a smaller one may be "
                "better. Lower eps, or give smaller alphas. "
                "If the columns' scales differ, use standardize=True."
            )

    def _shown_to_scorer(self) -> PenalizedEstimator:
        single = self._single(fit_intercept=self.fit_intercept, **self._loss_parameters())
        single.n_features_in_ = self.n_features_in_
        if is_classifier(self):
            single.classes_ = self.classes_
        return single

    def _keep_choice(self, found: Found) -> int:
        """Returns the chosen alpha's place."""
        choice, grids, deviances = found.choice, found.grids, found.deviances
        alphas, means = grids[choice.ratio], choice.means
        index = choice.least if self.rule == "min" else choice.within_one_error
        self.alpha_, self.alpha_min_, self.alpha_1se_ = alphas[[index, choice.least, choice.within_one_error]]
        several = len(grids) > 1 and not np.ndim(self.alphas)
        self.alphas_ = np.array(grids if several else alphas)
        setattr(self, self._deviance_name, np.squeeze(deviances.swapaxes(1, 2)))
        label = self._deviance_label
        if self.scoring is None:
            self.__dict__.pop("score_path_", None)
        else:
            self.score_path_ = np.squeeze(-found.losses.swapaxes(1, 2))
            if not choice.scores_tie:
                means, label = -means, self.scoring if isinstance(self.scoring, str) else "score"
        self._curve = Curve(alphas, means, choice.errors, label)
        return index

    def _keep_fit(self, fit: Fits, path: Coefficients, index: int) -> None:
        self._keep(fit.coef[0], fit.intercept[0])
        self.dual_gap_ = fit.gap[0]
        coef = fit.coef[0]
        columns = np.union1d(path.columns, np.flatnonzero(coef))
        values = widened(path.values, path.columns, columns).astype(coef.dtype)
        self.intercept_path_ = path.intercepts.astype(coef.dtype)
        values[index], self.intercept_path_[index] = coef[columns], fit.intercept[0]
        self._keep_path(columns, values.T)

    def _keep_path(self, columns: Rows, values: Vector) -> None:
        """`values` has a row for each of these columns of X. Only those that are ever selected are kept."""
        used = values.any(axis=1)
        self._path_columns, self._path_values = columns[used], values[used]


def _work_of(X: Matrix) -> float:
    """An entry of sparse X costs a path as much as several dense values."""
    return int(X.size) * (8.0 if is_sparse(X) else 1.0)
