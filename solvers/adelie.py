"""adelie, through `grpnet` or `gaussian_cov`. It needs numpy 1, so race it as `adelie[python=...]`."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.groups import Groups
from lassorace.racing.solvers.lead_in import POISSON_POINTS, completed, lams_down_to, without_signal
from lassorace.racing.solvers.survival import needs_efron

_FAMILIES = {
    "squared": "gaussian",
    "logistic": "binomial",
    "poisson": "poisson",
    "multi-task": "multigaussian",
    "multinomial": "multinomial",
}
_ONE_RESPONSE = ("lasso", "elastic-net", "logistic", "cox")
_SEVERAL = ("multi-task", "multinomial[grouped=true]")
# The defaults of `constraint.box`: max_iters, tol, pinball_max_iters, pinball_tol and slack.
_BOX_SETTINGS = (100, 1e-9, 100_000, 1e-7, 1e-4)
# gaussian_cov has no intercept, and raises TypeError on a free column.
_GRAM_MODELS = tuple(f"{name}[intercept=false,penalty_weights=positive]" for name in ("lasso", "elastic-net"))


@lassorace.solver(
    "adelie",
    unit="sweep",
    sparse=True,
    requires="adelie",
    tol_floor=1e-24,
    zero_lam=False,
    models=(*_ONE_RESPONSE, "poisson", *_SEVERAL),
    penalties=("l1", "group"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
    allowed={"points": "[1, 1000]"},
    variants={
        "points=7": (*_ONE_RESPONSE, *_SEVERAL),
        "gram=true": _GRAM_MODELS,
    },
)
def adelie(problem: Problem, tol: float, max_iter: int, *, points: int = 1, gram: bool = False) -> Solution:
    """adelie's block coordinate descent, cold or along a path of `points` lambdas."""
    if problem.model.loss == "poisson":
        points = max(points, POISSON_POINTS)
    solved = _solve(problem, lams_down_to(problem, points), tol, max_iter, gram)
    return Solution(solved.coef[-1], intercept=solved.intercept[-1])


@adelie.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    points: int = 1,
    gram: bool = False,
) -> Solution:
    return _solve(problem, lams, tol, max_iter, gram)


@adelie.setup
def setup() -> Iterator[None]:
    _libraries()
    yield


def _solve(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, gram: bool
) -> Solution:
    ad = _libraries()[0]
    problem = problem.with_offset_in_y()
    model = problem.model
    if zeros := without_signal(problem, len(lams)):
        return zeros
    if model.has_blocks and model.has_bounds and np.equal(*model.limits(problem.X.shape[1])).all():
        raise UnsupportedError("adelie needs a column that is not left out.")
    options: dict[str, Any] = {
        "alpha": model.l1_ratio,
        "penalty": model.penalty_weights,
        # It divides the loss by the number of responses too.
        "lmda_path": np.divide(lams, problem.total_weight * math.prod(model.intercept_shape(problem))),
        "early_exit": False,
        "max_iters": max_iter,
        "progress_bar": False,
    }
    arranged, groups = problem, Groups.of(problem) if model.has_blocks else None
    if groups:
        arranged = groups.side_by_side(problem)
        options |= {"groups": groups.starts[:-1], "penalty": groups.weights}
    elif model.has_bounds:
        reaches = np.abs(model.limits(problem.X.shape[1]))  # It must outlive the fit.
        options["constraints"] = _constraints(reaches)
    if gram:
        if model.loss != "squared" or model.intercept or not model.weights(problem.X.shape[1]).all():
            raise UnsupportedError(
                "adelie's Gram method needs squared loss and no intercept or free column. Use gram=false."
            )
        require_modest_gram(problem.X, "adelie[gram=true]")
        products, correlations, y_square = _moments(arranged)
        # It never sees y, so its tol is absolute. This gives it the meaning that it has in grpnet.
        state = ad.solver.gaussian_cov(products, correlations, tol=tol * y_square, **options)
    else:
        state = ad.solver.grpnet(
            *matrix_and_glm(arranged),
            offsets=None if problem.offset is None else np.array(problem.offset, order="C"),
            # For Cox's loss it changes no f, but centres the columns, without which it is slow or diverges.
            intercept=model.intercept or model.loss == "cox",
            tol=tol,
            irls_tol=tol,
            irls_max_iters=max_iter,
            **options,
        )
    coefs = state.betas.toarray().reshape(-1, *model.coef_shape(arranged))
    intercepts = np.array(state.intercepts) if model.intercept else np.zeros((len(coefs), *coefs.shape[2:]))
    return completed(problem, groups.restored(coefs) if groups else coefs, intercepts, len(lams))


def matrix_and_glm(problem: Problem) -> tuple[Any, Any]:
    """The first two arguments of `grpnet`."""
    (ad, sparse), X, y, model = _libraries(), problem.X, problem.y, problem.model
    # It would leave weights as they are if their sum were only near 1.
    weights = None if problem.sample_weight is None else problem.sample_weight / problem.total_weight
    if model.loss == "cox":
        strata = None if problem.strata is None else np.unique(problem.strata, return_inverse=True)[1]
        starts, ties = np.full(len(y), -1.0), "efron" if needs_efron(problem) else "breslow"
        glm = ad.glm.cox(starts, *y.T.copy(), strata=strata, weights=weights, tie_method=ties)
    else:
        family = getattr(ad.glm, _FAMILIES[model.loss])
        glm = family((y + 1) / 2 if model.loss == "logistic" else np.ascontiguousarray(y), weights=weights)
    return ad.matrix.sparse(sparse.csc_matrix(X), method="naive") if is_sparse(X) else X, glm


def _moments(problem: Problem) -> tuple[Vector, Vector, float]:
    """X^T X, X^T y and y^T y, as weighted means over the rows."""
    X, y, total = problem.X, problem.y, problem.total_weight
    if problem.sample_weight is not None:
        roots = np.sqrt(problem.sample_weight)
        X, y = _libraries()[1].diags(roots) @ X if is_sparse(X) else X * roots[:, None], y * roots
    products = (X.T @ X).toarray(order="F") if is_sparse(X) else (X.T @ X).T
    products /= total
    return products, X.T @ y / total, float(y @ y) / total


def _constraints(reaches: Vector) -> list[Any]:
    """One for each column that has a bound. They point into `reaches`, which has rows of -lower and upper.

    `constraint.box` would define a class for each, which can take far longer than the fit.
    """
    ad = _libraries()[0]
    box, largest = ad.adelie_core.constraint.ConstraintBox64, ad.configs.Configs.max_solver_value
    bounded = reaches.min(axis=0) < np.inf
    below, above = reaches.clip(max=largest, out=reaches)[..., None]
    columns = zip(below, above, bounded, strict=True)
    return [box(lower, upper, *_BOX_SETTINGS) if has_bound else None for lower, upper, has_bound in columns]


@functools.cache
def _libraries() -> tuple[Any, Any]:
    import adelie
    from scipy import sparse

    return adelie, sparse
