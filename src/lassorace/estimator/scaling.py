"""Calling the solver in scikit-learn's units.

Its objective is f / n, so lam = n alpha. It stops at a gap of tol ||y||^2 in f, which is 2 tol f(0).
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from sklearn.exceptions import ConvergenceWarning

from lassorace.calling.driver import NO_ITERATION_LIMIT
from lassorace.problem import Vector
from lassorace.solvers.working_set.solver import WorkingSetSolver


@dataclass(frozen=True)
class Fit:
    alpha: float
    coef: Vector
    dual_gap: float
    n_iter: int
    converged: bool


def fit_at(solver: WorkingSetSolver, n: int, alpha: float, tol: float, max_iter: int | None) -> Fit:
    """Take the solver from where it stands to the minimiser at `alpha`. `n` is the number of rows."""
    limit = NO_ITERATION_LIMIT if max_iter is None else min(int(max_iter), NO_ITERATION_LIMIT)
    outcome = solver.solve(n * float(alpha), 2 * float(tol), limit)
    return Fit(float(alpha), solver.coef(), outcome.gap / n, int(outcome.n_iter), outcome.converged)


def warn_unless_converged(fits: Sequence[Fit], tol: float, max_iter: int | None) -> None:
    """One warning for all the fits that fell short, attributed to the caller of the public function."""
    short = [fit for fit in fits if not fit.converged]
    if not short:
        return
    worst = max(short, key=lambda fit: fit.dual_gap)
    count = f" in {len(short)} of {len(fits)} fits" if len(fits) > 1 else ""
    advice = (
        f"It used all of max_iter={max_iter} rounds: raise max_iter or tol."
        if worst.n_iter == max_iter
        else "It stopped improving: raise tol, or rescale the columns of X."
    )
    # The first words are scikit-learn's, so that a filter on its message still applies.
    warnings.warn(
        f"Objective did not converge to tol={tol:g}{count}. At alpha={worst.alpha:g} the duality gap is "
        f"{worst.dual_gap:.3e}. {advice}",
        ConvergenceWarning,
        stacklevel=3,
    )
