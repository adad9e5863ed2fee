"""Taking each fold of a cross-validation along the grid, and judging its fits on its held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.chance import is_only_chance_left
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.folds import Fold
from lassorace.fitting.estimator.gram_folds import GramFold
from lassorace.fitting.estimator.grid_solver import Accuracy, GridSolver
from lassorace.fitting.estimator.relaxing import GAMMAS, blends, refits_of
from lassorace.fitting.estimator.scoring import HeldOut
from lassorace.fitting.estimator.solving import joined, warn
from lassorace.fitting.estimator.supports import has_unpenalised_fit, model_on
from lassorace.fitting.estimator.turning import has_fold_turned
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model

# A fold looks at its curve after this much work, and within this range of alphas.
_STRETCH_WORK, _STRETCHES = 3e7, (5, 25)
# The share of the null deviance that a saturated fit leaves.
_SATURATED = 0.01
_FAR_ABOVE = 1.5


class Validation(NamedTuple):
    """One fold along the first alphas of a grid: its held-out deviances, and the losses to choose by.

    Both have a row for each gamma, with the penalised fit's first, and NaN where there is no refit.
    `last` and `best` are its fits at the last alpha and at its own best. `left_out` are the free columns that
    it had to do without, and `unbounded` means that it has no fit at an alpha of 0.
    """

    deviances: Vector
    losses: Vector
    fits: Fits
    last: Coefficients
    best: Coefficients
    left_out: Sequence[int]
    unbounded: bool
    is_settled: bool
    """No column is left whose entry could bring the curve down again."""
    is_fitted: bool
    """It fits its training rows nearly perfectly."""
    is_saturated: bool
    """It does so, and far better than it fits the others."""

    @property
    def length(self) -> int:
        return len(self.fits.gap)

    def cut(self, length: int) -> "Validation":
        fits = Fits(*(part[:length] for part in self.fits))
        return self._replace(deviances=self.deviances[:, :length], losses=self.losses[:, :length], fits=fits)


@dataclass(frozen=True)
class Validator:
    """`held_out` scores a path for each fold. Without it, the losses are the deviances.

    With `watches`, a fold says if it is settled. With `relax`, it judges the blend at each gamma too.
    """

    grid: GridSolver
    folds: Sequence[Fold | GramFold]
    held_out: Sequence[HeldOut] | None
    watches: bool
    relax: bool

    @property
    def accuracy(self) -> Accuracy:
        """Of a fold's first pass along the grid."""
        return "counting" if self.relax else self.grid.accuracy

    def validate(
        self, place: int, model: Model, alphas: Vector, least: int, so_far: Validation | None = None
    ) -> Validation:
        """Take a fold to at least this many alphas, and on until its own curve has turned."""
        fold, done = replace(self.folds[place]), 0 if so_far is None else so_far.length
        solver, left_out, unbounded = self._solver(place, model, alphas, so_far and so_far.last)
        at_once = int(np.clip(_STRETCH_WORK / self.grid.work, *_STRETCHES))
        length = len(alphas) if least >= len(alphas) else at_once
        solvable = alphas.clip(alphas[alphas > 0][-1]) if unbounded else alphas
        for path, fits, _ in self.grid.stretches(fold, solver, solvable[done:], length, self.accuracy):
            relaxes = self.relax and (so_far is None or not np.isnan(so_far.deviances[-1, -1]))
            deviances, losses = self._judged(place, fold, model, alphas[done:], path, unbounded, relaxes)
            best = path.only(int(deviances[0].argmin()))
            if so_far is not None:
                best = so_far.best if so_far.deviances[0].min() <= deviances[0].min() else best
                deviances, losses = (
                    np.hstack([so_far.deviances, deviances]),
                    np.hstack([so_far.losses, losses]),
                )
                fits = joined([so_far.fits, fits])
            done, left, curve = len(fits.gap), solver.unexplained, deviances[0]
            fitted = bool(left < _SATURATED)
            saturated = bool(fitted and 10 * left * curve[0] < curve[-1])
            ends = done == len(alphas) or (
                done >= least and has_fold_turned(curve) and has_fold_turned(losses[0])
            )
            last, settled = path.only(-1), False
            if self.watches and (ends or saturated):
                is_far_above = bool(curve[-1] > _FAR_ABOVE * curve.min())
                settled = is_far_above or is_only_chance_left(solver, fold, model, last, self.grid.width)
            so_far = Validation(
                deviances, losses, fits, last, best, left_out, unbounded, settled, fitted, saturated
            )
            if settled and done >= least:
                break
        assert so_far is not None
        return so_far

    def closely(self, place: int, model: Model, alphas: Vector, start: Coefficients) -> tuple[Vector, Vector]:
        """A fold's deviances and losses at these alphas, as in a `Validation`."""
        fold, (solver, _, unbounded) = replace(self.folds[place]), self._solver(place, model, alphas, start)
        parts = self.grid.stretches(fold, solver, alphas, len(alphas), "close")
        path = Coefficients.joined([part.coefficients for part in parts])
        return self._judged(place, fold, model, alphas, path, unbounded, False)

    def refits(self, fold: Fold | GramFold, model: Model, path: Coefficients) -> Coefficients:
        return refits_of(fold, model, path, self.grid.jobs.pulse)

    def _solver(
        self, place: int, model: Model, alphas: Vector, start: Coefficients | None
    ) -> tuple[WorkingSetSolver, list[int], bool]:
        """With `left_out` and `unbounded`."""
        try:
            solver, left_out = _fold_solver(self.folds[place], model)
            unbounded = not alphas[-1] and not _has_unpenalised_fit(self.folds[place], model, alphas)
        except InputError as error:
            error.args = (f"in the training rows of fold {place + 1}, {error}",)
            raise
        if start is not None:
            self.grid.start(solver, start)
        return solver, left_out, unbounded

    def _judged(
        self,
        place: int,
        fold: Fold | GramFold,
        model: Model,
        alphas: Vector,
        path: Coefficients,
        unbounded: bool,
        relaxes: bool,
    ) -> tuple[Vector, Vector]:
        alphas, held_out = alphas[: len(path.values)], self.held_out and self.held_out[place]
        deviances, losses = np.full((2, len(GAMMAS) if self.relax else 1, len(alphas)), np.nan)
        for k, each in enumerate([path, *(blends(path, self.refits(fold, model, path)) if relaxes else ())]):
            if count := len(each.values):
                deviances[k, :count] = losses[k, :count] = fold.deviances(model.loss_function, each)
                if held_out:
                    losses[k, :count] = -held_out.scores(model.l1_ratio, alphas[:count], each, fold)
        if unbounded:
            deviances[:, alphas == 0] = losses[:, alphas == 0] = np.inf
        return deviances, losses


