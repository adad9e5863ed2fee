"""scikit-learn's coordinate descent, through `lasso_path`: its leanest public entry."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.problem import Problem, Solution, Vector, is_sparse
from lassorace.solvers.gram_limit import require_modest_gram


@lassorace.solver(
    "sklearn",
    unit="sweep",
    sparse=True,
    requires="scikit-learn",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-14,
    variants=("gram=true",),
)
def scikit_learn(
    problem: Problem, tol: float, max_iter: int, *, gram: bool = False, screening: bool = True
) -> Solution:
    """scikit-learn's coordinate descent, with gap-safe screening where the version has it."""
    answer = path(problem, [problem.lam], tol, max_iter, gram=gram, screening=screening)
    return Solution(answer.coef[0], answer.n_iter)


@scikit_learn.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    gram: bool = False,
    screening: bool = True,
) -> Solution:
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lasso_path

    X, y = problem.X, problem.y
    options: dict[str, Any] = {"precompute": False}
    if is_sparse(X):
        if gram:
            raise UnsupportedError("scikit-learn takes no Gram matrix with sparse X. Use gram=false.")
        if X.indices.dtype != np.int32:
            raise ValueError("scikit-learn needs a sparse X whose indices fit in 32 bits.")
    elif gram:
        require_modest_gram(X, "sklearn[gram=true]")
        # numpy sees that the product is symmetric, and computes half of it.
        options = {"precompute": X.T @ X, "Xy": X.T @ y}
    if not screening and _can_screen():
        options["do_screening"] = False
    if problem.coef_init is not None:
        options["coef_init"] = np.array(problem.coef_init, dtype=np.float64)  # It writes to this.
    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Coordinate descent with(out L1| no) regularization")
        _, coefs, _, counts = lasso_path(
            X,
            y,
            alphas=np.divide(lams, len(y)),
            tol=tol,
            max_iter=max_iter,
            copy_X=False,
            check_input=False,
            return_n_iter=True,
            **options,
        )
    return Solution(coefs.T, int(sum(counts)))


@functools.cache
def _can_screen() -> bool:
    import sklearn

    return tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
