"""The Lasso along a grid of alphas."""

import numbers
import sys
from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.utils import check_X_y

from lassorace.errors import InputError, unknown
from lassorace.estimator.inputs import CHECKS, are_plain, as_solver_data, as_starts, as_targets
from lassorace.estimator.scaling import fit_at, warn_unless_converged
from lassorace.plugins.parameters import number_in, whole_number_in
from lassorace.problem import Vector
from lassorace.solvers.working_set.solver import WorkingSetSolver

_PARAMS = ("tol", "max_iter", "selection", "random_state", "do_screening", "check_input")
_SMALLEST_GRID = np.finfo(np.float64).resolution


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """scikit-learn's `lasso_path`: minimise 1/(2n) ||y - X coef||^2 + alpha ||coef||_1 at each alpha.

    `alphas` is a list, or the length of a geometric grid from the least alpha that gives zeros down to `eps`
    times that. `params` takes `tol` (1e-4) and `max_iter` (1000), which mean what they do in `Lasso`.
    Arguments that only choose a strategy change nothing. Returns the alphas in falling order, the
    coefficients with one column for each, the duality gaps and, if `return_n_iter`, the counts of rounds.

    A y of several columns poses the multi-task Lasso, as in scikit-learn, whose solver then does the work.
    """
    for name in params:
        if name not in _PARAMS:
            raise InputError(f"lasso_path has {unknown('further parameter', name, _PARAMS)}")
    if params.get("selection", "cyclic") not in ("cyclic", "random"):
        raise InputError(f'selection must be "cyclic" or "random", not {params["selection"]!r}.')
    tol = number_in("tol", params.get("tol", 1e-4), "[0, inf)")
    max_iter = params.get("max_iter", 1000)
    if max_iter is not None:
        max_iter = whole_number_in("max_iter", max_iter, "[1, inf)")
    if not isinstance(positive, bool | np.bool_):
        raise InputError(f"positive must be True or False, not {positive!r}.")
    if not are_plain(X, y):
        X, y = check_X_y(X, y, **CHECKS)
    n, p = X.shape
    targets = as_targets(y)
    data, n_targets = as_solver_data(X, targets[0]), len(targets)
    if positive and n_targets > 1:
        raise InputError("positive=True needs a y of one column. Call lasso_path for each column in turn.")
    starts = None if coef_init is None else as_starts("coef_init", coef_init, n_targets, p)
    solver = WorkingSetSolver(data, targets[0], positive=bool(positive))
    if alphas is None or isinstance(alphas, numbers.Integral):
        name, points = ("n_alphas", n_alphas) if alphas is None else ("alphas", alphas)
        points = whole_number_in(name, points, "[1, inf)")
        lam_max = solver.lam_max if n_targets == 1 else np.hypot.reduce(data.T @ targets.T, axis=1).max()
        alphas = _grid(lam_max / n, points, number_in("eps", eps, "(0, inf)"))
    else:
        alphas = _falling(alphas)

    if n_targets > 1:
        multi_task: tuple[Any, ...] = linear_model.lasso_path(
            X,
            targets.T,
            alphas=alphas,
            coef_init=starts,
            verbose=verbose,
            return_n_iter=return_n_iter,
            **{**params, "check_input": True},
        )
        return multi_task

    if starts is not None:
        solver.start_at(starts[0])
    fits = fit_at(solver, n, alphas, tol, max_iter)
    if verbose:
        sys.stderr.write("." * len(alphas))
    warn_unless_converged(fits, alphas, tol, max_iter)
    coefs = fits.coef.astype(X.dtype, copy=False).T
    path = (alphas, coefs if y.ndim == 1 else coefs[None], fits.gap)
    return (*path, fits.n_iter.astype(int).tolist()) if return_n_iter else path


def _grid(alpha_max: float, points: int, eps: float) -> Vector:
    if alpha_max <= _SMALLEST_GRID:
        return np.full(points, _SMALLEST_GRID)
    return np.geomspace(alpha_max, eps * alpha_max, points)


def _falling(alphas: Any) -> Vector:
    values = np.asarray(alphas)
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "fiu":
        raise InputError(f"alphas must be a count, or a list of at least one number, not {alphas!r}.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"every one of alphas must be finite and at least 0, unlike these: {alphas!r}.")
    return np.sort(values)[::-1]