def warn_of_separation(folds: Sequence[Validation], names_of: Callable[[Any], list[Any]]) -> None:
    if numbers := [str(k) for k, each in enumerate(folds, 1) if each.left_out]:
        names = names_of(sorted({j for each in folds for j in each.left_out}))
        warn(
            f"In the training rows of fold {', '.join(numbers)}, unpenalised columns separate some rows "
            f"from the rest, so they were left out there: {', '.join(map(str, names))}. "
            "The fit to all the rows has them. To have them in every fold, give them a penalty."
        )
    if numbers := [str(k) for k, each in enumerate(folds, 1) if each.unbounded]:
        warn(
            f"In the training rows of fold {', '.join(numbers)}, the columns separate some rows from the "
            "rest, so alpha=0 has no fit there and was not chosen."
        )


def _fold_solver(fold: Fold | GramFold, model: Model) -> tuple[WorkingSetSolver, list[int]]:
    """Also the free columns that it leaves out, since the training rows give them no finite coefficient.

    Left in, they would give a held-out row a huge loss at every alpha, which swamps the standard error.
    """
    try:
        return fold.solver(model), []
    except InputError:
        if not (isinstance(fold, Fold) and (columns := _separating_columns(model, fold.training))):
            raise
    weights = model.weights(fold.data.X.shape[1]).copy()
    if (groups := model.feature_groups) is not None:  # A free group is the same as its columns apart.
        model = model.with_groups(np.where(weights == 0, -1 - np.arange(len(groups)), groups))
    weights[columns] = np.inf
    return fold.solver(model.with_columns(weights, model.lower_bounds, model.upper_bounds)), columns


def _separating_columns(model: Model, data: Data) -> list[int]:
    """Free columns without which the other free columns have a best fit."""
    p, kept = data.X.shape[1], list[int]()
    free = np.flatnonzero(model.weights(p) == 0).tolist()
    for column in free:
        tried = [*kept, column]
        if has_unpenalised_fit(model_on(model, tried, p), replace(data, X=data.X[:, tried])):
            kept.append(column)
    return [column for column in free if column not in kept]


def _has_unpenalised_fit(fold: Fold | GramFold, model: Model, alphas: Vector) -> bool:
    """Raises InputError if it has none, and there is no other alpha to choose."""
    try:
        if isinstance(fold, Fold):
            model.require_minimum(fold.training, 0.0)
    except InputError:
        if not alphas[0]:
            raise
        return False
    return True
