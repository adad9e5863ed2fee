"""The fit of every CV form: choose alpha, by folds or by a criterion, and fit all the rows at it."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.utils._param_validation import Interval, StrOptions

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector, as_row_values, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import all_or_nothing
from lassorace.fitting.estimator.choice import Curve
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.criteria import Criterion, rate
from lassorace.fitting.estimator.fitted_path import WithPath
from lassorace.fitting.estimator.folds import Fold, Splits, laid_out, require_splitter
from lassorace.fitting.estimator.gram_folds import GramFold, can_share, is_clear_of_rounding, moments_of
from lassorace.fitting.estimator.grid import DEFAULT_EPS, DEFAULT_POINTS, Kind, alphas_for
from lassorace.fitting.estimator.grid_solver import LARGE, GridSolver, Path, rough_copies
from lassorace.fitting.estimator.jobs import Jobs, jobs_for
from lassorace.fitting.estimator.max_features import fit_path
from lassorace.fitting.estimator.parameters import CONSTRAINTS, check_parameters
from lassorace.fitting.estimator.relaxing import GAMMAS, blend, blended
from lassorace.fitting.estimator.routing import Folding, Routing
from lassorace.fitting.estimator.search import Found, Search
from lassorace.fitting.estimator.solving import fit_at, in_precision, joined, warn, warn_unless_converged
from lassorace.fitting.estimator.validation import Validator, warn_of_separation
from lassorace.fitting.kernels.working_set.reading import Copies
from lassorace.fitting.kernels.working_set.solver import Fits
from lassorace.fitting.models.model import Model


class _Task(NamedTuple):
    """A model and a grid for each l1_ratio. `alpha_max` is the first's. `precision` is that of `coef_`."""

    data: Data
    models: Sequence[Model]
    grids: list[Vector]
    alpha_max: float
    precision: Any
    jobs: Jobs

    def can_share(self, splits: Splits, tol: float) -> bool:
        return can_share(self.models[0], self.data, splits, self.grids[0], self.alpha_max, tol)


