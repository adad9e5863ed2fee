"""adelie, through `grpnet`. It needs an older numpy, so race it as `adelie[python=...]`."""

from collections.abc import Sequence

import numpy as np

import lassorace
from lassorace.problem import Problem, Vector, is_sparse, lam_max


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
    lams = np.array([problem.lam])
    if points > 1 and (largest := lam_max(problem.X, problem.y)) > problem.lam:
        lams = np.geomspace(largest, problem.lam, points)
    coef: Vector = path(problem, lams, tol, max_iter)[-1]
    return coef


@adelie.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Vector:
    import adelie as ad
    from scipy import sparse

    X, y = problem.X, problem.y
    if not y.any():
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
