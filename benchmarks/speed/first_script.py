"""A first script, against the same with scikit-learn: `python -m benchmarks.speed.first_script`.

A new process imports the estimators, and fits each loss on each form of X. X is small, so what counts is
getting started. scikit-learn has no l1 penalty for Poisson or Tweedie loss, and fits those with its l2.
"""

import argparse
import compileall
import os
import resource
import statistics
import subprocess
import sys
import time

import lassorace
from lassorace.racing.measuring.workers.environment import THREAD_VARIABLES

# scikit-learn's idle threads spin, which would count against it on a busy machine.
_ONE_THREAD = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
_OURS = """
from lassorace import Lasso, SparseLogisticRegression, SparsePoissonRegression, SparseTweedieRegression
models = (
    Lasso(0.05),
    SparseLogisticRegression(0.05),
    SparsePoissonRegression(0.05),
    SparseTweedieRegression(0.05, power=1.5),
)
"""
_THEIRS = """
from sklearn.linear_model import Lasso, LogisticRegression, PoissonRegressor, TweedieRegressor
models = (
    Lasso(0.05),
    LogisticRegression(C=1 / (100 * 0.05), l1_ratio=1, solver="liblinear"),
    PoissonRegressor(alpha=0.05),
    TweedieRegressor(alpha=0.05, power=1.5),
)
"""
_FITS = """
import numpy as np
from scipy import sparse

random = np.random.default_rng(0)
X = random.normal(size=(100, 20))
z = X[:, :3].sum(axis=1) / 2 + random.normal(size=100) / 4
dense = [X.astype(dtype, order) for dtype in (np.float64, np.float32) for order in "CF"]
for stored in (*dense, sparse.csc_array(X), sparse.csr_array(X)):
    for model, y in zip(models, (z, z > 0, np.floor(np.exp(z)), np.floor(np.exp(z)))):
        assert model.fit(stored, y).coef_.any()
"""


def _seconds(script: str) -> tuple[float, float]:
    """On the wall's clock, and of the processor."""
    started, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-c", script + _FITS], env=_ONE_THREAD, check=True)
    return time.perf_counter() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.first_script", description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    compileall.compile_dir(lassorace.__path__[0], quiet=1)  # As pip does, but not in a checkout.
    rounds = []
    for number in range(parser.parse_args().rounds):
        # The machine's speed drifts, so the two take turns to go first.
        rounds.append({each: _seconds(each) for each in (_OURS, _THEIRS)[:: (-1) ** number]})
    print("| Median | Ours (s) | scikit-learn (s) | Ratio |\n|---|---|---|---|")
    for k, clock in enumerate(("Wall", "CPU")):
        rows = [(each[_OURS][k], each[_THEIRS][k], each[_OURS][k] / each[_THEIRS][k]) for each in rounds]
        print(f"| {clock} |", *(f"{statistics.median(column):.2f} |" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
