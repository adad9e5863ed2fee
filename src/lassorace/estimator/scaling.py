"""Calling the solver in scikit-learn's units.

Its objective is f / n, so lam = n alpha. It stops at a gap of tol ||y||^2 in f, which is 2 tol f(0).
"""

import warnings
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from lassorace.calling.driver import NO_ITERATION_LIMIT
from lassorace.solvers.working_set.solver import Fits, WorkingSetSolver


def fit_at(solver: WorkingSetSolver, n: int, alphas: Any, tol: float, max_iter: int | None) -> Fits:
    """Take the solver from where it stands to the minimiser at each alpha. `n` is the number of rows."""
    limit = NO_ITERATION_LIMIT if max_iter is None else min(int(max_iter), NO_ITERATION_LIMIT)
    fits = solver.solve([n * float(alpha) for alpha in alphas], 2 * float(tol), limit)
    return Fits(fits.coef, fits.intercept, fits.gap / n, fits.n_iter, fits.converged)


def warn_unless_converged(fits: Fits, alphas: Any, tol: float, max_iter: int | None) -> None:
    """One warning for all the fits that fell short, attributed to the caller of the public function."""
    short = [k for k, converged in enumerate(fits.converged.tolist()) if not converged]
    if not short:
        return
    worst = max(short, key=fits.gap.__getitem__)
    count = f" in {len(short)} of {len(alphas)} fits" if len(alphas) > 1 else ""
    advice = (
        f"It used all of max_iter={max_iter} rounds: raise max_iter or tol."
        if fits.n_iter[worst] == max_iter
        else "It stopped improving: raise tol, or rescale the columns of X."
    )
    # The first words are scikit-learn's, so that a filter on its message still applies.
    warnings.warn(
        f"Objective did not converge to tol={tol:g}{count}. At alpha={alphas[worst]:g} the duality gap is "
        f"{fits.gap[worst]:.3e}. {advice}",
        ConvergenceWarning,
        stacklevel=3,
    )
