"""Our CV estimators against scikit-learn's and R's cv.glmnet: `python -m benchmarks.speed.cross_validation`.

All get the same 5 folds, the same 100 alphas down to a hundredth of the largest, an intercept and one thread.
X is row-major, except in R. Each variant of a peer runs at its default tolerance, and the fastest is the one
to beat. An answer's error is the largest relative error in its validation curve. Ours starts at its default
`tol`, which is tightened until its error is at most the peer's. The two then take turns.
"""

import argparse
import math
import multiprocessing
import os
import re
import statistics
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sklearn
from scipy import sparse
from sklearn import linear_model
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

import lassorace
from benchmarks.speed.cv_glmnet import CvGlmnet
from benchmarks.speed.outcomes import COLUMNS, Outcome, summary
from benchmarks.speed.suites import CROSS_VALIDATION
from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.racing.solvers import r_glmnet
from lassorace.racing.solvers.r_process import RError

TIMES = ("ours (ms)", "best peer", "peer (ms)", "peer / ours")
EXACT_TOL = 1e-12
TOLS = tuple(10.0**-power for power in range(4, 12))
# A peer's first call is stopped once it has taken this many times the best so far, and a second more.
MARGIN = 1.5
# Turns go on for this long, and are at least the first of these and at most the second.
SECONDS, ROUNDS = 3.0, (3, 15)


class Run(NamedTuple):
    """`curve` is the held-out deviance at each alpha, as a mean over the folds."""

    seconds: float
    curve: Vector | None


@dataclass(frozen=True)
class Problem:
    X: Matrix
    y: Vector
    logistic: bool
    splits: list[tuple[Any, Any]]

    def ours(self, **options: Any) -> Run:
        kind = lassorace.SparseLogisticRegressionCV if self.logistic else lassorace.LassoCV
        return self.timed(kind(cv=self.splits, **options))

    def timed(self, estimator: Any) -> Run:
        with warnings.catch_warnings(action="ignore"):
            started = time.perf_counter()
            estimator.fit(self.X, self.y)
            seconds = time.perf_counter() - started
        if isinstance(estimator, linear_model.LogisticRegressionCV):
            paths = estimator.coefs_paths_[estimator.classes_[1]].reshape(
                len(self.splits), -1, self.X.shape[1] + 1
            )
            tests = zip(self.splits, paths, strict=True)
            return Run(
                seconds,
                self.curve([self.X[test] @ path[:, :-1].T + path[:, -1] for (_, test), path in tests]),
            )
        return Run(seconds, (estimator.deviance_path_ if self.logistic else estimator.mse_path_).mean(axis=1))

    def curve(self, predictors: Sequence[Vector]) -> Vector:
        """From each fold's linear predictors, with a column for each alpha."""
        pairs = [(self.y[test, None], z) for (_, test), z in zip(self.splits, predictors, strict=True)]
        losses = [2 * np.logaddexp(0, -y * z) if self.logistic else (y - z) ** 2 for y, z in pairs]
        return np.asarray(np.mean([each.mean(axis=0) for each in losses], axis=0))


# A peer takes a limit in seconds for its first call, which gives its curve, and None for a timed one.
Peer = Callable[[float | None], Run]
STOPPED = Run(math.inf, None)


def in_r(r: CvGlmnet, problem: Problem, alphas: Vector, variant: str, limit: float | None) -> Run:
    folds = np.empty(len(problem.y), int)
    for number, (_, test) in enumerate(problem.splits):
        folds[test] = number
    family = "binomial" if problem.logistic else "gaussian"
    try:
        result = r.fit(family, alphas, folds, variant=variant, limit=limit or math.inf, keep=bool(limit))
    except RError as error:
        if "time limit" not in str(error):
            raise
        return STOPPED
    # Not its own curve, which clips the probabilities and weighs the folds by their sizes.
    predictors = [result.held_out.T[test] for _, test in problem.splits] if limit else None
    return Run(result.seconds, problem.curve(predictors) if predictors else None)


def in_scikit_learn(problem: Problem, estimator: Any, limit: float | None) -> Run:
    if limit is None:
        return problem.timed(estimator)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(problem.timed, [estimator]).get(None if math.isinf(limit) else limit)
        except multiprocessing.TimeoutError:
            return STOPPED


