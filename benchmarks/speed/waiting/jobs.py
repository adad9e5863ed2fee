"""The jobs, which were fixed before any solver was timed on those of `new` and `cox-new`.

To profile one, `task = SUITES["waiting"]["cv shirts"].task()` has `X` and `y`, and `task.ours()` is our call.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import KFold, StratifiedKFold

from benchmarks.speed import calls
from benchmarks.speed.suites import CROSS_VALIDATION, LOGISTIC, POISSON, WITH_INTERCEPT, Data
from benchmarks.speed.waiting import data
from benchmarks.speed.waiting.data import Arrays, Sources
from lassorace import (
    ElasticNetCV,
    LassoCV,
    SparseCoxRegression,
    SparseCoxRegressionCV,
    SparseLogisticRegressionCV,
    SparsePoissonRegressionCV,
)
from lassorace.fitting.arrays import Matrix, Vector, in_layout, is_sparse
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem, Solution
from lassorace.racing.calling import driver
from lassorace.racing.calling.solving import checked_problem
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

POINTS, PATH_RATIO, FIT_RATIO = 100, 0.01, 0.02
SCIKIT_LEARNS_RATIO = 1e-3
CALLS, CALLS_OF_A_COX_FIT = 3, 11
_ELASTIC_NET = "elastic-net[l1_ratio=0.5,intercept=true]"


class Kind(Enum):
    CV = "Cross-validation with default settings"
    CLINICAL = "Cross-validation with free columns or by AUC, on a clinical table"
    PATH = "A path of 100, to the accuracy of the fastest peer's default"
    FIT = "One fit, to a gap of 1e-6"


@dataclass(frozen=True)
class Job:
    """The first `free` columns are not penalised. With `frame`, our call gets a DataFrame.

    One fit is at `ratio` of the largest lambda. A time is the median of `calls`.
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

    @property
    def name(self) -> str:
        return f"{self.kind.name.lower()} {self.label}{', DataFrame' * self.frame}"

    def task(self, sources: Sources | None = None) -> "Task":
        return Task(self, *_loaded(self.load, sources or Sources()))


@functools.lru_cache(maxsize=1)
def _loaded(load: Callable[[Sources], Arrays], sources: Sources) -> Arrays:
    X, y = load(sources)
    return in_layout(X, "row-major"), np.ascontiguousarray(y)


@dataclass(frozen=True, eq=False)
class Task:
    """A job with its data. X is row-major or CSC, two classes are -1 and 1, and times are beside events."""

    job: Job
    X: Matrix
    y: Vector

    @cached_property
    def model(self) -> Model:
        model, free = model_from(self.job.model), self.job.free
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
    def splits(self) -> list[tuple[Any, Any]]:
        splitter = StratifiedKFold if self.model.loss in ("logistic", "cox") else KFold
        labels = self.y[:, 1] if self.model.loss == "cox" else self.y
        folds = 10 if self.job.kind is Kind.CLINICAL else 5
        return list(splitter(folds, shuffle=True, random_state=0).split(self.X, labels))

    @cached_property
    def ours(self) -> Callable[..., Any]:
        """Our call, which takes `tol`. All that is off its clock is done by now."""
        X, y, model = self.X, self.y, self.model
        if self.job.frame:
            # By columns, as a table is when it has been read from a file.
            X = pd.DataFrame(np.asfortranarray(X), columns=[f"x{j}" for j in range(X.shape[1])], copy=False)
        if model.loss == "cox" and self.job.kind in (Kind.PATH, Kind.FIT):
            return partial(_cox, X, y, model.penalty_weights, self.lams / len(y))
        if self.job.kind is Kind.PATH:
            return partial(_path, X, y, model, self.lams)
        if self.job.kind is Kind.FIT:
            plugin = calls.our_logistic if model.loss == "logistic" else calls.our_lasso
            problem = replace(self.problem, X=X)
            return lambda tol=1e-4: plugin.function(problem, tol, NO_ITERATION_LIMIT)
        options: dict[str, Any] = {"cv": self.splits, "penalty_weights": model.penalty_weights}
        options |= {"scoring": "roc_auc"} if self.job.by_auc else {}
        options |= {"l1_ratio": model.l1_ratio} if model.l1_ratio < 1 else {}
        estimator = {
            "squared": ElasticNetCV if model.l1_ratio < 1 else LassoCV,
            "logistic": SparseLogisticRegressionCV,
            "poisson": SparsePoissonRegressionCV,
            "cox": SparseCoxRegressionCV,
        }[model.loss]
        return lambda **more: estimator(**options, **more).fit(X, y)

    def miniature(self) -> "Task":
        """A tiny task of the same form, on which a library loads and compiles its code."""
        random = np.random.RandomState(0)
        X = random.randn(200, 12)
        y = X[:, -1] + 2 * random.randn(200)
        times = np.c_[np.exp(y), random.rand(200) < 0.7]  # None tie, since some libraries would refuse that.
        y = {"squared": y, "logistic": np.sign(y), "poisson": np.floor(np.abs(y)), "cox": times}[
            self.model.loss
        ]
        return Task(self.job, sparse.csc_array(X) if is_sparse(self.X) else X, y)


