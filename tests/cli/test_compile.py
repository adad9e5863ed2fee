import os
import subprocess
import sys
from pathlib import Path

from lassorace.racing.commands.cli import compile_cases

# FISTA alone, whose kernels are few and small.
COMPILE = """
from lassorace.racing.commands.cli import compile_cases, main
fits = compile_cases.fits_by_solver()["fista"]
compile_cases.fits_by_solver = lambda: {"fista": fits}
compile_cases.model_classes = lambda: ["lasso"]
compile_cases.FORMS = compile_cases.FORMS[:1]
main.main()
"""
FIT = """
import lassorace, numpy as np
X = np.random.default_rng(0).normal(size=(9, 5))
lassorace.solve(X, X[:, 0], 0.1, solver="fista")
lassorace.solve(X.T, X[0], 0.1, solver="fista", model="lasso[intercept=true]")
from lassorace.fitting.kernels.compiling.compiler import CACHE
print(sorted(CACHE.counts))
"""

# This shares the cache of the other tests, and so looks at what is loaded as well as at what is compiled.
FUZZ = """
from benchmarks.fuzz.cases import draw, form_of
from benchmarks.fuzz.checks import solver_for
from lassorace.racing.commands.cli import compile_cases
from lassorace.fitting.kernels.compiling.compiler import CACHE
compile_cases.FORMS, compile_cases.PRECISIONS = compile_cases.FORMS[:3], compile_cases.PRECISIONS[:1]
for fit in compile_cases.fits_by_solver()["ws-srr"]:
    fit()
print(CACHE.counts.total())
for case in (draw(seed) for seed in range(300) if "32" not in form_of(seed)):
    solver = solver_for(case)
    if case.start is not None:
        solver.start_at(case.start)
    solver.solve([ratio * solver.lam_max for ratio in case.ratios], case.tol, 20)
print(CACHE.counts.total())
"""


def python(cache, *words):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)


def test_nothing_compiles_afterwards(tmp_path):
    done = python(tmp_path, "-c", COMPILE, "compile")
    assert (done.returncode, done.stderr) == (0, "")
    count = len(list(tmp_path.rglob("*.code")))
    assert f"fista: compiled {count} in " in done.stdout
    assert f"The cache is in {tmp_path}" in done.stdout
    fit = python(tmp_path, "-c", FIT)
    assert (fit.stdout, fit.stderr) == ("['loaded']\n", "")


def test_its_fits_reach_every_kernel_that_random_problems_do():
    printed = subprocess.check_output([sys.executable, "-c", FUZZ], cwd=Path(__file__).parents[2])
    before, after = map(int, printed.split())
    assert before == after > 0


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path):
    (blocked := tmp_path / "file").touch()
    done = python(blocked, "-m", "lassorace", "compile")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"lassorace: no cache can be written in {blocked}")
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_every_compiled_solver_has_fits():
    fits = compile_cases.fits_by_solver()
    assert fits.keys() >= {"cd", "cd-anderson", "cd-srrc", "cd-srrt", "fista", "sor", "ws-srr", "Lasso"}
    assert all(next(each, None) for each in fits.values())
