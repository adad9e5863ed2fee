"""A job, and the task that it makes with its data, which has our call."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import KFold, StratifiedKFold

import lassorace
from benchmarks.speed import calls
from benchmarks.speed.suites import WITH_INTERCEPT
from benchmarks.speed.waiting.block_data import group_codes
from benchmarks.speed.waiting.data import Arrays, Sources
from lassorace.fitting.arrays import Matrix, Vector, as_data, in_layout, is_sparse
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem, Solution
from lassorace.racing.calling import driver
from lassorace.racing.calling.solving import checked_problem
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

POINTS, PATH_RATIO, FIT_RATIO = 100, 0.01, 0.02
SCIKIT_LEARNS_RATIO = 1e-3
CALLS, CALLS_OF_A_SHORT_FIT = 3, 11
_CV_ESTIMATORS = {
    "squared": "LassoCV",
    "logistic": "SparseLogisticRegressionCV",
    "poisson": "SparsePoissonRegressionCV",
    "cox": "SparseCoxRegressionCV",
    "multinomial": "SparseLogisticRegressionCV",
    "multi-task": "MultiTaskLassoCV",
}


class Kind(Enum):
    CV = "Cross-validation with default settings"
    CLINICAL = "Cross-validation with free columns or by AUC, on a clinical table"
    PATH = "A path of 100, to the accuracy of the fastest peer's default"
    FIT = "One fit, to a gap of 1e-6"


@dataclass(frozen=True)
class Job:
    """The first `free` columns are not penalised. With `frame`, our call gets a DataFrame.

    One fit is at `ratio` of the largest lambda. A time is the median of `calls`. Groups of columns take
    any `sizes` in turn. The jobs of one `family` and kind are summed up together.
    """

    kind: Kind
    label: str
    load: Callable[[Sources], Arrays]
    model: str = WITH_INTERCEPT
    free: int = 0
    by_auc: bool = False
    frame: bool = False
    ratio: float = FIT_RATIO
    calls: int = CALLS
    sizes: tuple[int, ...] = ()
    family: str = ""

    @property
    def name(self) -> str:
        return f"{self.kind.name.lower()} {self.label}{', DataFrame' * self.frame}"

    def task(self, sources: Sources | None = None) -> "Task":
        return Task(self, *_loaded(self.load, sources or Sources()))


@functools.lru_cache(maxsize=1)
def _loaded(load: Callable[[Sources], Arrays], sources: Sources) -> Arrays:
    X, y = load(sources)
    X = as_data(X, np.zeros(len(y)))[0]  # Sparse X gets the indices of 32 bits that some peers need.
    return in_layout(X, "row-major"), np.ascontiguousarray(y)


@dataclass(frozen=True, eq=False)
class Task:
    """A job with its data. X is row-major or CSC, and y is as in a `Problem`."""

    job: Job
    X: Matrix
    y: Vector

    @cached_property
    def model(self) -> Model:
        model, free = model_from(self.job.model), self.job.free
        if self.job.sizes:
            model = model.with_groups(group_codes(self.job.sizes, self.X.shape[1]))
        return model.with_penalty(weights=1.0 * (np.arange(self.X.shape[1]) >= free)) if free else model

    @cached_property
    def lam_max(self) -> float:
        return self.model.lam_max(Problem(self.X, self.y, 0.0))

    def grid(self, ratio: float) -> Vector:
        return self.lam_max * np.geomspace(1, ratio, POINTS)

    @cached_property
    def lams(self) -> Vector:
        """Of a path, or of one fit."""
        return (
            self.grid(PATH_RATIO) if self.job.kind is Kind.PATH else np.array([self.job.ratio * self.lam_max])
        )

    @property
    def problem(self) -> Problem:
        return Problem(self.X, self.y, float(self.lams[-1]), model=self.model)

    @cached_property
    def column_means(self) -> Vector | None:
        """What is taken off X for the peers, which leaves the problem as it is but for the intercepts."""
        is_centred = (self.model.loss == "cox" or self.model.has_blocks) and not is_sparse(self.X)
        return self.X.mean(axis=0) if is_centred else None

    @property
    def problem_for_peers(self) -> Problem:
        means = self.column_means
        return self.problem if means is None else replace(self.problem, X=self.X - means)

    @cached_property
    def response(self) -> Any:
        """y as users give it, with a label for each row in place of indicators."""
        return self.y.argmax(axis=1) if self.model.loss == "multinomial" else self.y

    @cached_property
    def splits(self) -> list[tuple[Any, Any]]:
        splitter = StratifiedKFold if self.model.loss in ("logistic", "multinomial", "cox") else KFold
        labels = self.y[:, 1] if self.model.loss == "cox" else self.response
        folds = 10 if self.job.kind is Kind.CLINICAL else 5
        return list(splitter(folds, shuffle=True, random_state=0).split(self.X, labels))

    @cached_property
    def ours(self) -> Callable[..., Any]:
        """Our call, which takes `tol`. All that is off its clock is done by now."""
        X, y, model = self.X, self.response, self.model
        if self.job.frame:
            # By columns, as a table is when it has been read from a file.
            X = pd.DataFrame(np.asfortranarray(X), columns=[f"x{j}" for j in range(X.shape[1])], copy=False)
        if model.loss == "cox" and not model.has_blocks and self.job.kind in (Kind.PATH, Kind.FIT):
            return partial(_cox, X, y, model.penalty_weights, self.lams / len(y))
        if self.job.kind is Kind.PATH:
            return partial(_path, X, y, model, self.lams)
        if self.job.kind is Kind.FIT and model.has_blocks:
            lam = float(self.lams[0])
            return lambda tol=1e-4: lassorace.solve(X, y, lam, model=model, tol=tol)
        if self.job.kind is Kind.FIT:
            plugin = calls.our_logistic if model.loss == "logistic" else calls.our_lasso
            problem = replace(self.problem, X=X)
            return lambda tol=1e-4: plugin.function(problem, tol, NO_ITERATION_LIMIT)
        options: dict[str, Any] = {"cv": self.splits}
        options |= {"penalty_weights": model.penalty_weights} if self.job.free else {}
        options |= {"feature_groups": model.feature_groups} if self.job.sizes else {}
        options |= {"grouped": model.grouped} if model.loss == "multinomial" else {}
        options |= {"scoring": "roc_auc"} if self.job.by_auc else {}
        options |= {"l1_ratio": model.l1_ratio} if model.l1_ratio < 1 else {}
        name = _CV_ESTIMATORS[model.loss]
        estimator = getattr(lassorace, name.replace("Lasso", "ElasticNet") if model.l1_ratio < 1 else name)
        return lambda **more: estimator(**options, **more).fit(X, y)

    def miniature(self) -> "Task":
        """A tiny task of the same form, on which a library loads and compiles its code."""
        random = np.random.RandomState(0)
        X = random.randn(200, 12)
        y = X[:, -1] + 2 * random.randn(200)
        times = np.c_[np.exp(y), random.rand(200) < 0.7]  # None tie, since some libraries would refuse that.
        several = X[:, -3:] + 2 * random.randn(200, 3)
        y = {
            "squared": y,
            "logistic": np.sign(y),
            "poisson": np.floor(np.abs(y)),
            "cox": times,
            "multi-task": several,
            "multinomial": np.eye(3)[several.argmax(axis=1)],
        }[self.model.loss]
        return Task(self.job, sparse.csc_array(X) if is_sparse(self.X) else X, y)


def _path(X: Any, y: Vector, model: Model, lams: Vector, tol: float = 1e-4) -> Any:
    plugin = SOLVERS.get("ws-srr")
    problem = checked_problem(X, y, float(lams[-1]), plugin, model)
    return driver.call_path(plugin, {}, problem, lams, tol, NO_ITERATION_LIMIT)


def _cox(X: Any, y: Vector, weights: Vector | None, alphas: Vector, tol: float = 1e-4) -> Solution:
    estimator = lassorace.SparseCoxRegression(alphas[-1], tol=tol, penalty_weights=weights)
    if len(alphas) == 1:
        return Solution(estimator.fit(X, y).coef_)
    return Solution(estimator.regularization_path(X, y, alphas=alphas)[1].T)
