"""scikit-learn's coordinate descent, through `enet_path`, to which `lasso_path` only passes its arguments.

Its `tol` bounds the duality gap over twice the null model's f. It has screening from version 1.8.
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
from lassorace.racing.solvers.centring import centred
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked


@lassorace.solver(
    "sklearn",
    unit="sweep",
    sparse=True,
    requires="scikit-learn",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-14,
    models=("lasso", "elastic-net", "multi-task"),
    intercept=True,
    sample_weight=True,
    offset=True,
    bounds="positive",
    variants={"gram=true": ("lasso", "elastic-net")},
)
def scikit_learn(
    problem: Problem, tol: float, max_iter: int, *, gram: bool = False, screening: bool = True
) -> Solution:
    """scikit-learn's coordinate descent, with gap-safe screening where the version has it."""
    alphas = [problem.lam / problem.total_weight]
    coefs, intercepts, count = _solve(problem, alphas, tol, max_iter, gram, screening)
    return Solution(coefs[0], count, intercept=intercepts[0] if problem.model.intercept else 0.0)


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
    coefs, intercepts, count = _solve(
        problem, np.divide(lams, problem.total_weight), tol, max_iter, gram, screening
    )
    return Solution(coefs, count, intercept=intercepts)


@scikit_learn.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        warnings.filterwarnings("ignore", "Coordinate descent with(out L1| no) regularization")
        yield


def _solve(
    problem: Problem, alphas: list[float] | Vector, tol: float, max_iter: int, gram: bool, screening: bool
) -> tuple[Vector, Any, int]:
    """A row of coefficients for each alpha, any intercepts, and the number of sweeps."""
    enet_path, version = _library()
    data = centred(problem)
    X, y = data.X, np.asfortranarray(data.y)
    if y.ndim > 1 and gram:
        raise UnsupportedError("scikit-learn takes no Gram matrix with several responses. Use gram=false.")
    if y.ndim > 1 and is_sparse(X) and version < (1, 9):
        raise UnsupportedError(
            "scikit-learn takes several responses on sparse X from version 1.9. Upgrade it."
        )
    options: dict[str, Any] = {"precompute": False, **data.options}
    if is_sparse(X):
        if gram:
            raise UnsupportedError("scikit-learn takes no Gram matrix with sparse X. Use gram=false.")
        if X.indices.dtype != np.int32:
            raise ValueError("scikit-learn needs a sparse X whose indices fit in 32 bits.")
    elif gram:
        require_modest_gram(X, "sklearn[gram=true]")
        # numpy sees that the product is symmetric, and computes half of it.
        options = {"precompute": X.T @ X, "Xy": X.T @ y}
    if not screening and version >= (1, 8):
        options["do_screening"] = False
    if problem.coef_init is not None:
        options["coef_init"] = np.array(problem.coef_init, dtype=np.float64).T  # It writes to this.
    _, coefs, _, counts = enet_path(
        X,
        y,
        l1_ratio=problem.model.l1_ratio,
        alphas=alphas,
        positive=problem.model.has_bounds,
        tol=tol,
        max_iter=max_iter,
        copy_X=False,
        check_input=False,
        return_n_iter=True,
        **options,
    )
    return coefs.T, data.intercept(coefs.T), int(sum(counts))


@functools.cache
def _library() -> tuple[Any, tuple[int, ...]]:
    """`enet_path`, and its version."""
    import sklearn
    from sklearn.linear_model import enet_path

    return enet_path, tuple(map(int, sklearn.__version__.split(".")[:2]))
