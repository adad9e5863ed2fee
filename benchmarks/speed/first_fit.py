"""Print the seconds of this process's first fit, and of all fits that reach the kernels of its kind.

`python -m benchmarks.speed.first_fit FORM MODEL`, which `benchmarks.speed.ws_srr compilation` runs.
"""

import sys
import time

import numpy as np

import lassorace
from benchmarks.fuzz.cases import FORMS
from lassorace.fitting.data import Data
from lassorace.racing.commands.cli.compile_cases import CASES
from lassorace.racing.plugins.model_specs import model_from


def fit_seconds(form: str, spec: str) -> list[float]:
    model, random, times = model_from(spec), np.random.RandomState(0), []
    for case in CASES:
        own, shared = random.randn(case.n, case.p), random.randn(case.n, 1)
        X = np.sqrt(1 - case.correlation) * own + np.sqrt(case.correlation) * shared
        y = model.loss_function.random_response(X @ random.randn(case.p), random)
        stored, lam = FORMS[form](X), (case.ratio or 0.01) * model.lam_max(Data(X, y))
        started = time.perf_counter()
        lassorace.solve(stored, y, lam, model=model, max_iter=case.max_iter)
        times.append(time.perf_counter() - started)
    return times


if __name__ == "__main__":
    taken = fit_seconds(*sys.argv[1:])
    print(taken[0], sum(taken))
