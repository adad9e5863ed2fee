"""The model that an estimator's parameters ask for, and solving it in scikit-learn's units.

The objective is f / n, so lam = n alpha. `tol` bounds the gap in f as a share of the null model's deviance,
which is twice the solver's scale, and ||y||^2 for the Lasso.
"""

import inspect
import itertools
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.spreads import column_spreads
from lassorace.fitting.kernels.blocks.solver import solver_of
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.problem import NO_ITERATION_LIMIT

# Where it matters which features are selected. At a looser tol they enter late, and a path may interpolate.
COUNTING_TOL = 1e-9


def model_for(
    name: str,
    loss: Loss,
    data: Data,
    *,
    l1_ratio: float,
    intercept: bool,
    positive: bool,
    standardize: bool,
) -> Model:
    scales = column_spreads(data.X, data.sample_weight) if standardize else None
    penalty = ElasticNetPenalty(float(l1_ratio), None, scales)
    model = Model(name, loss, penalty, bool(intercept), 0.0 if positive else None)
    return model.with_grouped(True) if loss.is_always_grouped else model


def solver_for(model: Model, data: Data, *, may_copy: bool = True) -> WorkingSetSolver:
    """Raises InputError, with the cause, if there is no null model. Sample weights have a mean of 1."""
    loss = model.loss_function
    if loss.has_classes:
        if data.sample_weight is not None:  # They may leave one class only.
            loss.response(data.y[data.sample_weight > 0])
    elif loss.has_times or (model.intercept and not loss.is_quadratic):
        replace(loss, sample_weight=data.sample_weight).best_constant(data.y)
    solver = solver_of(model, data, may_copy=may_copy)
    if model.penalty.weights is not None and not solver.has_null_model:
        model.require_minimum(data, 1.0)
    return solver


def fit_at(solver: WorkingSetSolver, n: float, alphas: Any, tol: float, max_iter: int | None) -> Fits:
    """Take the solver from where it stands to the minimiser at each alpha. `n` is the rows' total weight."""
    lams = np.multiply(alphas, n, dtype=np.float64) if len(alphas) > 1 else (n * float(alphas[0]),)
    fits = solver.solve(lams, 2 * float(tol), _limit(max_iter))
    np.divide(fits.gap, n, out=fits.gap)
    return fits


def fit_compactly(
    solver: WorkingSetSolver, n: float, alphas: Any, tols: Vector, max_iter: int | None, count: int
) -> tuple[Any, Fits]:
    """As `fit_at` at the first `count` alphas, with a tol each. Returns the columns in use and their fits."""
    lams = np.multiply(alphas, n, dtype=np.float64)
    columns, fits = solver.solve_compactly(lams, 2 * tols, _limit(max_iter), count)
    return columns, fits._replace(gap=fits.gap / n)


def judged_by(tol: float, fits: Fits, solver: WorkingSetSolver, n: float) -> Fits:
    """Fits that aimed at less than `tol` have converged if they meet that."""
    return fits._replace(converged=np.maximum(fits.converged, fits.gap <= 2 * tol * solver.scale / n))


def in_precision(fit: Fits, solver: WorkingSetSolver, kind: Any) -> Fits:
    """A fit at one alpha in X's type. The intercept makes up for the rounding of the coefficients."""
    coef = fit.coef.astype(kind)
    intercept = fit.intercept + solver.mean_of(fit.coef[0] - coef[0])
    return fit._replace(coef=coef, intercept=intercept.astype(kind), gap=fit.gap.astype(kind))


def _limit(max_iter: int | None) -> int:
    return NO_ITERATION_LIMIT if max_iter is None else min(int(max_iter), NO_ITERATION_LIMIT)


def joined(parts: Sequence[Fits]) -> Fits:
    return parts[0] if len(parts) == 1 else Fits(*map(np.concatenate, zip(*parts, strict=True)))


def warn_unless_converged(fits: Fits, alphas: Any, tol: float, max_iter: int | None) -> None:
    """One warning for all the fits that fell short, attributed to the caller of the public function."""
    if all(fits.converged.tolist()):
        return
    short = np.flatnonzero(fits.converged == 0).tolist()
    worst = max(short, key=fits.gap.__getitem__)
    count = f" in {len(short)} of {len(alphas)} fits" if len(alphas) > 1 else ""
    advice = (
        f"It used all of max_iter={max_iter} rounds: raise max_iter or tol."
        if fits.n_iter[worst] == max_iter
        else "It stopped improving: raise tol, or rescale the columns of X."
    )
    # The first words are scikit-learn's, so that a filter on its message still applies.
    warn(
        f"Objective did not converge to tol={tol:g}{count}. At alpha={alphas[worst]:g} the duality gap is "
        f"{fits.gap[worst]:.3e}. {advice}",
        ConvergenceWarning,
    )


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """At the line that called into this package."""
    warnings.warn(message, kind, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """The first frame outside this package, as `warnings.warn` counts from the function that calls this."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return len(list(itertools.takewhile(lambda at: at.f_globals.get("__package__") == __package__, frames)))
