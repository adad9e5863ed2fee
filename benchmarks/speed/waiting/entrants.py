"""Each side's call on a task, with all that is off its clock done beforehand."""

import functools
import importlib
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model

from benchmarks.speed.cv_glmnet import CvGlmnet
from benchmarks.speed.peers import LineUp
from benchmarks.speed.suites import Suite
from benchmarks.speed.waiting.jobs import SCIKIT_LEARNS_RATIO, Kind, Task
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import in_layout, is_sparse
from lassorace.fitting.problem import NO_ITERATION_LIMIT
from lassorace.racing.calling import driver
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.workers.clock import Clock
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.solvers.adelie import matrix_and_glm
from lassorace.racing.solvers.glmnet_scaling import glmnet_penalty
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.groups import Groups
from lassorace.racing.solvers.r_glmnet import FAMILIES
from lassorace.racing.solvers.survival import needs_efron

LADDER = tuple(10.0**-power for power in range(1, 15))
# The default tolerance and limit on iterations of each peer for paths.
_DEFAULTS = dict.fromkeys(("adelie", "r-glmnet", "glmstar", "sksurv"), (1e-7, 100_000)) | {
    "sklearn": (1e-4, 1000)
}
# What a peer's default tolerance is divided by, in turn, while its path fails.
_TIGHTENINGS = (1, 10, 100, 1000)
# Those for tall X that tend to be the fastest, by the start of their names.
_LIKELY = ("sklearn.Lasso[precompute", "sklearn[gram", "adelie", "skglm.Sparse", "r-glmnet")
_LIKELY_ON_BLOCKS = ("glmstar[points", "glmstar", "adelie[points", "adelie", "r-glmnet", "celer", "skglm")
# Their tol bounds the square of a step, so a search from 0.1 would begin with several calls in vain.
_FIRST_PLACES = dict.fromkeys(("adelie", "r-glmnet", "glmstar", "glmnet"), 4)
_CLOCK = Clock()
_cv_glmnet = functools.cache(CvGlmnet)


@dataclass(frozen=True)
class Run:
    """A fit or a path has an `answer`. A CV has a `choice` in words, and may need a longer grid."""

    seconds: float
    answer: Answer | None = None
    choice: str = ""
    ends_too_soon: bool = False


Call = Callable[[float], Run]


@dataclass(frozen=True)
class Entrant:
    """Its call takes one of `settings`, of which the cheapest is first. `tenth` does a tenth of its work.

    A search begins at the place `first`, and goes either way. Where a `twin` has raced, it races only if that
    was the best of its library.
    """

    name: str
    ready: Callable[[Task], AbstractContextManager[Call]]
    settings: tuple[float, ...] = (0.0,)
    tenth: "Entrant | None" = None
    first: int = 0
    twin: str = ""


def _choice(alpha: float, value: float, by_auc: bool) -> str:
    return f"alpha {alpha:.3g}, {'AUC' if by_auc else 'deviance'} {value:.4g}"


def _tasks(task: Task) -> int:
    """scikit-learn's held-out error is a mean over these."""
    return task.y.shape[1] if task.model.loss == "multi-task" else 1


def _answer(solution: Any, task: Task) -> Answer:
    return Answer.of(np.atleast_2d(driver.point_of(solution, task.problem, len(task.lams))))


def ours(task: Task) -> Entrant:
    if task.job.kind in (Kind.PATH, Kind.FIT):
        return Entrant("lassorace", _our_solver, LADDER)
    return Entrant("lassorace", _our_cv)


@contextmanager
def _our_solver(task: Task) -> Iterator[Call]:
    solve = task.ours

    def call(tol: float) -> Run:
        solution, elapsed = _CLOCK.time(lambda: solve(tol))
        return Run(elapsed.wall, _answer(solution, task))

    yield call


@contextmanager
def _our_cv(task: Task) -> Iterator[Call]:
    yield partial(_estimator_cv, task.ours)


