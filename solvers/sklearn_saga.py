"""scikit-learn's SAGA, through `LogisticRegression`.

It is slow at small lambdas. On sparse X, the library damps the intercept's step a hundredfold.
"""

from collections.abc import Iterator

import lassorace
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.sklearn_logistic import by_rows, fitted, library
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked


@lassorace.solver(
    "sklearn-saga",
    unit="epoch",
    layout="row-major",
    sparse=True,
    requires="scikit-learn",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-12,
    default_run=False,
    models=("logistic", "multinomial[grouped=false]"),
    intercept=True,
    sample_weight=True,
    known_faults=dict.fromkeys(
        (
            f"{name}[intercept=true]: {check}"
            for name in ("logistic", "multinomial")
            for check in ("large penalty", "path")
        ),
        "SAGA's stopping test leaves the intercept out, so it stops short where all coefficients are 0.",
    ),
)
def sklearn_saga(problem: Problem, tol: float, max_iter: int) -> Solution:
    """scikit-learn's SAGA: stochastic proximal gradient steps, with a memory of each row's gradient."""
    return fitted(problem, "saga", tol, max_iter)


sklearn_saga.prepare(by_rows)


@sklearn_saga.setup
def setup() -> Iterator[None]:
    library()
    with quiet_and_unchecked():
        yield
