"""Plugins that make the calls which people make, input checks included: `solve`, `lasso_path` and estimators.

Only a library's limit on iterations is lifted, and its warnings silenced.
"""

import importlib
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.lead_in import lams_down_to

SOLVE = "lassorace.solve"
_LOGISTIC = "logistic[l1_ratio=1]"


def through_solve(solver: str) -> SolverPlugin:
    @lassorace.solver(
        SOLVE,
        sparse=True,
        default_run=False,
        models=("lasso", "elastic-net", "logistic", "poisson"),
        intercept=True,
        sample_weight=True,
        offset=True,
        bounds=True,
    )
    def public(problem: Problem, tol: float, max_iter: int) -> Solution:
        rows: dict[str, Any] = problem.per_row
        model = "lasso" if problem.model.is_plain_lasso else problem.model
        return lassorace.solve(problem.X, problem.y, problem.lam, solver=solver, tol=tol, model=model, **rows)

    return public


def _call(name: str, module: str, like: str, **traits: Any) -> Callable[[Callable[..., Any]], SolverPlugin]:
    """Declare a call on row-major X into `module`, whose library is that of the built-in solver `like`."""

    def setup() -> Iterator[None]:
        importlib.import_module(module)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield

    def declare(function: Callable[..., Any]) -> SolverPlugin:
        library, versions = SOLVERS.get(like).traits, SOLVERS.get(like).versions_function
        plugin = lassorace.solver(
            name,
            layout="row-major",
            sparse=library.sparse,
            requires=library.requires,
            tol_floor=library.tol_floor,
            default_run=False,
            **{"intercept": True, **traits},
        )(function)
        plugin.setup(setup)
        if versions is not None:  # That of python-glmnet finds it missing where glmstar hides it.
            plugin.versions(versions)
        return plugin

    return declare


def _fitted(estimator: Any, problem: Problem, **options: Any) -> Solution:
    fit = estimator(problem.lam / len(problem.y), fit_intercept=problem.model.intercept, **options)
    fit.fit(problem.X, problem.y)
    return Solution(fit.coef_.ravel(), intercept=np.ravel(fit.intercept_)[0])


@_call("lassorace.Lasso", "lassorace.fitting.estimator.lasso", "ws-srr")
def our_lasso(problem: Problem, tol: float, max_iter: int) -> Solution:
    return _fitted(lassorace.Lasso, problem, tol=tol)


@_call("lassorace.SparseLogisticRegression", "lassorace.fitting.estimator.glm", "ws-srr", models=_LOGISTIC)
def our_logistic(problem: Problem, tol: float, max_iter: int) -> Solution:
    return _fitted(lassorace.SparseLogisticRegression, problem, tol=tol)


@_call("lassorace.lasso_path", "lassorace.fitting.estimator.path", "ws-srr", intercept=False)
def our_lasso_path(problem: Problem, tol: float, max_iter: int) -> Vector:
    coef: Vector = _our_path(problem, np.array([problem.lam]), tol, max_iter)[0]
    return coef


def _our_path(problem: Problem, lams: Vector, tol: float, max_iter: int) -> Vector:
    coefs: Vector = lassorace.lasso_path(problem.X, problem.y, alphas=lams / len(problem.y), tol=tol)[1].T
    return coefs


our_lasso_path.path(_our_path)


@_call("sklearn.Lasso", "sklearn.linear_model", "sklearn", variants="precompute=true")
def sklearn_lasso(problem: Problem, tol: float, max_iter: int, *, precompute: bool = False) -> Solution:
    if precompute:
        if is_sparse(problem.X):
            raise UnsupportedError("scikit-learn ignores precompute on sparse X.")
        require_modest_gram(problem.X, "precompute=True", "")
    estimator = sys.modules["sklearn.linear_model"].Lasso
    return _fitted(estimator, problem, tol=tol, max_iter=max_iter, precompute=precompute)


@_call("sklearn.LassoLars", "sklearn.linear_model", "lars")
def sklearn_lars(problem: Problem, tol: float, max_iter: int) -> Solution:
    """It chooses for itself whether to use a Gram matrix, and sizes its arrays by its limit on pivots."""
    estimator = sys.modules["sklearn.linear_model"].LassoLars
    return _fitted(estimator, problem, max_iter=500 + 20 * min(problem.X.shape), fit_path=False)


@_call("celer.Lasso", "celer", "celer")
def celer_lasso(problem: Problem, tol: float, max_iter: int) -> Solution:
    """It allocates an array of `max_iter` values, and takes tens of iterations."""
    return _fitted(sys.modules["celer"].Lasso, problem, tol=tol, max_iter=min(max_iter, 10_000))


@_call("skglm.Lasso", "skglm", "skglm")
def skglm_lasso(problem: Problem, tol: float, max_iter: int) -> Solution:
    return _skglm_fitted(sys.modules["skglm"].Lasso, problem, tol, max_iter)


@_call("skglm.SparseLogisticRegression", "skglm", "skglm", models=_LOGISTIC)
def skglm_logistic(problem: Problem, tol: float, max_iter: int) -> Solution:
    return _skglm_fitted(sys.modules["skglm"].SparseLogisticRegression, problem, tol, max_iter)


def _skglm_fitted(estimator: Any, problem: Problem, tol: float, max_iter: int) -> Solution:
    """Its `tol` is in the units of alpha."""
    return _fitted(estimator, problem, tol=tol * problem.lam / len(problem.y), max_iter=max_iter)


@_call("python-glmnet.ElasticNet", "glmnet", "glmnet", variants="points=7")
def glmnet_lasso(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    return _glmnet_fitted(sys.modules["glmnet"].ElasticNet, problem, tol, max_iter, points)


@_call("python-glmnet.LogitNet", "glmnet", "glmnet", variants="points=7", models=_LOGISTIC)
def glmnet_logistic(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    return _glmnet_fitted(sys.modules["glmnet"].LogitNet, problem, tol, max_iter, points)


def _glmnet_fitted(estimator: Any, problem: Problem, tol: float, max_iter: int, points: int) -> Solution:
    fit = estimator(
        lambda_path=np.divide(lams_down_to(problem, points), len(problem.y)),
        standardize=False,
        fit_intercept=problem.model.intercept,
        n_splits=0,
        tol=tol,
        max_iter=max_iter,
    )
    fit.fit(problem.X, problem.y)
    return Solution(fit.coef_path_[..., -1].ravel(), intercept=fit.intercept_path_.ravel()[-1])


ESTIMATORS = tuple(
    plugin.name
    for plugin in (
        *(sklearn_lasso, sklearn_lars, celer_lasso, skglm_lasso, glmnet_lasso),
        *(skglm_logistic, glmnet_logistic),
    )
)