def _estimator_cv(fitted: Callable[[], Any], _: float) -> Run:
    fit, elapsed = _CLOCK.time(fitted)
    name = next(each for each in ("score_path_", "deviance_path_", "mse_path_") if hasattr(fit, each))
    value = getattr(fit, name)[np.abs(fit.alphas_ - fit.alpha_).argmin()].mean()
    return Run(elapsed.wall, choice=_choice(fit.alpha_, value, name == "score_path_"))


class Peers:
    """Those that are installed."""

    def __init__(self, rscript: str) -> None:
        self._rscript = rscript
        self.line_up = LineUp("ws-srr", [rscript], ["adelie", "adelie[points=7]"])

    def of(self, task: Task) -> list[Entrant]:
        """The likeliest to win come first, so that the others are stopped soon."""
        kind, model = task.job.kind, task.model
        if kind is Kind.FIT and (model.loss == "cox" or model.has_blocks):
            suite = Suite((), (), call="solve")
        elif kind is Kind.FIT:
            suite = Suite((), (), call="logistic.fit" if model.loss == "logistic" else "Lasso.fit")
        else:
            suite = Suite((), (), path=100, call="path")
        solvers = self.line_up.peers(suite, model, sparse=is_sparse(task.X))
        defaults = dict(_DEFAULTS)
        if model.loss == "cox":
            # X comes centred, so those that would centre it on their clocks only repeat another variant.
            solvers = [each for each in solvers if not each.parameters.get("centre")]
        if model.loss == "cox" or model.has_blocks:
            # Its adapter's tol is a share of the last alpha.
            defaults["skglm"] = (
                1e-4 * len(task.y) / task.lams[-1],
                100 if model.loss == "multi-task" else 50,
            )
        if model.has_blocks:
            defaults["celer"] = (1e-4, 100)
        likely = _LIKELY_ON_BLOCKS if model.has_blocks else _LIKELY
        solvers.sort(key=lambda each: [not each.name.startswith(start) for start in likely])
        if kind is Kind.FIT:
            return [_entrant(each, task, NO_ITERATION_LIMIT, LADDER) for each in solvers]
        if kind is not Kind.PATH:
            return self._for_cv(task, {_library(each) for each in solvers})
        return [
            _entrant(solver, task, own[1], tuple(own[0] / k for k in _TIGHTENINGS))
            for solver in solvers
            if (own := defaults.get(_library(solver))) and "points=" not in solver.name
        ]

    def _for_cv(self, task: Task, installed: set[str]) -> list[Entrant]:
        loss, job, (n, p) = task.model.loss, task.job, task.X.shape
        found, is_quadratic = [], task.model.loss_function.is_quadratic
        is_ungrouped = loss == "multinomial" and not task.model.grouped
        # It has no AUC, and makes its grid as if no column were free.
        if "adelie" in installed and not (job.by_auc or job.free):
            # It also starts its grid at the largest alpha of the Lasso, whatever the l1_ratio and the groups.
            top = model_from(job.model).with_penalty(l1_ratio=1.0).lam_max(task.problem)
            ratios = _adelie_ratios(task) or (SCIKIT_LEARNS_RATIO * task.lam_max / top,)
            found.append(Entrant("adelie.cv_grpnet", _adelie_cv, ratios))
        if "r-glmnet" in installed:
            modes = ["naive" if loss == "squared" else "auto"]
            modes += ["modified.Newton"] * (loss == "logistic" or is_ungrouped)
            if loss == "squared":
                with suppress(UnsupportedError):
                    require_modest_gram(task.X, "cv.glmnet")
                    modes.insert(n < p, "covariance")
            in_r = [
                Entrant(f"cv.glmnet[{mode}]".removesuffix("[auto]"), partial(_glmnet_cv, self._rscript, mode))
                for mode in modes
            ]
            found = [*in_r, *found] if is_quadratic or loss == "cox" else [*found, *in_r]
        if is_quadratic and not job.sizes:
            is_tall = n > 2 * p and not is_sparse(task.X) and loss == "squared"
            found.insert(0 if is_tall else len(found), Entrant("scikit-learn", _squared_cv))
        elif (loss == "logistic" or is_ungrouped) and not (job.free or job.sizes):
            for solver in ("saga",) if is_ungrouped else ("liblinear", "saga"):
                name = f"LogisticRegressionCV[{solver}]"
                tenth = Entrant(name, partial(_logistic_cv, solver, 10))
                found.append(Entrant(name, partial(_logistic_cv, solver, 1), tenth=tenth))
        return found


