"""scikit-learn's copy of LIBLINEAR, through `LogisticRegression`."""

from collections.abc import Iterator

import lassorace
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.sklearn_logistic import by_rows, fitted, library
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked


@lassorace.solver(
    "sklearn-liblinear",
    unit="Newton step",
    layout="row-major",
    sparse=True,
    requires="scikit-learn",
    tol_floor=1e-10,
    zero_lam=False,
    # It would penalise an intercept.
    models="logistic[l1_ratio=1,intercept=false]",
    sample_weight=True,
)
def sklearn_liblinear(problem: Problem, tol: float, max_iter: int) -> Solution:
    """scikit-learn's LIBLINEAR: proximal Newton steps by coordinate descent, with shrinking."""
    return fitted(problem, "liblinear", tol, max_iter)


sklearn_liblinear.prepare(by_rows)


@sklearn_liblinear.setup
def setup() -> Iterator[None]:
    library()
    with quiet_and_unchecked():
        yield
