"""adelie, through `grpnet`. It needs an older numpy, so race it as `adelie[python=...]`."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Vector, is_sparse
from lassorace.solvers.lead_in import lams_down_to


@lassorace.solver(
    "adelie",
    unit="sweep",
    sparse=True,
    requires="adelie",
    tol_floor=1e-24,
    zero_lam=False,
    allowed={"points": "[1, 1000]"},
    variants=("points=7",),
)
def adelie(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Vector:
    """adelie's block coordinate descent, cold or along a path of `points` lambdas."""
    coef: Vector = path(problem, lams_down_to(problem, points), tol, max_iter)[-1]
    return coef


@adelie.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Vector:
    ad, sparse = _libraries()
    X, y = problem.X, problem.y
    if not (y[0] or y.any()):  # The first value nearly always spares the pass.
        return np.zeros((len(lams), X.shape[1]))
    state = ad.solver.grpnet(
        ad.matrix.sparse(sparse.csc_matrix(X), method="naive") if is_sparse(X) else X,
        ad.glm.gaussian(y),
        lmda_path=np.divide(lams, len(y)),
        intercept=False,
        early_exit=False,
        tol=tol,
        max_iters=max_iter,
        progress_bar=False,
    )
    coefs: Vector = state.betas.toarray()
    return coefs


@functools.cache
def _libraries() -> tuple[Any, Any]:
    import adelie
    from scipy import sparse

    return adelie, sparse