def _library(solver: ConfiguredSolver) -> str:
    return specs.single(solver.spec).name


def _shown(solver: ConfiguredSolver) -> str:
    spec = specs.single(solver.spec)
    return str(specs.Spec(spec.name, {k: v for k, v in spec.arguments.items() if k != "rscript"}))


def _entrant(solver: ConfiguredSolver, task: Task, max_iter: int, settings: tuple[float, ...]) -> Entrant:
    entrant = Entrant(name := _shown(solver), partial(_plugin, solver, max_iter), settings)
    if not task.model.has_blocks:
        return entrant
    first = _FIRST_PLACES.get(_library(solver), 0) if task.job.kind is Kind.FIT else 0
    return replace(
        entrant, first=first, twin=name.replace("r-glmnet", "glmstar") if "r-glmnet" in name else ""
    )


@contextmanager
def _plugin(solver: ConfiguredSolver, max_iter: int, task: Task) -> Iterator[Call]:
    plugin, parameters, problem, lams = (
        SOLVERS.get(_library(solver)),
        solver.parameters,
        task.problem_for_peers,
        task.lams,
    )
    if plugin.name != "r-glmnet":  # R has its own copy, and a third might not fit in memory.
        problem = replace(problem, X=in_layout(problem.X, plugin.traits.layout))
    with driver.prepared(plugin, parameters, problem) as prepared, driver.set_up(plugin):

        def call(tol: float) -> Run:
            solve = partial(driver.call_path, plugin, parameters, prepared, lams, tol, max_iter)
            solution, elapsed = _CLOCK.time(solve)
            if task.column_means is not None and task.model.intercept:
                shift = np.tensordot(solution.coef, task.column_means, (int(len(lams) > 1), 0))
                solution = replace(solution, intercept=solution.intercept - shift)
            return Run(driver.own_seconds(solution, elapsed.wall), _answer(solution, task))

        yield call


@contextmanager
def _glmnet_cv(rscript: str, mode: str, task: Task) -> Iterator[Call]:
    r, model, folds = _cv_glmnet(rscript), task.model, np.empty(len(task.y), int)
    r.load(task.problem_for_peers.X, task.y)
    for number, (_, test) in enumerate(task.splits):
        folds[test] = number
    # Its lambda is `scale` times our alpha.
    l1_ratio, (scale,) = glmnet_penalty(task.problem, [len(task.y)], centred=True)
    grid = scale * task.grid(SCIKIT_LEARNS_RATIO) / len(task.y) if model.loss_function.is_quadratic else ()
    options: dict[str, Any] = {"measure": "auc"} if task.job.by_auc else {}
    options |= {"penalty_weights": model.penalty_weights} if task.job.free else {}
    options |= {"efron": needs_efron(task.problem)} if model.loss == "cox" else {}
    options |= {"grouped": model.grouped}

    def call(_: float) -> Run:
        fit = r.fit(FAMILIES[model.loss], grid, folds, mode=mode, l1_ratio=l1_ratio, **options)
        value = fit.curve[np.abs(fit.alphas - fit.alpha_min).argmin()] / _tasks(task)
        choice = _choice(fit.alpha_min / scale, value, fit.by_auc)
        return Run(
            fit.seconds, choice=f"{choice}, points {len(fit.alphas)}"
        )  # A fit that fails ends its grid.

    yield call


