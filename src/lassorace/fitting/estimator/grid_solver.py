"""Solving the paths of a CV form, each as closely as its use needs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.folds import Fold
from lassorace.fitting.estimator.gram_folds import LEAST_TOL, GramFold
from lassorace.fitting.estimator.jobs import Jobs
from lassorace.fitting.estimator.max_features import while_within
from lassorace.fitting.estimator.solving import COUNTING_TOL, fit_compactly, joined, judged_by
from lassorace.fitting.kernels.working_set import whole_copies
from lassorace.fitting.kernels.working_set.bridges import LEAST_SUPPORT
from lassorace.fitting.kernels.working_set.reading import Copies
from lassorace.fitting.kernels.working_set.selection import DEEP
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model

Accuracy = Literal["rough", "close", "counting"]

# The model that is kept is one fit among hundreds, so a few rounds towards the last digit cost little.
_FINAL_TOL, _FINAL_ROUNDS = 1e-15, 20
# Not so on a large problem, whose path has been solved only to `tol`.
_FINAL_SHARE = 0.01
# From this much work at each alpha, a problem is large.
LARGE = 5e5
# Copies that are there anyway are worth trying from this tol.
_TOL_FOR_COPIES = 5e-7
# The solver takes room for all the coefficients at each alpha of a call: at most this many, or X's size.
_MOST_COEFFICIENTS = 1 << 22


class Path(NamedTuple):
    """`fits` has no coefficients, which for every fold at once could take more memory than X."""

    coefficients: Coefficients
    fits: Fits
    is_cut: bool = False
    """By `max_features`."""

    @property
    def length(self) -> int:
        return len(self.fits.gap)


def rough_copies(all_rows: Fold | GramFold, model: Model, tol: float, jobs: Jobs) -> Copies:
    """For the paths to share. None is made that the model's solver could not read."""
    X = None if isinstance(all_rows, GramFold) or model.has_blocks else all_rows.data.X
    if not (isinstance(X, np.ndarray) and whole_copies.may_narrow(X, 2 * tol)):
        return Copies()
    rounded = whole_copies.rounded(X) if X.itemsize == 8 and model.weights(X.shape[1]).all() else None
    return Copies(rounded, whole_copies.shorts_of(X, jobs.map) if whole_copies.suits_shorts(X) else None)


@dataclass(frozen=True)
class GridSolver:
    """A *rough* path is solved to `tol`, and a *close* one to `share_of_tol` times that. On a deep path the
    share falls with alpha, since f may be a tiny part of the null deviance, which `tol` multiplies.

    `width` is the number of coefficients: p, times that of any responses. `work` is that of a fold at one
    alpha, in values of dense X. With `counts`, it matters which features the path on all the rows selects.
    """

    X: Matrix
    width: int
    all_rows: Fold | GramFold
    tol: float
    share_of_tol: float
    max_iter: int | None
    jobs: Jobs
    work: float
    counts: bool
    max_features: int | None
    copies: Copies

    @property
    def accuracy(self) -> Accuracy:
        """A small problem is solved closely sooner than it is solved twice."""
        return "close" if self.work < LARGE else "rough"

    def whole_path(self, model: Model, alphas: Vector, so_far: Path | None = None) -> Path:
        """On all the rows, as far as `max_features` allows. `so_far` is any length of the same path."""
        parts, done, is_cut = ([], 0, False) if so_far is None else ([so_far], so_far.length, so_far.is_cut)
        if done < len(alphas) and not is_cut:
            solver, most = self.all_rows.solver(model), self.max_features
            if so_far is not None:
                self.start(solver, so_far.coefficients.only(-1))
            length, accuracy = 1 if most else len(alphas), "counting" if self.counts else self.accuracy
            more: Iterable[Path] = self.stretches(self.all_rows, solver, alphas[done:], length, accuracy)
            if most:
                first = None if done else alphas[0]
                more = list(while_within(more, lambda at: at.coefficients.by_column()[1], most, first))
                is_cut = done + len(more) < len(alphas)
            parts += more
        end = slice(len(alphas))
        fits = Fits(*(part[end] for part in joined([each.fits for each in parts])))
        return Path(Coefficients.joined([each.coefficients for each in parts]).part(end), fits, is_cut)

    def polished(self, model: Model, start: Coefficients, alpha: float) -> tuple[Coefficients, int]:
        """One point of the path on all the rows, taken further, and the rounds that took."""
        solver, n = self.all_rows.solver(model), self.all_rows.total_weight
        self.start(solver, start)
        solver.watcher = self.jobs.pulse
        rounds = min(_FINAL_ROUNDS, self.max_iter or _FINAL_ROUNDS)
        aim = _FINAL_TOL if self.accuracy == "close" else _FINAL_SHARE * self.tol
        columns, fit = fit_compactly(solver, n, (alpha,), np.array([aim]), rounds, 1)
        close = self.all_rows.coefficients(columns, fit.coef, fit.intercept)
        if self.counts and not np.array_equal(close.only(0).entries, start.entries):
            return start, 0
        return close, int(fit.n_iter[0])

    def start(self, solver: WorkingSetSolver, start: Coefficients) -> None:
        solver.start_at(start.row(0, self.X.shape[1]), start.intercepts[0])

    def stretches(
        self, fold: Fold | GramFold, solver: WorkingSetSolver, alphas: Vector, length: int, accuracy: Accuracy
    ) -> Iterator[Path]:
        """The path, up to `length` alphas at a time."""
        n, key = fold.total_weight, object()
        if accuracy == "rough":  # Nobody sees the order in which the columns of a fold enter.
            solver.interpolate_from(LEAST_SUPPORT if fold is self.all_rows else 1)
        depths = np.minimum(alphas * n / (DEEP * solver.lam_max or 1.0), 1.0)
        aims = np.full(len(alphas), self.tol * (1.0 if accuracy == "rough" else self.share_of_tol * depths))
        aims = aims.clip(min(self.tol, LEAST_TOL), COUNTING_TOL if accuracy == "counting" else None)
        if aims.min() >= _TOL_FOR_COPIES:
            solver.read_copies(self.copies)
        length = min(length, max(_MOST_COEFFICIENTS, self.X.size) // self.width or 1)
        for first in range(0, len(alphas), length):
            solver.watcher = lambda done, first=first: self.jobs.note(key, first + done)
            count = min(length, len(alphas) - first)
            columns, fits = fit_compactly(solver, n, alphas[first:], aims[first:], self.max_iter, count)
            self.jobs.note(key, first + count)
            path = fold.coefficients(columns, fits.coef, fits.intercept)
            yield Path(path, judged_by(self.tol, fits._replace(coef=np.empty(0)), solver, n))
