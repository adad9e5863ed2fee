"""Solving the paths of a cross-validation, and judging each on its held-out rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.folds import Coefficients, Fold
from lassorace.fitting.estimator.gram_folds import LEAST_TOL, GramFold
from lassorace.fitting.estimator.jobs import Jobs
from lassorace.fitting.estimator.scoring import HeldOut
from lassorace.fitting.estimator.solving import fit_compactly, joined, warn
from lassorace.fitting.estimator.turning import has_fold_turned
from lassorace.fitting.kernels.working_set.selection import DEEP
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model

# The model that is kept is one fit among hundreds, so a few rounds towards the last digit cost little.
_FINAL_TOL, _FINAL_ROUNDS = 1e-15, 20
# Not so on a large problem, whose path has been solved only to `tol`.
_FINAL_SHARE = 0.01
# From this much work at each alpha, a problem is large.
LARGE = 5e5
# A fold looks at its curve after this much work, and within this range of alphas.
_STRETCH_WORK, _STRETCHES = 3e7, (5, 25)
# The solver takes room for p coefficients at each alpha of a call: at most this many, or as many as X has.
_MOST_COEFFICIENTS = 1 << 22
# The share of the null deviance that a saturated fit leaves.
_SATURATED = 0.01
# The squared pull of p columns of noise seldom passes 2 log p by this much.
_CHANCE_MARGIN = 10.0
_FAR_ABOVE = 1.5
# A penalty weight that keeps its column at 0.
_PROHIBITIVE = 1e30


class Path(NamedTuple):
    """`fits` has no coefficients, which for every fold at once could take more memory than X."""

    coefficients: Coefficients
    fits: Fits


class Validation(NamedTuple):
    """One fold along the first alphas of a grid: its held-out deviances, and the losses to choose by.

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
    is_saturated: bool
    """It fits its training rows nearly perfectly, and far better than the others."""

    def cut(self, length: int) -> "Validation":
        fits = Fits(*(part[:length] for part in self.fits))
        return self._replace(deviances=self.deviances[:length], losses=self.losses[:length], fits=fits)