class CrossValidated(WithPath, Routing):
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
        "relax": ["boolean"],
        "criterion": [StrOptions({"aic", "bic", "ebic"}), None],
    }
    # For an estimator that was pickled before it had these parameters.
    relax = False
    criterion: str | None = None

    @all_or_nothing
    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any) -> Self:
        """Choose alpha, and fit all the rows at it. `params` are for the splitter, such as `groups`."""
        l1_ratios = self._checked_ratios(params)
        self._choose(*self._prepared(X, y, sample_weight, offset, **params), l1_ratios, sample_weight, params)
        return self

    def _checked_ratios(self, params: dict[str, Any]) -> list[float]:
        """The l1_ratios, once all the parameters have been checked."""
        check_parameters(self)
        l1_ratios = [number_in("l1_ratio", each, "[0, 1]") for each in np.ravel(getattr(self, "l1_ratio", 1))]
        if not l1_ratios:
            raise InputError("l1_ratio must be a number, or a list of at least one.")
        self._require_one_way_to_choose(params)
        return l1_ratios

    def _choose(
        self,
        X: Any,
        y: Any,
        data: Data,
        l1_ratios: list[float],
        sample_weight: Any,
        params: dict[str, Any],
        **row_data: Any,
    ) -> None:
        """`row_data` is what else a splitter or a scorer may have asked for."""
        first = self._model(data, l1_ratios[0])
        models = [first, *(first.with_penalty(l1_ratio=each) for each in l1_ratios[1:])]
        with jobs_for(self.n_jobs, large=_work_of(data, first) >= LARGE, verbose=bool(self.verbose)) as jobs:
            task = _Task(data, models, *self._grids(data, models), self._precision(X), jobs)
            if self.criterion is None:
                self._fit_by_folds(task, self._folding(X, y, data, sample_weight, params, row_data))
            else:
                weights = as_row_values(
                    "sample_weight", 1 if sample_weight is None else sample_weight, len(y)
                )
                self._fit_by_criterion(task, Criterion.of(self.criterion, first, data, float(weights.mean())))

    def _require_one_way_to_choose(self, params: dict[str, Any]) -> None:
        require_splitter(self.cv)
        if self.criterion is None:
            return
        given = {
            "cv": self.cv is not None,
            "scoring": self.scoring is not None,
            'rule="1se"': self.rule != "min",
            "relax=True": self.relax,
            **{name: value is not None for name, value in params.items()},
        }
        if clashing := [name for name, is_given in given.items() if is_given]:
            raise InputError(
                f'criterion="{self.criterion}" chooses alpha with no folds, so it can\'t be combined with '
                f"{' or '.join(clashing)}. Leave out one or the other."
            )
        if getattr(self, "class_weight", None) is not None:
            raise InputError(
                f'criterion="{self.criterion}" can\'t be combined with class_weight: it would count a row of '
                "the heavier class as several, and so choose noise. Leave out one or the other."
            )

    def _fit_by_folds(self, task: _Task, folding: Folding) -> None:
        (splits, held_out, over_folds), kind = folding, self._kind_of_grid
        for shares in (True, False)[not task.can_share(splits, self.tol) :]:
            solver, folds = self._solver_and_folds(task, splits, shares)
            validator = Validator(solver, folds, held_out, kind != "fixed", bool(self.relax))
            found = Search(validator, task.models, task.grids, kind, over_folds).run()
            if not shares or is_clear_of_rounding(over_folds.mean(found.deviances), task.data):
                break
        index, ratio = self._keep_curves(found), found.choice.ratio
        final = self._fit_all_rows(task, solver, ratio, found.path, index, found.refits)
        ends = [*(each.fits for each in found.folds), found.path.fits, final]
        alphas = np.repeat(found.grids, len(splits), axis=0).ravel()
        alphas = np.concatenate([alphas, self._curve.alphas, [self.alpha_]])
        warn_unless_converged(joined(ends), alphas, self.tol, self.max_iter)
        warn_of_separation(found.folds[: len(splits)], self._feature_names)
        if found.choice.scores_tie:
            warn(
                f"scoring is the same at every alpha, so the choice is by the {self._deviance_label}. "
                "To choose by a score, use larger folds, or another scoring."
            )
        self._warn_if_too_soon(found.ends_too_soon)

    def _fit_by_criterion(self, task: _Task, criterion: Criterion) -> None:
        solver = self._solver_and_folds(task, [], task.can_share([], self.tol))[0]
        grids, values, self.dispersion_, ratio, least, path, too_soon = rate(
            criterion, solver, task.models, task.grids, self._kind_of_grid
        )
        alphas = self._keep_grids(grids, ratio, path)
        self.alpha_ = self.alpha_min_ = alphas[least]
        self.criterion_path_ = values if len(values) > 1 else values[0]
        self._curve = Curve(alphas, values[ratio, : len(alphas)], None, criterion.name.upper())
        final = self._fit_all_rows(task, solver, ratio, path, least, None)
        warn_unless_converged(joined([path.fits, final]), [*alphas, self.alpha_], self.tol, self.max_iter)
        self._warn_if_too_soon(too_soon)

    def _fit_all_rows(
        self, task: _Task, grid: GridSolver, ratio: int, path: Path, index: int, refits: Coefficients | None
    ) -> Fits:
        """Keep the fit at `alpha_`, and the path. Returns how that fit ended."""
        (n, p), model, coefficients = task.data.X.shape, task.models[ratio], path.coefficients
        close, rounds = grid.polished(model, coefficients.only(index), self.alpha_)
        # The gap that is reported is that on X itself.
        solver = Fold(task.data).solver(model)
        grid.start(solver, close)
        final = fit_at(solver, n, (self.alpha_,), self.tol, self.max_iter)
        if refits is not None and self.gamma_ < 1:
            final.coef[0] = blend(self.gamma_, final.coef[0], refits.row(index, p))
            final.intercept[0] = blend(self.gamma_, final.intercept[0], refits.intercepts[index])
            coefficients = blended(self.gamma_, coefficients, refits)
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = model.l1_ratio
        self.n_iter_ = int(path.fits.n_iter[: index + 1].sum() + rounds + final.n_iter[0])
        self._keep_fit(in_precision(final, solver, task.precision), coefficients, index)
        return final._replace(coef=np.empty(0))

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
        if (
            self.max_features
            and not np.ndim(alphas)
            and eps < 1
            and self._is_first_step_too_long(data, models, grids)
        ):
            grids = [np.geomspace(grid[0], grid[1], len(grid)) for grid in grids]
        if not grids[0][-1]:
            models[0].require_minimum(data, 0.0)
        return grids, alpha_maxes[0]

    def _is_first_step_too_long(self, data: Data, models: Sequence[Model], grids: list[Vector]) -> bool:
        """Whether it lets in more than `max_features`, which would leave only the empty model to choose."""
        limits = (self.tol, self.max_iter, self.max_features)
        return len(grids[0]) > 2 and all(
            len(fit_path(Fold(data).solver(model), len(data.y), grid[:2], *limits)[0]) < 2
            for model, grid in zip(models, grids, strict=True)
        )

    def _solver_and_folds(
        self, task: _Task, splits: Splits, shares: bool
    ) -> tuple[GridSolver, Sequence[Fold | GramFold]]:
        """With `shares`, the folds share their Gram matrices."""
        data, X, jobs, every = task.data, task.data.X, task.jobs, list[Fold | GramFold]()
        if shares:
            parts = moments_of(data, [test for _, test in splits] or [np.arange(len(data.y))], jobs)
            every += [
                GramFold(parts, bool(self.fit_intercept), data.y.shape[1:], part)
                for part in (None, *parts[: len(splits)])
            ]
        else:
            if isinstance(X, np.ndarray):
                data, splits = laid_out(data, splits, jobs.map)
            every += self._folds(data, splits)
        width = math.prod(task.models[0].coef_shape(data))
        work = float(X.shape[1]) * width if shares else _work_of(data, task.models[0])
        counts = bool(self.relax or self.criterion or self.max_features)
        accuracy = (self.tol, self._share_of_tol, self.max_iter)
        is_rough = splits and not self.relax
        copies = rough_copies(every[0], task.models[0], self.tol, jobs) if is_rough else Copies()
        grid = GridSolver(X, width, every[0], *accuracy, jobs, work, counts, self.max_features, copies)
        return grid, every[1:]

    def _folds(self, data: Data, splits: Splits) -> list[Fold]:
        """That of all the rows, and then one for each split. Dense X is column-major."""
        return [Fold(data), *(Fold(data, train, test) for train, test in splits)]

    def _keep_grids(self, grids: list[Vector], ratio: int, path: Path) -> Vector:
        """Returns the alphas of the path, which is that of this l1_ratio."""
        self.alphas_ = np.array(grids if len(grids) > 1 and not np.ndim(self.alphas) else grids[ratio])
        return grids[ratio][: path.length]

    def _keep_curves(self, found: Found) -> int:
        """Returns the chosen alpha's place."""
        choice = found.choice
        # scikit-learn's squared error is a mean over the responses too.
        share = math.prod(found.path.coefficients.responses) if self._loss().is_quadratic else 1
        alphas = self._keep_grids(found.grids, choice.ratio, found.path)
        index = choice.least if self.rule == "min" else choice.within_one_error
        self.alpha_, self.alpha_min_, self.alpha_1se_ = alphas[[index, choice.least, choice.within_one_error]]
        if self.relax:
            self.gamma_ = GAMMAS[choice.gammas[self.rule != "min"]]
        setattr(self, self._deviance_name, _as_shown(found.deviances) / share)
        label, means, errors = (
            self._deviance_label,
            choice.means[:, : len(alphas)],
            choice.errors[: len(alphas)],
        )
        if self.scoring is not None:
            self.score_path_ = _as_shown(-found.losses)
        if self.scoring is None or choice.scores_tie:
            means, errors = means / share, errors / share
        else:
            means, label = -means, self.scoring if isinstance(self.scoring, str) else "score"
        blends = tuple(zip(GAMMAS, means, strict=True)) if self.relax else ()
        self._curve = Curve(alphas, means[choice.gammas[0]], errors, label, blends)
        return index

    def _warn_if_too_soon(self, ends_too_soon: bool) -> None:
        if ends_too_soon:
            warn(
                f"The best alpha, {self.alpha_min_:g}, is the last of the grid, so a smaller one may be "
                "better. Lower eps, or give smaller alphas. "
                "If the columns' scales differ, use standardize=True."
            )


def _as_shown(values: Vector) -> Vector:
    """By l1_ratio, rising gamma, alpha and fold, less any axis of length 1."""
    return np.squeeze(values[:, ::-1].swapaxes(2, 3))


def _work_of(data: Data, model: Model) -> float:
    """An entry of sparse X costs a path as much as several dense values, and a row's curved loss as many."""
    weights = model.penalty.weights
    evaluations = 0 if model.loss_function.is_quadratic else 2 if weights is None or weights.all() else 5
    values = int(data.X.size) * (8.0 if is_sparse(data.X) else 1.0) + 20 * evaluations * len(data.y)
    return values * math.prod(model.intercept_shape(data))