def _path(X: Any, y: Vector, model: Model, lams: Vector, tol: float = 1e-4) -> Any:
    plugin = SOLVERS.get("ws-srr")
    problem = checked_problem(X, y, float(lams[-1]), plugin, model)
    return driver.call_path(plugin, {}, problem, lams, tol, NO_ITERATION_LIMIT)


def _cox(X: Any, y: Vector, weights: Vector | None, alphas: Vector, tol: float = 1e-4) -> Solution:
    estimator = SparseCoxRegression(alphas[-1], tol=tol, penalty_weights=weights)
    if len(alphas) == 1:
        return Solution(estimator.fit(X, y).coef_)
    return Solution(estimator.regularization_path(X, y, alphas=alphas)[1].T)


def _correlated(n: int, p: int, nonzeros: int, **options: Any) -> Callable[[Sources], Arrays]:
    return partial(data.generated, "correlated", n=n, p=p, nonzeros=nonzeros, **{"rho": 0.5, **options})


def _made_up(kind: str, n: int, p: int, seed: int, form: str = "raw") -> Callable[[Sources], Arrays]:
    return partial(data.generated, "made-up", kind=kind, n=n, p=p, seed=seed, form=form)


def _libsvm(name: str) -> Callable[[Sources], Arrays]:
    return partial(data.listed, Data(name, f"libsvm/{name}.bz2", model=LOGISTIC))


def _twice(job: Job) -> tuple[Job, Job]:
    return job, replace(job, frame=True)


