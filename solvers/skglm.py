"""skglm's `AndersonCD`, `GramCD` and `ProxNewton` solvers, without the estimators around them."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.lead_in import rough_lam_max
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked

# skglm documents GramCD for p < n. Up to this many columns it is cheap enough to try on any shape.
_ALWAYS_TRIED_COLUMNS = 1000
_GRAM_MODELS = ("lasso[intercept=false]", "elastic-net[intercept=false]")
# By the loss and its parameters.
_DATAFITS: dict[tuple[object, ...], str] = {
    ("squared",): "Quadratic",
    ("logistic",): "Logistic",
    ("poisson",): "Poisson",
    ("tweedie", 2): "Gamma",
}


@lassorace.solver(
    "skglm",
    unit="outer iteration",
    sparse=True,
    requires="skglm",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-11,
    # It has no weighted elastic net. A log link needs ProxNewton, which fails on weights and an intercept.
    models=(
        "lasso",
        "elastic-net[penalty_weights=false]",
        "elastic-net[l1_ratio=1]",
        "logistic[penalty_weights=false]",
        "logistic[l1_ratio=1]",
        "poisson[penalty_weights=false]",
        "poisson[l1_ratio=1,intercept=false]",
        "tweedie[power=2,penalty_weights=false]",
        "tweedie[power=2,l1_ratio=1,intercept=false]",
    ),
    intercept=True,
    penalty_weights=True,
    variants={
        "gram=true": _GRAM_MODELS,
        "gram=true,greedy=false": _GRAM_MODELS,
        "newton=false": ("logistic[penalty_weights=false]", "logistic[intercept=false]"),
    },
)
def skglm(
    problem: Problem,
    tol: float,
    max_iter: int,
    *,
    gram: bool = False,
    greedy: bool = True,
    newton: bool = True,
) -> Solution:
    """skglm: coordinate descent with Anderson acceleration, or proximal Newton steps, on working sets."""
    solver, datafit = _configured(problem, problem.lam, tol, max_iter, gram, greedy, newton)
    point, objectives, _ = solver.solve(
        problem.X,
        problem.y,
        datafit,
        _penalty(problem, problem.lam),
        *_start(problem, gram),
        run_checks=False,
    )
    coef, intercept = problem.model.split(point)
    # GramCD counts epochs, which must not be ranked against outer iterations.
    return Solution(coef, None if gram else len(objectives), intercept=intercept)


@skglm.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    gram: bool = False,
    greedy: bool = True,
    newton: bool = True,
) -> Solution:
    """The loop of `AndersonCD.path`, without its scans of X and its checks. The others have no path code."""
    X, y, model = problem.X, problem.y, problem.model
    solver, datafit = _configured(problem, lams[-1], tol, max_iter, gram, greedy, newton)
    point, fitted = _start(problem, gram)
    if fitted is None:
        fitted = np.zeros(len(y))  # The solver keeps it up to date, for the next point.
    points, count = np.empty((len(lams), model.point_size(problem))), 0
    for index, lam in enumerate(lams):
        penalty = _penalty(problem, lam)
        point, objectives, _ = solver.solve(X, y, datafit, penalty, point, fitted, run_checks=False)
        points[index] = point
        count += len(objectives)
    coefs, intercepts = model.split(points)
    return Solution(coefs, None if gram else count, intercept=intercepts)


@skglm.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        yield


def _start(problem: Problem, gram: bool) -> tuple[Vector | None, Vector | None]:
    """The first point and its z, where the solver needs those. It writes to both."""
    if problem.coef_init is None:
        return None, None
    coef = np.array(problem.coef_init, dtype=np.float64)
    if problem.model.intercept:
        return np.append(coef, problem.intercept_init), problem.X @ coef + problem.intercept_init
    return coef, None if gram else problem.X @ coef


def _penalty(problem: Problem, lam: float) -> Any:
    penalties, model, alpha = _library().penalties, problem.model, lam / len(problem.y)
    if model.penalty_weights is not None:
        return penalties.WeightedL1(alpha, model.penalty_weights)
    return penalties.L1(alpha) if model.l1_ratio == 1 else penalties.L1_plus_L2(alpha, model.l1_ratio)


def _configured(
    problem: Problem, lam: float, tol: float, max_iter: int, gram: bool, greedy: bool, newton: bool
) -> tuple[Any, Any]:
    """The solver and its datafit."""
    library, model, (n, p) = _library(), problem.model, problem.X.shape
    # Its tol bounds the violation of the optimality conditions, in the units of alpha.
    tol = tol * (lam or rough_lam_max(problem)) / n
    if not gram:
        kind, loss = library.solvers.AndersonCD, model.loss_function
        if model.loss != "squared" and newton and not (model.intercept and model.penalty_weights is not None):
            kind = library.solvers.ProxNewton
        elif loss.largest_curvature == np.inf:
            raise UnsupportedError(f"skglm fits {loss.title} only by Newton steps. Use newton=true.")
        datafit = getattr(library.datafits, _DATAFITS[model.loss, *loss.parameters.values()])()
        return kind(max_iter=max_iter, tol=tol, fit_intercept=model.intercept), datafit
    if model.loss != "squared" or model.intercept:
        raise UnsupportedError("skglm's GramCD takes only squared loss with no intercept. Use gram=false.")
    if p > max(n, _ALWAYS_TRIED_COLUMNS):
        raise UnsupportedError(f"skglm's GramCD is meant for tall X, and this is {n} x {p}. Use gram=false.")
    require_modest_gram(problem.X, "skglm[gram=true]")
    solver = library.solvers.GramCD(
        max_iter=max_iter, tol=tol, fit_intercept=False, greedy_cd=greedy, use_acc=not greedy
    )
    return solver, None


@functools.cache
def _library() -> Any:
    import skglm.datafits
    import skglm.penalties
    import skglm.solvers

    return skglm
