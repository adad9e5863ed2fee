"""The small fits by which `lassorace compile` reaches every kernel, with every type of argument."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import lassorace
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.models.named import MODELS
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

Fit = Callable[[], object]


@dataclass(frozen=True)
class Case:
    """X has n rows and p columns, which have this correlation. lam is `ratio` times lam_max."""

    n: int
    p: int
    correlation: float
    ratio: float
    max_iter: int = 30


# ws-srr chooses its kernels by the problem. Every other solver reaches all of its own on the first case.
CASES = (
    Case(30, 40, correlation=0.5, ratio=0.05, max_iter=12),
    Case(40, 8, correlation=0.5, ratio=0.0),
    Case(40, 400, correlation=0.0, ratio=0.9),  # So few columns matter that they are picked out of the rows.
    Case(200, 600, correlation=0.0, ratio=0.05),  # Sweeps on a copy in single precision.
    Case(1500, 100, correlation=0.9, ratio=0.001),  # A Gram matrix in single precision, and Newton steps.
)


def _csc(X: Vector, index_type: type) -> Any:
    matrix = sparse.csc_array(np.where(np.abs(X) > 1, X, 0))
    matrix.indices, matrix.indptr = matrix.indices.astype(index_type), matrix.indptr.astype(index_type)
    return matrix


FORMS: tuple[Callable[[Vector], Any], ...] = (
    np.ascontiguousarray,
    np.asfortranarray,
    partial(_csc, index_type=np.int32),
    partial(_csc, index_type=np.int64),
)
PRECISIONS = (np.float64, np.float32)


def fits_by_solver() -> dict[str, Iterator[Fit]]:
    plugins = [each for each in SOLVERS.all().values() if "numba" in each.traits.requires]
    names = [
        each.name for each in plugins if each.function.__module__.startswith("lassorace.racing.solvers.")
    ]
    return {**{name: _solves(name) for name in names}, "Lasso": _estimator_fits()}


def _solves(solver: str) -> Iterator[Fit]:
    traits = SOLVERS.get(solver).traits
    for case, name, intercept, weighted in itertools.product(
        CASES if solver == "ws-srr" else CASES[:1], MODELS, ("false", "true"), (False, True)
    ):
        model = model_from(f"{name}[intercept={intercept}]")
        weights = np.linspace(0, 2, case.p) if weighted else None
        for X, y in _data(case, model):
            # With no penalty, only squared loss is sure to have a minimum.
            solvable = case.ratio or model.loss_function.is_quadratic
            if solvable and not traits.refusal(model, sparse=sparse.issparse(X), zero_lam=not case.ratio):
                lam = case.ratio * model.lam_max(Data(X.astype(np.float64), y))
                options: dict[str, Any] = {"model": model, "penalty_weights": weights}
                yield partial(lassorace.solve, X, y, lam, solver=solver, max_iter=case.max_iter, **options)


def _estimator_fits() -> Iterator[Fit]:
    for case, intercept, weighted in itertools.product(CASES, (False, True), (False, True)):
        for X, y in _data(case, LASSO):
            alpha = case.ratio * LASSO.lam_max(Data(X.astype(np.float64), y)) / case.n
            estimator = lassorace.Lasso(alpha, fit_intercept=intercept, tol=1e-8, max_iter=case.max_iter)
            weights = np.linspace(0.5, 2, case.n) if weighted else None
            yield partial(_unconverged_or_not, estimator.fit, X, y, sample_weight=weights)
            if not intercept and not weighted:
                yield partial(_unconverged_or_not, lassorace.lasso_path, X, y, alphas=5)


def _unconverged_or_not(fit: Callable[..., object], *arguments: Any, **options: Any) -> None:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit(*arguments, **options)


def _data(case: Case, model: Model) -> Iterator[tuple[Matrix, Vector]]:
    random = np.random.RandomState(0)
    own, shared = random.randn(case.n, case.p), random.randn(case.n, 1)
    X = np.sqrt(1 - case.correlation) * own + np.sqrt(case.correlation) * shared
    y = model.loss_function.random_response(X @ random.randn(case.p), random)
    for form, precision in itertools.product(FORMS, PRECISIONS):
        yield form(X.astype(precision)), y