def _waiting() -> Iterator[Job]:
    news20 = partial(data.news20, 1, 10)
    for label, load, model, from_frames in (
        ("fashion", data.fashion, WITH_INTERCEPT, True),
        ("shirts", partial(data.fashion_pair, 6, 0), LOGISTIC, False),
        ("genotypes", data.genotypes, WITH_INTERCEPT, True),
        ("correlated", _correlated(3000, 2000, 300), WITH_INTERCEPT, False),
        ("news20 logistic", news20, LOGISTIC, False),
        ("news20 squared", news20, WITH_INTERCEPT, False),
    ):
        yield from _twice(Job(Kind.CV, label, load, model))[: 1 + from_frames]
        yield Job(Kind.PATH, label, load, model)
    yield Job(Kind.CV, "logistic 20000 x 200", _correlated(20_000, 200, 40, response="labels"), LOGISTIC)
    scattered = partial(data.generated, "scattered", n=20_000, p=20_000, density=0.001, seed=0)
    yield Job(Kind.CV, "sparse 20000 x 20000", scattered)
    yield from _twice(
        Job(Kind.CLINICAL, "nki70, six free", partial(data.events, data.nki70), LOGISTIC, free=6)
    )
    yield Job(Kind.CLINICAL, "colon by AUC", _libsvm("colon-cancer"), LOGISTIC, by_auc=True)
    for n, p in ((20_000, 50), (500_000, 200)):
        yield Job(Kind.FIT, f"logistic {n} x {p}", _correlated(n, p, p // 5, response="labels"), LOGISTIC)
    for n, p, from_frames in ((20_000, 50, False), (100_000, 100, True), (1_000_000, 500, False)):
        yield from _twice(Job(Kind.FIT, f"squared {n} x {p}", _correlated(n, p, p // 5)))[: 1 + from_frames]


_NEW = (
    Job(Kind.CV, "isolet", data.isolet, LOGISTIC),
    Job(Kind.CV, "reuters", _libsvm("reuters"), LOGISTIC),
    Job(Kind.CV, "fashion pixel, elastic net", data.fashion_pixel, _ELASTIC_NET),
    Job(Kind.CV, "returns 700 x 6000", _made_up("returns", 700, 6000, 9101), frame=True),
    Job(
        Kind.CV, "survey counts 12000 x 400", partial(data.survey_counts, n=12_000, p=400, seed=9102), POISSON
    ),
    Job(Kind.CLINICAL, "flchain, two free", partial(data.events, data.flchain), LOGISTIC, free=2),
    Job(Kind.CLINICAL, "chop by AUC", partial(data.events, data.chop), LOGISTIC, by_auc=True),
    Job(Kind.PATH, "pullovers and coats", partial(data.fashion_pair, 2, 4), LOGISTIC),
    Job(Kind.PATH, "news20 computers, elastic net", partial(data.news20, 2, 6), _ELASTIC_NET),
    Job(
        Kind.PATH,
        "counts 2000 x 15000",
        _correlated(2000, 15_000, 100, rho=0.8, seed=9103, response="counts"),
        POISSON,
    ),
    Job(Kind.FIT, "survey 700000 x 150", _made_up("survey", 700_000, 150, 9104)),
    Job(Kind.FIT, "returns 300000 x 150", _made_up("returns", 300_000, 150, 9105, "labels"), LOGISTIC),
)
_SMALL = (
    Job(Kind.CV, f"{each.name} {model_from(each.model).loss}", partial(data.listed, each), each.model)
    for each in CROSS_VALIDATION
)


def _cox_jobs(label: str, load: Callable[[Sources], Arrays], free: int = 0) -> Iterator[Job]:
    for ratio in (0.3, 0.1):
        yield Job(Kind.FIT, f"{label} at {ratio}", load, "cox", free, ratio=ratio, calls=CALLS_OF_A_COX_FIT)
    yield from (Job(kind, label, load, "cox", free) for kind in (Kind.PATH, Kind.CV))


def _made_up_times(kind: str, n: int, p: int, seed: int, visits: int | None) -> Callable[[Sources], Arrays]:
    return partial(data.made_up_times, kind=kind, n=n, p=p, seed=seed, visits=visits)


_COX = (
    *_cox_jobs("nki70 genes", data.nki70_genes),
    *_cox_jobs("chop", data.chop),
    *_cox_jobs("wide 200 x 3000, many ties", _correlated(200, 3000, 20, response="tied-times", model="cox")),
    *_cox_jobs("tall 10000 x 100, no ties", _correlated(10_000, 100, 20, response="times", model="cox")),
    *_cox_jobs("sparse diagnoses 5000 x 500", data.diagnoses),
)
_COX_NEW = (
    *_cox_jobs("flchain", data.flchain),
    *_cox_jobs("nki70, six free", data.nki70, free=6),
    *_cox_jobs("wide returns 160 x 5000, no ties", _made_up_times("returns", 160, 5000, 9201, None)),
    *_cox_jobs("tall survey 15000 x 60, many ties", _made_up_times("survey", 15_000, 60, 9202, 24)),
    *_cox_jobs("sparse baskets 3500 x 600", _made_up_times("baskets", 3500, 600, 9203, 1000)),
)
SUITES = {
    suite: {job.name: job for job in jobs}
    for suite, jobs in (
        ("waiting", _waiting()),
        ("new", _NEW),
        ("small", _SMALL),
        ("cox", _COX),
        ("cox-new", _COX_NEW),
    )
}
