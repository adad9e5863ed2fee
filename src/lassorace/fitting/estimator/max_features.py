"""Ending a path before its first fit with more than `max_features` features."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.coefficients import selected
from lassorace.fitting.estimator.solving import COUNTING_TOL, fit_at, joined, judged_by
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model

T = TypeVar("T")

# The way down to one alpha, as shares of the least that selects nothing.
_STEPS = 0.8 ** np.arange(62)
# They find the alpha at which one feature too many enters to 0.02%.
_HALVINGS = 10


def require_l1_term(model: Model) -> None:
    if not model.l1_ratio:
        raise InputError("with l1_ratio=0 every feature is selected. Raise it, or leave out max_features.")


def while_within(
    fits: Iterable[T], coef_of: Callable[[T], Vector], most: int, first: float | None
) -> Iterator[T]:
    """`fits` is solved as it is read. `first` is its first alpha, or None if it continues a path."""
    for count, fit in enumerate(fits):
        if (size := np.count_nonzero(selected(coef_of(fit)))) > most:
            if first is not None and not count:
                raise InputError(
                    f"max_features is {most}, but the fit at the largest alpha, {first:g}, has {size:,} "
                    "features, counting any that have no penalty. Raise max_features, or give larger alphas."
                )
            break
        yield fit


def fit_path(
    solver: WorkingSetSolver, n: float, alphas: Any, tol: float, max_iter: int | None, most: int | None
) -> tuple[Any, Fits]:
    """As `fit_at`, with the alphas that it got to."""
    if most is None:
        return alphas, fit_at(solver, n, alphas, tol, max_iter)
    kept = list(_fits_within(solver, n, alphas, tol, max_iter, most))
    return alphas[: len(kept)], joined(kept)


def fit_within(
    solver: WorkingSetSolver, n: float, alpha: float, tol: float, max_iter: int | None, most: int
) -> tuple[float, Fits]:
    """The path's end, and the fit there: at `alpha`, or else just before one feature too many enters."""
    steps = solver.lam_max / n * _STEPS
    alphas = np.append(steps[steps > alpha], alpha)
    count, rounds = 0, 0.0
    for fit in _fits_within(solver, n, alphas, tol, max_iter, most):
        count, rounds = count + 1, rounds + fit.n_iter[0]
    end = float(alphas[count - 1])
    if count < len(alphas):
        beyond = float(alphas[count])
        for _ in range(_HALVINGS):
            solver.start_at(fit.coef[0], fit.intercept[0])
            trial = _fit_to_count(solver, n, middle := (end + beyond) / 2, tol, max_iter)
            rounds += trial.n_iter[0]
            if np.count_nonzero(selected(trial.coef)) > most:
                beyond = middle
            else:
                end, fit = middle, trial
    # A fit that fell short keeps its own count, by which the warning tells why.
    return end, fit._replace(n_iter=np.array([rounds])) if fit.converged[0] else fit


def _fits_within(
    solver: WorkingSetSolver, n: float, alphas: Any, tol: float, max_iter: int | None, most: int
) -> Iterator[Fits]:
    fits = (_fit_to_count(solver, n, alpha, tol, max_iter) for alpha in alphas)
    return while_within(fits, lambda fit: fit.coef, most, alphas[0])


def _fit_to_count(solver: WorkingSetSolver, n: float, alpha: float, tol: float, max_iter: int | None) -> Fits:
    return judged_by(tol, fit_at(solver, n, (alpha,), min(tol, COUNTING_TOL), max_iter), solver, n)
