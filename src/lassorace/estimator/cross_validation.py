"""Choosing alpha by cross-validation: what all the CV forms share."""

import numbers
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils._param_validation import Interval, StrOptions, validate_parameter_constraints
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from lassorace.errors import InputError
from lassorace.estimator.base import CONSTRAINTS, PenalizedEstimator, in_precision
from lassorace.estimator.choice import Choice, Curve, choose
from lassorace.estimator.folds import Coefficients, Fold, Rows, checked_splits, require_splitter
from lassorace.estimator.gram_folds import LEAST_TOL, GramFold, Moments, can_share
from lassorace.estimator.grid import alphas_for
from lassorace.estimator.inputs import as_solver_data, as_weights
from lassorace.estimator.objective import Objective, fit_at, fit_compactly, joined, warn_unless_converged
from lassorace.plugins.parameters import number_in
from lassorace.problem import Vector
from lassorace.solvers.working_set.row_major import by_columns
from lassorace.solvers.working_set.solver import Fits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The model that is kept is one fit among hundreds, so a few rounds towards the last digit cost little.
_FINAL_TOL, _FINAL_ROUNDS = 1e-15, 20
_DEEP = 0.005


class Path(NamedTuple):
    """`fits` has no coefficients, which for every fold at once could take more memory than X."""

    coefficients: Coefficients
    fits: Fits


