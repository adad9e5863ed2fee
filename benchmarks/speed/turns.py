"""Solvers taking turns in one process, timed by a plain script that shares no code with the harness.

Each library is called directly. Only `lassorace.solve`, which is one of the solvers, comes from lassorace.
"""

import math
import random
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import sklearn
from celer import celer_path
from numpy.typing import NDArray
from sklearn.linear_model import lars_path, lasso_path
from threadpoolctl import threadpool_limits

from lassorace import solve

Array = NDArray[np.float64]
Solver = Callable[[Array, Array, float, float], Any]
ROUNDS = 15


def ws_srr(X: Array, y: Array, lam: float, tol: float) -> Any:
    return solve(X, y, lam, tol=tol).coef


def descent(X: Array, y: Array, lam: float, tol: float, **more: Any) -> Any:
    options = {"precompute": False, "copy_X": False, "check_input": False, "max_iter": 10**9, **more}
    return lasso_path(X, y, alphas=np.array([lam / len(y)]), tol=tol, **options)[1][:, 0]


def gram_descent(X: Array, y: Array, lam: float, tol: float) -> Any:
    return descent(X, y, lam, tol, precompute=X.T @ X, Xy=X.T @ y)


def celer(X: Array, y: Array, lam: float, tol: float) -> Any:
    return celer_path(X, y, "lasso", alphas=[lam / len(y)], tol=tol, prune=1, max_iter=1000)[1][:, 0]


def lars(X: Array, y: Array, lam: float, tol: float) -> Any:
    return lars_path(X, y, method="lasso", alpha_min=lam / len(y), max_iter=10**6, return_path=False)[2]


SOLVERS: dict[str, Solver] = {
    "ws-srr": ws_srr,
    "sklearn": descent,
    "sklearn[gram=true]": gram_descent,
    "celer": celer,
    "lars": lars,
}


def seconds(
    X: Array, y: Array, lam: float, target: float, names: list[str], limit: float
) -> dict[str, float]:
    """The median time of each solver that reaches the target in calls of at most `limit` seconds."""

    def objective(coef: Array) -> float:
        return float(0.5 * np.sum((y - X @ coef) ** 2) + lam * np.abs(coef).sum())

    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            least = min(objective(each(X, y, lam, 1e-13)) for each in (ws_srr, lars))
            enough = least + target * 0.5 * float(y @ y)
            tols = {
                name: loosest(lambda tol: objective(SOLVERS[name](X, y, lam, tol)) <= enough, limit)  # noqa: B023
                for name in names
            }
            racing = {name: tol for name, tol in tols.items() if tol is not None}
            samples: dict[str, list[float]] = {name: [] for name in racing}
            last = None
            for _ in range(ROUNDS):
                order = random.sample(list(racing), len(racing))
                # No solver has two turns in a row.
                for last in order[::-1] if order[0] == last else order:  # noqa: B020
                    started = time.perf_counter()
                    SOLVERS[last](X, y, lam, racing[last])
                    samples[last].append(time.perf_counter() - started)
    return {name: statistics.median(each) for name, each in samples.items()}


def loosest(is_enough: Callable[[float], bool], limit: float) -> float | None:
    for power in range(1, -15, -1):
        started = time.perf_counter()
        if is_enough(10.0**power):
            good, bad = 10.0**power, 10.0 ** (power + 1)
            for _ in range(4):
                middle = math.sqrt(good * bad)
                good, bad = (middle, bad) if is_enough(middle) else (good, middle)
            return good
        if time.perf_counter() - started > limit:
            break
    return None