@dataclass(frozen=True)
class Validator:
    """Paths are solved to `tol`, and *closely* to `share_of_tol` times that. On a deep path the share falls
    with alpha, since f may be a tiny part of the null deviance, which `tol` multiplies.

    `work` is that of a fold at one alpha, in values of dense X. `held_out` scores a path for each fold.
    Without it, the losses are the deviances. With `watches`, a fold says if it is settled.
    """

    X: Matrix
    all_rows: Fold | GramFold
    folds: Sequence[Fold | GramFold]
    tol: float
    share_of_tol: float
    max_iter: int | None
    held_out: Sequence[HeldOut] | None
    jobs: Jobs
    work: float
    watches: bool

    @property
    def is_close_throughout(self) -> bool:
        """A small problem is solved closely sooner than it is solved twice."""
        return self.work < LARGE

    def validate(
        self, place: int, model: Model, alphas: Vector, least: int, so_far: Validation | None = None
    ) -> Validation:
        """Take a fold to at least this many alphas, and on until its own curve has turned."""
        fold, done = replace(self.folds[place]), 0 if so_far is None else len(so_far.losses)
        solver, left_out, unbounded = self._solver(place, model, alphas, so_far and so_far.last)
        length = len(alphas) if least >= len(alphas) else int(np.clip(_STRETCH_WORK / self.work, *_STRETCHES))
        solvable = alphas.clip(alphas[alphas > 0][-1]) if unbounded else alphas
        for path, fits in self._stretches(fold, solver, solvable[done:], length, self.is_close_throughout):
            deviances, losses = self._judged(place, fold, model, alphas[done:], path, unbounded)
            best = path.only(int(deviances.argmin()))
            if so_far is not None:
                best = so_far.best if so_far.deviances.min() <= deviances.min() else best
                deviances, losses = np.append(so_far.deviances, deviances), np.append(so_far.losses, losses)
                fits = joined([so_far.fits, fits])
            done, left = len(losses), solver.unexplained
            saturated = bool(left < _SATURATED and 10 * left * deviances[0] < deviances[-1])
            ends = done == len(alphas) or (
                done >= least and has_fold_turned(deviances) and has_fold_turned(losses)
            )
            settled = self.watches and (ends or saturated) and self._is_settled(solver, deviances)
            so_far = Validation(
                deviances, losses, fits, path.only(-1), best, left_out, unbounded, settled, saturated
            )
            if settled and done >= least:
                break
        assert so_far is not None
        return so_far

    def closely(self, place: int, model: Model, alphas: Vector, start: Coefficients) -> tuple[Vector, Vector]:
        """A fold's deviances and losses at these alphas."""
        fold, (solver, _, unbounded) = replace(self.folds[place]), self._solver(place, model, alphas, start)
        path = Coefficients.joined(
            [part for part, _ in self._stretches(fold, solver, alphas, len(alphas), True)]
        )
        return self._judged(place, fold, model, alphas, path, unbounded)

    def whole_path(self, model: Model, alphas: Vector, so_far: Path | None = None) -> Path:
        """On all the rows. `so_far` is along the same grid, and may be shorter or longer."""
        parts, done = ([], 0) if so_far is None else ([so_far], len(so_far.fits.gap))
        if done < len(alphas):
            solver = self.all_rows.solver(model)
            if so_far is not None:
                self._start(solver, so_far.coefficients.only(-1))
            parts += self._stretches(
                self.all_rows, solver, alphas[done:], len(alphas), self.is_close_throughout
            )
        (columns, values, intercepts), end = (
            Coefficients.joined([each.coefficients for each in parts]),
            len(alphas),
        )
        fits = Fits(*(part[:end] for part in joined([each.fits for each in parts])))
        return Path(Coefficients(columns, values[:end], intercepts[:end]), fits)

    def polished(self, model: Model, start: Coefficients, alpha: float) -> tuple[Coefficients, int]:
        """One point of the path on all the rows, taken further, and the rounds that took."""
        solver, n = self.all_rows.solver(model), self.all_rows.total_weight
        self._start(solver, start)
        rounds = min(_FINAL_ROUNDS, self.max_iter or _FINAL_ROUNDS)
        aim = _FINAL_TOL if self.is_close_throughout else _FINAL_SHARE * self.tol
        columns, fit = fit_compactly(solver, n, (alpha,), np.array([aim]), rounds, 1)
        return self.all_rows.coefficients(columns, fit), int(fit.n_iter[0])

    def _solver(
        self, place: int, model: Model, alphas: Vector, start: Coefficients | None
    ) -> tuple[WorkingSetSolver, list[int], bool]:
        """With `left_out` and `unbounded`."""
        try:
            solver, left_out = _fold_solver(self.folds[place], model)
            unbounded = not alphas[-1] and not _has_unpenalised_fit(self.folds[place], model, alphas)
        except InputError as error:
            raise InputError(f"in the training rows of fold {place + 1}, {error}") from None
        if start is not None:
            self._start(solver, start)
        return solver, left_out, unbounded

    def _start(self, solver: WorkingSetSolver, start: Coefficients) -> None:
        solver.start_at(start.row(0, self.X.shape[1]), float(start.intercepts[0]))

    def _stretches(
        self, fold: Fold | GramFold, solver: WorkingSetSolver, alphas: Vector, length: int, close: bool
    ) -> Iterator[Path]:
        n, key = fold.total_weight, object()
        depths = np.minimum(alphas * n / (DEEP * solver.lam_max or 1.0), 1.0)
        shares = self.share_of_tol * depths if close else 1.0
        aims = np.maximum(np.full(len(alphas), shares * self.tol), min(self.tol, LEAST_TOL))
        length = min(length, max(_MOST_COEFFICIENTS, self.X.size) // self.X.shape[1] or 1)
        for first in range(0, len(alphas), length):
            solver.watcher = lambda done, first=first: self.jobs.note(key, first + done)
            count = min(length, len(alphas) - first)
            columns, fits = fit_compactly(solver, n, alphas[first:], aims[first:], self.max_iter, count)
            self.jobs.note(key, first + count)
            converged = np.maximum(fits.converged, fits.gap <= 2 * self.tol * solver.scale / n)
            yield Path(fold.coefficients(columns, fits), fits._replace(coef=np.empty(0), converged=converged))

    def _judged(
        self,
        place: int,
        fold: Fold | GramFold,
        model: Model,
        alphas: Vector,
        path: Coefficients,
        unbounded: bool,
    ) -> tuple[Vector, Vector]:
        deviances, alphas = fold.deviances(model.loss_function, path), alphas[: len(path.values)]
        losses = (
            -self.held_out[place].scores(model.l1_ratio, alphas, path, fold) if self.held_out else deviances
        )
        if unbounded:
            deviances[alphas == 0] = losses[alphas == 0] = np.inf
        return deviances, losses

    def _is_settled(self, solver: WorkingSetSolver, deviances: Vector) -> bool:
        """A column in small units enters late, however much it explains. Its pull shows it beforehand."""
        by_chance = math.sqrt(2 * math.log(self.X.shape[1]) + _CHANCE_MARGIN)
        return bool(deviances[-1] > _FAR_ABOVE * deviances.min() or solver.strongest_pull() < by_chance)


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