class CrossValidated(PenalizedEstimator):
    """A subclass gives `_single`, the estimator that a scorer is shown."""

    _single: ClassVar[type[PenalizedEstimator]]
    _deviance_name: ClassVar[str] = "deviance_path_"
    # Paths are solved to these shares of `tol`, down to _DEEP times the largest alpha and beyond. At 1e-4
    # itself, a curve's error can exceed its step from one alpha to the next, and so move the choice.
    _shares_of_tol: ClassVar[tuple[float, float]]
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose alpha, and fit all the rows at it. `params` are for the splitter, such as `groups`."""
        self._check_given_parameters()
        number_in("tol", +self.tol, "[0, inf)")
        l1_ratios = [number_in("l1_ratio", each, "[0, 1]") for each in np.ravel(getattr(self, "l1_ratio", 1))]
        if not l1_ratios:
            raise InputError("l1_ratio must be a number, or a list of at least one.")
        require_splitter(self.cv)
        splitter_params = self._splitter_params(sample_weight, params)
        X, y = self._checked(X, y)
        response, weights = self._response(y), as_weights(sample_weight, len(y))
        whole = Fold(as_solver_data(X, response), response, weights)
        objectives = [self._objective(each) for each in l1_ratios]
        solvers = [whole.solver(each) for each in objectives]
        grids = [
            alphas_for(self.alphas, self.eps, solver.lam_max / len(y), ratio)
            for solver, ratio in zip(solvers, l1_ratios, strict=True)
        ]
        cv = check_cv(self.cv, response, classifier=is_classifier(self))
        splits = checked_splits(cv.split(X, response, **splitter_params), len(y), weights)
        all_rows, *folds = self._folds(whole, objectives[0], splits, grids[0])
        cancelled = Event()

        def validate(number: int, objective: Objective, alphas: Vector) -> tuple[Vector, Vector, Fits]:
            """The held-out deviances, the losses to choose by, and how the fits ended."""
            fold, test = folds[number], splits[number][1]
            try:
                path = self._path(fold, objective, alphas, cancelled)
            except InputError as error:
                raise InputError(f"in the training rows of fold {number + 1}, {error}") from None
            deviances = fold.deviances(self._loss, path.coefficients)
            if self.scoring is None:
                return deviances, deviances, path.fits
            held_out = (X[test], y[test], None if weights is None else weights[test])
            return deviances, -self._scores(path.coefficients, objective, alphas, *held_out), path.fits

        pairs = list(zip(objectives, grids, strict=True))
        jobs = [partial(validate, number, *pair) for pair in pairs for number in range(len(folds))]
        # With one l1_ratio, the path on all the rows need not wait for the choice.
        early = [partial(self._path, all_rows, *pairs[0], cancelled)] if len(pairs) == 1 else []
        try:
            done = self._run([*jobs, *early])
        finally:
            cancelled.set()  # After Ctrl-C or an error, the other threads would go on with their paths.
        deviances, losses, fits = zip(*done[: len(jobs)], strict=True)
        shape = (len(pairs), len(folds), -1)
        choice = choose(np.reshape(losses, shape))
        best = choice.ratio
        index = self._keep_choice(choice, np.reshape(deviances, shape), np.reshape(losses, shape), grids)
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = l1_ratios[best]
        path = done[-1] if early else self._path(all_rows, *pairs[best])
        close, rounds = self._polished(all_rows, objectives[best], path.coefficients, index)
        # The gap that is reported is that on X itself.
        solvers[best].start_at(close.row(0, X.shape[1]), float(close.intercepts[0]))
        final = fit_at(solvers[best], len(y), (self.alpha_,), self.tol, self.max_iter)
        self.n_iter_ = int(path.fits.n_iter[: index + 1].sum() + rounds + final.n_iter[0])
        self._keep_fit(in_precision(final, solvers[best], X.dtype), path.coefficients, index)

        ends = [*fits, path.fits, final._replace(coef=np.empty(0))]
        alphas = np.concatenate([np.repeat(grids, len(folds), axis=0).ravel(), grids[best], [self.alpha_]])
        warn_unless_converged(joined(ends), alphas, self.tol, self.max_iter)
        return self

    def plot_validation_curve(self, ax: "Axes | None" = None) -> "Axes":
        """The held-out deviance or score against alpha, with bars of one standard error."""
        from lassorace.estimator.plots import validation_curve

        check_is_fitted(self)
        return validation_curve(ax, self._curve, self._marks())

    def plot_path(self, ax: "Axes | None" = None) -> "Axes":
        """Each coefficient against alpha, with the largest of the selected features named."""
        from lassorace.estimator.plots import coefficient_path

        check_is_fitted(self)
        columns = np.flatnonzero(self.coef_path_.any(axis=1))
        coefs, names = self.coef_path_[columns], self._feature_names(columns)
        return coefficient_path(ax, self._curve.alphas, coefs, names, self.alpha_, self._marks())

    def _check_given_parameters(self) -> None:
        """scikit-learn's check of all of them takes a tenth of a small fit's time."""
        kind = type(self)
        if not kind.__module__.startswith(__package__):  # A user's subclass may have parameters of its own.
            self._validate_params()
            return
        defaults = self.__init__.__kwdefaults__  # type: ignore[misc]
        given = {name: value for name in defaults if (value := getattr(self, name)) is not defaults[name]}
        validate_parameter_constraints(self._parameter_constraints, given, kind.__name__)

    def _marks(self) -> dict[str, float]:
        return {"alpha_min_": self.alpha_min_, "alpha_1se_": self.alpha_1se_}

    def get_metadata_routing(self) -> Any:
        to_split = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=to_split)

    def _splitter_params(self, sample_weight: Any, params: dict[str, Any]) -> Any:
        if get_config()["enable_metadata_routing"]:
            return process_routing(self, "fit", sample_weight=sample_weight, **params).splitter.split
        if others := sorted(params.keys() - {"groups"}):
            raise InputError(
                f"fit takes sample_weight and groups. Passing {', '.join(others)} to fit is only supported "
                "if enable_metadata_routing=True, which sklearn.set_config sets."
            )
        return params

    def _run(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        if effective_n_jobs(self.n_jobs) == 1 and not self.verbose:
            # joblib would take a sixth of a small fit's time.
            return [job() for job in jobs]
        # scikit-learn's own resets the warning filters in each thread, and can leave them so.
        parallel = Parallel(self.n_jobs, verbose=self.verbose, require="sharedmem")
        config = get_config()
        return list(parallel(delayed(_in_thread)(job, config) for job in jobs))

    def _folds(
        self, whole: Fold, objective: Objective, splits: Sequence[tuple[Rows, Rows]], alphas: Vector
    ) -> Sequence[Fold | GramFold]:
        """All the rows, and then each fold."""
        if not can_share(whole.X, objective, splits, alphas, self.tol):
            if (
                isinstance(whole.X, np.ndarray)
                and not whole.X.flags.f_contiguous
                and effective_n_jobs(self.n_jobs) == 1
            ):
                # A path reads single columns so often that this copy pays.
                whole = replace(whole, X=by_columns(whole.X))
            return [whole, *(replace(whole, train=train, test=test) for train, test in splits)]
        parts = self._run([partial(Moments.of, whole.X, whole.y, whole.weights, test) for _, test in splits])
        return [GramFold(parts, objective.intercept, part) for part in (None, *parts)]

    def _path(
        self, fold: Fold | GramFold, objective: Objective, alphas: Vector, cancelled: Event | None = None
    ) -> Path:
        solver, n = fold.solver(objective), fold.total_weight
        solver.cancelled = cancelled
        if not alphas[-1] and isinstance(fold, Fold):
            objective.require_minimum(fold.X, fold.y, fold.row_weights, 0.0)
        shares = np.where(alphas < _DEEP * solver.lam_max / n, *self._shares_of_tol[::-1])
        aims = np.maximum(shares * self.tol, min(self.tol, LEAST_TOL))
        columns, fits = fit_compactly(solver, n, alphas, aims, self.max_iter)
        converged = np.maximum(fits.converged, fits.gap <= 2 * self.tol * solver.scale / n)
        ends = fits._replace(coef=np.empty(0), converged=converged)
        return Path(fold.coefficients(columns, fits), ends)

    def _scores(
        self, path: Coefficients, objective: Objective, alphas: Vector, X: Any, y: Any, weights: Vector | None
    ) -> Vector:
        model = self._single(l1_ratio=objective.l1_ratio, fit_intercept=self.fit_intercept)
        model.n_features_in_ = self.n_features_in_
        if is_classifier(self):
            model.classes_ = self.classes_
        scorer: Callable[..., float] = check_scoring(model, self.scoring)
        scores = np.empty(len(alphas))
        for k, model.alpha in enumerate(alphas):
            model._keep(path.row(k, self.n_features_in_), path.intercepts[k])
            scores[k] = scorer(model, X, y, **({} if weights is None else {"sample_weight": weights}))
        return scores

    def _keep_choice(self, choice: Choice, deviances: Vector, losses: Vector, grids: Sequence[Vector]) -> int:
        """Returns the chosen alpha's place. The arrays go by l1_ratio, fold and alpha."""
        alphas, means = grids[choice.ratio], choice.means
        index = choice.least if self.rule == "min" else choice.within_one_error
        self.alpha_, self.alpha_min_, self.alpha_1se_ = alphas[[index, choice.least, choice.within_one_error]]
        several = len(grids) > 1 and isinstance(self.alphas, numbers.Integral)
        self.alphas_ = np.array(grids if several else alphas)
        setattr(self, self._deviance_name, np.squeeze(deviances.swapaxes(1, 2)))
        if self.scoring is None:
            self.__dict__.pop("score_path_", None)
            label = "mean squared error" if self._loss == "squared" else "mean deviance"
        else:
            self.score_path_, means = np.squeeze(-losses.swapaxes(1, 2)), -means
            label = self.scoring if isinstance(self.scoring, str) else "score"
        self._curve = Curve(alphas, means, choice.errors, label)
        return index

    def _polished(
        self, all_rows: Fold | GramFold, objective: Objective, path: Coefficients, index: int
    ) -> tuple[Coefficients, int]:
        """The path's chosen point, taken further, and the rounds that took."""
        solver = all_rows.solver(objective)
        solver.start_at(path.row(index, self.n_features_in_), float(path.intercepts[index]))
        rounds = min(_FINAL_ROUNDS, self.max_iter or _FINAL_ROUNDS)
        columns, fit = fit_compactly(solver, all_rows.total_weight, (self.alpha_,), _FINAL_TOL, rounds)
        return all_rows.coefficients(columns, fit), int(fit.n_iter[0])

    def _keep_fit(self, fit: Fits, path: Coefficients, index: int) -> None:
        self._keep(fit.coef[0], fit.intercept[0])
        self.dual_gap_ = fit.gap[0]
        columns, values, intercepts = path
        self.coef_path_ = np.zeros((self.n_features_in_, len(values)), fit.coef.dtype)
        self.coef_path_[columns], self.intercept_path_ = values.T, intercepts.astype(fit.coef.dtype)
        self.coef_path_[:, index], self.intercept_path_[index] = fit.coef[0], fit.intercept[0]


def _in_thread(job: Callable[[], Any], config: dict[str, Any]) -> Any:
    # joblib would keep a cancelled job's error, and through it the solver, until garbage is collected.
    with config_context(**config), suppress(InterruptedError):
        return job()
