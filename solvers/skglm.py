"""skglm's `AndersonCD`, `GramCD`, `ProxNewton` and block solvers, without the estimators around them.

It compiles in every process, as warm-up. On a path, its `solve` computes the column norms, or the Gram
matrix, again at each point.
"""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.clipping import clipped
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.lead_in import rough_lam_max
from lassorace.racing.solvers.skglm_blocks import solve_blocks
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked
from lassorace.racing.solvers.survival import needs_efron, with_centred_columns

# skglm documents GramCD for p < n. Up to this many columns it is cheap enough to try on any shape.
_ALWAYS_TRIED_COLUMNS = 1000
_GRAM_MODELS = tuple(
    f"{name}[intercept=false,sample_weight=false,feature_groups=false]" for name in ("lasso", "elastic-net")
)
# It has sample weights only for squared loss, and no offset, which that loss alone can do without.
_PLAIN_ROWS = "sample_weight=false,offset=false"
_NO_GROUPS = f"{_PLAIN_ROWS},feature_groups=false"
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
        "lasso[feature_groups=false]",
        "elastic-net[penalty_weights=false,feature_groups=false]",
        "elastic-net[l1_ratio=1,feature_groups=false]",
        f"logistic[penalty_weights=false,{_NO_GROUPS}]",
        f"logistic[l1_ratio=1,{_PLAIN_ROWS}]",
        f"poisson[penalty_weights=false,{_NO_GROUPS}]",
        f"poisson[l1_ratio=1,intercept=false,{_PLAIN_ROWS}]",
        f"tweedie[power=2,penalty_weights=false,{_NO_GROUPS}]",
        f"tweedie[power=2,l1_ratio=1,intercept=false,{_NO_GROUPS}]",
        f"cox[penalty_weights=false,{_NO_GROUPS}]",
        f"cox[l1_ratio=1,{_NO_GROUPS}]",
        # These add groups, which have neither a ridge term nor sample weights.
        "lasso[sample_weight=false]",
        "elastic-net[l1_ratio=1,sample_weight=false]",
        f"poisson[l1_ratio=1,penalty_weights=false,{_PLAIN_ROWS}]",
        "multi-task[l1_ratio=1,penalty_weights=false,sample_weight=false,feature_groups=false]",
    ),
    penalties=("l1", "group"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    bounds="positive",
    variants={
        "gram=true": _GRAM_MODELS,
        "gram=true,greedy=false": _GRAM_MODELS,
        "newton=false": (
            "logistic[penalty_weights=false,feature_groups=false]",
            "logistic[intercept=false,feature_groups=false]",
        ),
        "centre=false": ("cox",),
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
    centre: bool = True,
) -> Solution:
    """skglm: coordinate descent with Anderson acceleration, or proximal Newton steps, on working sets."""
    if problem.model.has_blocks:
        solved = path(problem, [problem.lam], tol, max_iter, gram=gram, newton=newton)
        intercept = solved.intercept[0] if problem.model.intercept else 0.0
        return Solution(solved.coef[0], solved.n_iter, intercept=intercept)
    problem = (with_centred_columns(problem) if centre else problem).with_offset_in_y()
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
    return Solution(clipped(problem.model, coef), None if gram else len(objectives), intercept=intercept)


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
    centre: bool = True,
) -> Solution:
    """The loop of `AndersonCD.path`, without its scans of X and its checks. The others have no path code."""
    problem = (with_centred_columns(problem) if centre else problem).with_offset_in_y()
    X, y, model = problem.X, problem.y, problem.model
    if model.has_blocks:
        if gram or not newton:
            raise UnsupportedError("skglm has one solver for each loss on blocks. Leave out gram and newton.")
        return solve_blocks(_library(), problem, lams, _own_tol(problem, lams[-1], tol), max_iter)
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
    return Solution(clipped(model, coefs), None if gram else count, intercept=intercepts)


@skglm.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        warnings.filterwarnings("ignore", "(?s).*is faster on contiguous arrays")  # From its Cox loss.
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
    penalties, model, alpha = _library().penalties, problem.model, lam / problem.total_weight
    if model.penalty_weights is not None:
        return penalties.WeightedL1(alpha, model.penalty_weights, positive=model.has_bounds)
    if model.l1_ratio == 1:
        return penalties.L1(alpha, positive=model.has_bounds)
    return penalties.L1_plus_L2(alpha, model.l1_ratio, positive=model.has_bounds)


def _datafit(problem: Problem) -> Any:
    datafits, loss = _library().datafits, problem.model.loss_function
    if loss.name == "cox":
        return datafits.Cox(use_efron=needs_efron(problem))
    if problem.sample_weight is None:
        return getattr(datafits, _DATAFITS[loss.name, *loss.parameters.values()])()
    if is_sparse(problem.X):
        raise UnsupportedError(
            "skglm's code for sample weights does not compile for sparse X. Use dense X, or another solver."
        )
    return datafits.WeightedQuadratic(problem.sample_weight.copy())  # It refuses a read-only array.


def _own_tol(problem: Problem, lam: float, tol: float) -> float:
    """It bounds the violation of the optimality conditions, in the units of alpha."""
    return tol * (lam or rough_lam_max(problem) or 1.0) / problem.total_weight


def _configured(
    problem: Problem, lam: float, tol: float, max_iter: int, gram: bool, greedy: bool, newton: bool
) -> tuple[Any, Any]:
    """The solver and its datafit."""
    library, model, (n, p) = _library(), problem.model, problem.X.shape
    tol = _own_tol(problem, lam, tol)
    if not gram:
        kind, loss = library.solvers.AndersonCD, model.loss_function
        if model.loss != "squared" and newton and not (model.intercept and model.penalty_weights is not None):
            kind = library.solvers.ProxNewton
        elif loss.largest_curvature == np.inf:
            raise UnsupportedError(f"skglm fits {loss.title} only by Newton steps. Use newton=true.")
        return kind(max_iter=max_iter, tol=tol, fit_intercept=model.intercept), _datafit(problem)
    if model.loss != "squared" or model.intercept or problem.sample_weight is not None:
        raise UnsupportedError(
            "skglm's GramCD takes only squared loss with no intercept or sample weights. Use gram=false."
        )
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