def _adelie_ratios(task: Task) -> tuple[float, ...]:
    """Where its grid may end, in turn, if it is not scikit-learn's."""
    if task.model.loss_function.is_quadratic:
        return ()
    return LADDER[: 2 if task.model.has_blocks and len(task.y) < task.X.shape[1] else 4]


@contextmanager
def _adelie_cv(task: Task) -> Iterator[Call]:
    """It cuts a seeded shuffle of the rows into folds, so the rows are put where that gives ours."""
    adelie, n = importlib.import_module("adelie"), len(task.y)
    rows = np.empty(n, int)
    rows[np.random.RandomState(0).permutation(n)] = np.concatenate([test for _, test in task.splits])
    problem, responses = task.problem_for_peers, math.prod(task.model.intercept_shape(task.problem))
    X, glm = matrix_and_glm(replace(problem, X=in_layout(problem.X[rows], "column-major"), y=task.y[rows]))
    # It scores a fold by the loss of all the rows less that of the others, and so must a perfect fit be.
    shares = [(len(train) / n, np.isin(rows, train) / len(train)) for train, _ in task.splits]
    perfect = np.mean([(glm.loss_full() - k * glm.reweight(w).loss_full()) / (1 - k) for k, w in shares])
    options: dict[str, Any] = {"alpha": task.model.l1_ratio, "progress_bar": False}
    options |= {"groups": Groups.of(problem).starts[:-1]} if task.job.sizes else {}

    def fitted(ratio: float) -> Any:
        found = adelie.cv_grpnet(X, glm, min_ratio=ratio, n_folds=len(task.splits), seed=0, **options)
        adelie.grpnet(X, glm, lmda_path=found.lmdas[: found.best_idx + 1], early_exit=False, **options)
        return found

    def call(ratio: float) -> Run:
        found, elapsed = _CLOCK.time(partial(fitted, ratio))
        best = found.best_idx
        # It divides the loss by the number of responses, and multiplies the penalty by the root of that.
        deviance = 2 * (found.avg_losses[best] - perfect) * responses / _tasks(task)
        choice = _choice(found.lmdas[best] * responses**1.5, deviance, by_auc=False)
        goes_on = best == len(found.lmdas) - 1 and ratio in _adelie_ratios(task)[:-1]
        return Run(elapsed.wall, choice=choice, ends_too_soon=goes_on)

    yield call


@contextmanager
def _squared_cv(task: Task) -> Iterator[Call]:
    kind = linear_model.ElasticNetCV if task.y.ndim == 1 else linear_model.MultiTaskElasticNetCV
    estimator = kind(l1_ratio=task.model.l1_ratio, cv=task.splits)
    yield partial(_estimator_cv, lambda: estimator.fit(task.X, task.y))


@contextmanager
def _logistic_cv(solver: str, step: int, task: Task) -> Iterator[Call]:
    """On cv.glmnet's grid. liblinear penalises the intercept, which is let pass."""
    (n, p), by_auc = task.X.shape, task.job.by_auc
    X = sparse.csr_array(task.X) if is_sparse(task.X) else task.X
    rows = len(task.splits[0][0])  # C multiplies the sum of the loss over these.
    estimator = linear_model.LogisticRegressionCV(
        Cs=n / rows / task.grid(0.01 if n < p else 1e-4)[::step],
        l1_ratios=[task.model.l1_ratio],
        solver=solver,
        cv=task.splits,
        scoring="roc_auc" if by_auc else "neg_log_loss",
        random_state=0,
        use_legacy_attributes=False,
    )

    def call(_: float) -> Run:
        fit, elapsed = _CLOCK.time(lambda: estimator.fit(X, task.response))
        score = fit.scores_.mean(axis=0).max()
        return Run(elapsed.wall, choice=_choice(1 / (fit.C_ * rows), score if by_auc else -2 * score, by_auc))

    yield call