def peers(r: CvGlmnet, problem: Problem, alphas: Vector) -> Iterator[tuple[str, Peer]]:
    """The likely winner first, so that the others are stopped soon."""
    (n, p), shared = problem.X.shape, {"cv": problem.splits, "max_iter": 1_000_000}
    variants = ("Newton", "modified.Newton") if problem.logistic else ("naive", "covariance")
    for variant in variants[:: -1 if n >= p and not problem.logistic else 1]:
        yield f"cv.glmnet[{variant}]", partial(in_r, r, problem, alphas, variant)
    if not problem.logistic:
        # The Gram matrix of wide X is never a gain.
        for gram in (True, False) if p <= 2 * n else (False,):
            estimator = linear_model.LassoCV(alphas=alphas, precompute=gram, **shared)
            yield f"LassoCV[precompute={gram}]", partial(in_scikit_learn, problem, estimator)
        return
    # liblinear penalises the intercept, which is let pass. C multiplies the loss's sum over a fold.
    Cs = 1 / (alphas * statistics.mean(len(train) for train, _ in problem.splits))
    for solver in ("liblinear", "saga"):
        estimator = linear_model.LogisticRegressionCV(
            Cs=Cs, l1_ratios=[1], solver=solver, scoring="neg_log_loss", random_state=0, **shared
        )
        yield f"LogisticRegressionCV[{solver}]", partial(in_scikit_learn, problem, estimator)


def race(r: CvGlmnet, X: Matrix, y: Vector, logistic: bool) -> tuple[Outcome, list[str]]:
    """The outcome, and the cells of its row that tell of accuracy."""
    X = sparse.csr_array(X) if sparse.issparse(X) else np.ascontiguousarray(X)
    splitter = (StratifiedKFold if logistic else KFold)(5, shuffle=True, random_state=0)
    problem = Problem(X, y, logistic, list(splitter.split(X, y)))
    residual = (y > 0) - (y > 0).mean() if logistic else y - y.mean()
    alphas = np.abs(X.T @ residual).max() / len(y) * np.geomspace(1, 0.01, 100)
    exact = problem.ours(alphas=alphas, tol=EXACT_TOL).curve

    def error(run: Run) -> float:
        assert run.curve is not None
        assert exact is not None
        return float(np.abs(run.curve / exact - 1).max())

    r.load(X, y)
    calls, first, least = dict(peers(r, problem, alphas)), {}, math.inf
    for name, call in calls.items():
        first[name] = call(MARGIN * least + 1)
        least = min(least, first[name].seconds)
    # A first call is noisy and cold, so each that is near the best is timed.
    near = MARGIN * least + 0.1
    samples: dict[str, list[float]] = {name: [] for name in calls if first[name].seconds <= near}
    allowed = min(error(first[name]) for name in samples)
    for tol in TOLS:
        if (ours := error(problem.ours(alphas=alphas, tol=tol))) <= allowed:
            break
    else:
        return Outcome("too loose"), ["", f"{ours:.0e}", f"{allowed:.0e}"]

    times: list[float] = []
    started = time.monotonic()
    while len(times) < ROUNDS[time.monotonic() < started + SECONDS]:
        times.append(problem.ours(alphas=alphas, tol=tol).seconds)
        for name, seconds in samples.items():
            # A call of several seconds is as good the first time.
            seconds.append(first[name].seconds if least > SECONDS else calls[name](None).seconds)
    best = min(samples, key=lambda name: statistics.median(samples[name]))
    outcome = Outcome("reached", statistics.median(times), best, statistics.median(samples[best]))
    return outcome, [f"{each:.0e}" for each in (tol, ours, error(first[best]))]


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.cross_validation", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds libsvm/ and tables/")
    parser.add_argument(
        "--only", default="", metavar="REGEX", help="the datasets whose name or model has this"
    )
    parser.add_argument("--rscript", default="Rscript", help="an installation of R")
    options = parser.parse_args(words)
    versions = {**r_glmnet.versions(rscript=options.rscript), "scikit-learn": sklearn.__version__}
    print(f"Libraries: {', '.join(' '.join(pair) for pair in versions.items())}.")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For R.
    r = CvGlmnet(options.rscript)
    columns = (*TIMES, "our tol", "our error", "peer's error")
    for title, suite in CROSS_VALIDATION.items():
        print(f"\n## {title}\n\n| data | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|", flush=True)
        started, outcomes = time.monotonic(), {}
        for data in suite:
            if not re.search(options.only, f"{data.name} {data.model}"):
                continue
            outcome, accuracy = Outcome("not run"), [""] * 3
            if (spec := data.spec(options.data)) is not None:
                dataset = lassorace.load_dataset(spec, model=data.model)
                with threadpool_limits(1):
                    outcome, accuracy = race(r, dataset.X, dataset.y, data.model.startswith("logistic"))
            outcomes[data.name] = outcome
            cells = dict(zip(COLUMNS, outcome.cells(math.nan), strict=True))
            print(f"| {' | '.join([data.name, *map(cells.__getitem__, TIMES), *accuracy])} |", flush=True)
        print(f"\n{summary(outcomes)} It took {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
