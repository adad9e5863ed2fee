"""Solving the paths of a cross-validation, and judging each on its held-out rows."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.folds import Coefficients, Fold
from lassorace.fitting.estimator.gram_folds import LEAST_TOL, GramFold
from lassorace.fitting.estimator.scoring import HeldOut
from lassorace.fitting.estimator.solving import fit_compactly, joined, warn
from lassorace.fitting.kernels.working_set.selection import DEEP
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model

# The model that is kept is one fit among hundreds, so a few rounds towards the last digit cost little.
_FINAL_TOL, _FINAL_ROUNDS = 1e-15, 20
# A penalty weight that keeps its column at 0.
_PROHIBITIVE = 1e30


class Path(NamedTuple):
    """`fits` has no coefficients, which for every fold at once could take more memory than X."""

    coefficients: Coefficients
    fits: Fits


class Validation(NamedTuple):
    """One fold along some alphas: its held-out deviances, the losses to choose by, and how its fits ended.

    `last` is the fit at the last alpha. `left_out` are the free columns that it had to do without, and
    `unbounded` means that it has no fit at an alpha of 0.
    """

    deviances: Vector
    losses: Vector
    fits: Fits
    last: Coefficients
    left_out: Sequence[int]
    unbounded: bool

    def then(self, more: "Validation") -> "Validation":
        return more._replace(
            deviances=np.append(self.deviances, more.deviances),
            losses=np.append(self.losses, more.losses),
            fits=joined([self.fits, more.fits]),
        )


@dataclass(frozen=True)
class Validator:
    """Paths are solved to `shares_of_tol` times `tol`: down to DEEP times alpha_max, and beyond.

    `held_out` scores a path for each fold. Without it, the losses are the deviances.
    Setting `cancelled` ends the solves of every thread.
    """

    X: Matrix
    all_rows: Fold | GramFold
    folds: Sequence[Fold | GramFold]
    tol: float
    shares_of_tol: tuple[float, float]
    max_iter: int | None
    held_out: Sequence[HeldOut] | None
    cancelled: Event = field(default_factory=Event)

    def validate(
        self, place: int, model: Model, alphas: Vector, start: Coefficients | None = None
    ) -> Validation:
        fold = self.folds[place]
        try:
            solver, left_out = _fold_solver(fold, model)
            unbounded = not alphas[-1] and not _has_unpenalised_fit(fold, model, alphas)
        except InputError as error:
            raise InputError(f"in the training rows of fold {place + 1}, {error}") from None
        if start is not None:
            solver.start_at(start.row(0, self.X.shape[1]), float(start.intercepts[0]))
        path, fits = self._path(fold, solver, alphas.clip(alphas[alphas > 0][-1]) if unbounded else alphas)
        deviances = fold.deviances(model.loss_function, path)
        losses = -self.held_out[place].scores(model.l1_ratio, alphas, path) if self.held_out else deviances
        if unbounded:
            deviances[alphas == 0] = losses[alphas == 0] = np.inf
        last = Coefficients(path.columns, path.values[-1:].copy(), path.intercepts[-1:])
        return Validation(deviances, losses, fits, last, left_out, unbounded)

    def whole_path(self, model: Model, alphas: Vector) -> Path:
        return self._path(self.all_rows, self.all_rows.solver(model), alphas)

    def polished(
        self, model: Model, path: Coefficients, index: int, alpha: float
    ) -> tuple[Coefficients, int]:
        """One point of the path on all the rows, taken further, and the rounds that took."""
        solver, n = self.all_rows.solver(model), self.all_rows.total_weight
        solver.start_at(path.row(index, self.X.shape[1]), float(path.intercepts[index]))
        rounds = min(_FINAL_ROUNDS, self.max_iter or _FINAL_ROUNDS)
        columns, fit = fit_compactly(solver, n, (alpha,), np.array([_FINAL_TOL]), rounds, self.X)
        return self.all_rows.coefficients(columns, fit), int(fit.n_iter[0])

    def _path(self, fold: Fold | GramFold, solver: WorkingSetSolver, alphas: Vector) -> Path:
        solver.cancelled, n = self.cancelled, fold.total_weight
        shares = np.where(alphas < DEEP * solver.lam_max / n, *self.shares_of_tol[::-1])
        aims = np.maximum(shares * self.tol, min(self.tol, LEAST_TOL))
        columns, fits = fit_compactly(solver, n, alphas, aims, self.max_iter, self.X)
        converged = np.maximum(fits.converged, fits.gap <= 2 * self.tol * solver.scale / n)
        return Path(fold.coefficients(columns, fits), fits._replace(coef=np.empty(0), converged=converged))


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
    weights[columns] = _PROHIBITIVE
    return fold.solver(model.with_penalty(weights=weights)), columns


def _separating_columns(model: Model, data: Data) -> list[int]:
    """Free columns without which the other free columns have a best fit."""
    free = np.flatnonzero(model.weights(data.X.shape[1]) == 0).tolist()
    unweighted, kept = model.with_penalty(weights=None, scales=None), list[int]()
    for column in free:
        with suppress(InputError):
            unweighted.require_minimum(replace(data, X=data.X[:, [*kept, column]]), 0.0)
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
