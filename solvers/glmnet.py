"""glmnet's Fortran code, through python-glmnet."""

import warnings
from collections.abc import Sequence

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector, lam_max


@lassorace.solver(
    "glmnet",
    unit="sweep",
    sparse=True,
    requires="python-glmnet",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    allowed={"points": "[1, 1000]"},
    variants=("points=7",),
    known_faults={"ties": "glmnet returns zeros for a constant y, even with no intercept."},
)
def glmnet(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    """python-glmnet: coordinate descent with strong rules, cold or along a path of `points` lambdas."""
    lams = np.array([problem.lam])
    if points > 1 and (top := lam_max(problem.X, problem.y)) > problem.lam:
        # Its own paths end at 1e-4 of lam_max, which stands in for a lam of 0.
        lead = np.geomspace(top, problem.lam or 1e-4 * top, points)[:-1]
        lams = np.concatenate([lead, lams])
    return Solution(path(problem, lams, tol, max_iter).coef[-1])


@glmnet.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Solution:
    from glmnet import ElasticNet

    X, y = problem.X, problem.y
    if not y.any():  # It divides y by its norm.
        return Solution(np.zeros((len(lams), X.shape[1])))
    model = ElasticNet(
        alpha=1,
        lambda_path=np.divide(lams, len(y)),
        standardize=False,
        fit_intercept=False,
        n_splits=0,
        tol=tol,
        max_iter=max_iter,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            # `fit` adds only checks, for which it would convert sparse X to CSR and back.
            model._fit(X, y, np.ones(len(y)), None)
            solved = model.coef_path_.T
        except ValueError:
            # Its wrapper can't unpack a path of no points, and refuses an X whose columns are all constant.
            if getattr(model, "n_lambda_", None) != 0:
                raise
            solved = np.empty((0, X.shape[1]))
    if len(solved) < len(lams):
        # It ends the path where it runs out of sweeps. The last point that it solved stands for the rest.
        last = solved[-1] if len(solved) else np.zeros(X.shape[1])
        solved = np.vstack([solved, np.tile(last, (len(lams) - len(solved), 1))])
    return Solution(solved)
