"""One call as `lassorace.solve` would make it, watched for all that `lassorace check` asks about."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.problem import NO_ITERATION_LIMIT
from lassorace.racing.calling import driver
from lassorace.racing.calling.solving import checked_problem
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.specs import Value


@dataclass(frozen=True)
class Trial:
    """`form` names the kind of array that X is passed as. Several `lams` make a path.

    `start` is a point to start from. `recoded_y` is handed over in place of the y that the model takes.
    `per_row` is as in `Data`.
    """

    X: Vector
    y: Vector
    lams: tuple[float, ...]
    tol: float
    form: str = "column-major"
    start: Vector | None = None
    model: Model = LASSO
    recoded_y: Vector | None = None
    per_row: Mapping[str, Vector] = field(default_factory=dict)

    @property
    def data(self) -> Data:
        return Data(self.X, self.y, **self.per_row)


@dataclass(frozen=True)
class Observed:
    """`point` has a row for each lam of a path. `changed` names the inputs that the call wrote to."""

    point: Vector
    n_iter: int | None
    converged: bool | None
    seconds: float
    changed: tuple[str, ...]
    warnings: tuple[str, ...]


def _read_only(X: Vector) -> Vector:
    X = np.array(X, order="F")
    X.flags.writeable = False
    return X


def _csr(X: Vector) -> Any:
    from scipy import sparse

    return sparse.csr_array(X)


def _untidy_csc(X: Vector) -> Any:
    """Every value in two halves, with the rows in reverse and 64-bit indices."""
    from scipy import sparse

    n, p = X.shape
    rows, starts = np.tile(np.arange(n)[::-1], 2 * p), np.arange(p + 1) * 2 * n
    return sparse.csc_array((np.tile(X[::-1].T / 2, 2).ravel(), rows, starts), shape=X.shape)


DENSE_FORMS: Mapping[str, Callable[[Vector], Any]] = {
    "column-major": lambda X: np.array(X, order="F"),
    "row-major": lambda X: np.array(X, order="C"),
    "integer": lambda X: X.astype(np.int64),
    "float32": lambda X: X.astype(np.float32),
    "read-only": _read_only,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
}
SPARSE_FORMS: Mapping[str, Callable[[Vector], Any]] = {
    "CSC": lambda X: _csr(X).tocsc(),
    "CSR": _csr,
    "COO": lambda X: _csr(X).tocoo(),
    "CSC with unsorted and duplicate entries": _untidy_csc,
}


def observe(plugin: SolverPlugin, parameters: Mapping[str, Value], trial: Trial) -> Observed:
    X, lams = {**DENSE_FORMS, **SPARSE_FORMS}[trial.form](trial.X), np.array(trial.lams)
    model = trial.model
    problem = checked_problem(X, trial.y, lams[-1], plugin, model, **trial.per_row)
    if trial.start is not None:
        coef, intercept = model.split(trial.start, problem)
        problem = replace(problem, coef_init=coef, intercept_init=intercept)
    if trial.recoded_y is not None:
        problem = replace(problem, y=trial.recoded_y)
    watched: dict[str, Any] = {
        "X": getattr(problem.X, "data", None) if hasattr(problem.X, "nnz") else problem.X,
        "y": problem.y,
        "coef_init": problem.coef_init,
        "penalty_weights": model.penalty_weights,
        **problem.per_row,
    }
    watched = {name: array for name, array in watched.items() if array is not None}
    before = {name: np.array(array) for name, array in watched.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        with driver.prepared(plugin, parameters, problem) as ready, driver.set_up(plugin):
            started = time.perf_counter()
            solution = driver.call_path(plugin, parameters, ready, lams, trial.tol, NO_ITERATION_LIMIT)
            seconds = driver.own_seconds(solution, time.perf_counter() - started)
    return Observed(
        driver.point_of(solution, problem, len(lams)),
        None if solution.n_iter is None else int(solution.n_iter),
        None if solution.converged is None else bool(solution.converged),
        seconds,
        tuple(
            name for name, array in watched.items() if not np.array_equal(array, before[name], equal_nan=True)
        ),
        tuple(str(each.message) for each in caught if issubclass(each.category, RuntimeWarning)),
    )
