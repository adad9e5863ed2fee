import os
import subprocess
import sys

from lassorace.cli import compile_cases

# FISTA alone, whose kernels are few and small.
COMPILE = """
from lassorace.cli import compile_cases, main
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
from lassorace.solvers.kernels.compiler import CACHE
print(sorted(CACHE.counts))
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
