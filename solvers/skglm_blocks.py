"""skglm's solvers for groups and for several responses, set up as its estimators set them up."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.groups import Groups

_DATAFITS = {"squared": "QuadraticGroup", "logistic": "LogisticGroup", "poisson": "PoissonGroup"}
# GroupBCD allocates an array of max_iter values. Each outer iteration cuts the violation to 0.3 of itself.
_MOST_OUTER_ITERATIONS = 10_000
# That of its GroupLasso. The solver's own default is 100.
_EPOCHS = 50_000


def solve_blocks(
    library: Any, problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int
) -> Solution:
    """A path, in which each point starts from the one before. `tol` is the library's own."""
    X, model = problem.X, problem.model
    y = np.array(problem.y, order="F")  # A copy, or it would compile again for a read-only one.
    options = {
        "max_iter": min(max_iter, _MOST_OUTER_ITERATIONS),
        "tol": tol,
        "fit_intercept": model.intercept,
    }
    if model.loss_function.has_responses:
        solver = library.solvers.MultiTaskBCD(**options)
        datafit, penalty = library.datafits.QuadraticMultiTask(), library.penalties.L2_1
    else:
        if model.loss == "squared":
            solver = library.solvers.GroupBCD(max_epochs=_EPOCHS, **options)
        elif is_sparse(X):
            raise UnsupportedError("skglm's Newton steps on groups take only dense X. Use another solver.")
        else:
            solver = library.solvers.GroupProxNewton(**options)
        groups = Groups.of(problem)
        members = {"grp_ptr": groups.starts.astype(np.int32), "grp_indices": groups.columns.astype(np.int32)}
        datafit = getattr(library.datafits, _DATAFITS[model.loss])(**members)
        penalty = partial(library.penalties.WeightedGroupL2, weights=groups.weights, **members)
    start = _start(problem)
    point, fitted = start.reshape(-1, *y.shape[1:]), np.asfortranarray(model.predictor(problem, start))
    points, count = np.empty((len(lams), len(start))), 0
    for index, lam in enumerate(lams):
        at_lam = penalty(lam / problem.total_weight)
        point, objectives, _ = solver.solve(X, y, datafit, at_lam, point, fitted, run_checks=False)
        points[index] = point.ravel()
        count += int(np.count_nonzero(objectives))  # Those that GroupBCD never reached stay 0.
    coefs, intercepts = model.split(points, problem)
    return Solution(coefs, count, intercept=intercepts)


def _start(problem: Problem) -> Vector:
    """MultiTaskBCD's stopping test leaves the intercepts out, so they must be right for the start."""
    model, coef = problem.model, problem.coef_init
    if coef is None:
        intercept = model.loss_function.best_constant(problem.y) if model.intercept else 0.0
        return model.joined(np.zeros(model.coef_shape(problem)), intercept)
    is_centred = model.intercept and model.loss_function.has_responses
    intercept = (problem.y - problem.X @ coef).mean(axis=0) if is_centred else problem.intercept_init
    return model.joined(np.array(coef, dtype=np.float64), intercept)
