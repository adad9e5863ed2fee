"""Plugins that are written in good faith, and that a careless harness would rank wrongly."""

import os
import subprocess
import sys

import pytest
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.measuring.workers import pool

SOLVERS = """
import hashlib, pathlib
kept = {}

def key(*parts):
    return hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in parts)).hexdigest()

def slowly(problem):
    time.sleep(0.02)
    return ista_after(problem, 100)

@lassorace.solver("remembers")
def remembers(problem, tol, max_iter):
    if (name := key(problem.X, problem.y, problem.lam, tol)) not in kept:
        kept[name] = slowly(problem)
    return kept[name]

@lassorace.solver("remembers-by-y")
def remembers_by_y(problem, tol, max_iter):
    if (name := key(problem.y)) not in kept:
        kept[name] = slowly(problem)
    return kept[name]

@lassorace.solver("remembers-on-disk")
def remembers_on_disk(problem, tol, max_iter):
    file = pathlib.Path(__file__).with_name(key(problem.X, float(f"{problem.lam:.6g}")) + ".npy")
    if not file.exists():
        np.save(file, slowly(problem))
    return np.load(file)

@lassorace.solver("keeps-a-factor", allowed={"by": ["values", "address"]})
def keeps_a_factor(problem, tol, max_iter, *, by: str):
    if (name := key(problem.X) if by == "values" else problem.X.ctypes.data) not in kept:
        kept[name] = time.sleep(0.02)
    return ista_after(problem, 100)

@lassorace.solver("starts-from-the-last")
def starts_from_the_last(problem, tol, max_iter):
    X, y, coef = problem.X, problem.y, kept.get(problem.X.shape, np.zeros(problem.X.shape[1]))
    step = 1 / np.linalg.norm(X, 2) ** 2
    for _ in range(2):
        moved = coef + step * (X.T @ (y - X @ coef))
        coef = kept[X.shape] = np.sign(moved) * np.maximum(np.abs(moved) - step * problem.lam, 0)
    return coef

@lassorace.solver("spoils-y")
def spoils_y(problem, tol, max_iter):
    if not problem.y.any():
        return np.zeros(problem.X.shape[1])
    coef, problem.y[:] = slowly(problem), 0
    return coef

@lassorace.solver("compiles")
def compiles(problem, tol, max_iter):
    if problem.X.shape not in kept:
        kept[problem.X.shape] = time.sleep(0.7)
    return lassorace.Solution(ista_after(problem, 100))

@lassorace.solver("refuses")
def refuses(problem, tol, max_iter):
    if tol >= 1:
        raise ValueError("tol must be under 1")
    return ista_after(problem, 100 if tol < 1e-3 else 30)
"""


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    return write_plugins(tmp_path_factory.mktemp("honest") / "honest.py", SOLVERS)


@pytest.fixture(scope="module")
def table(plugins):
    solvers = [f"{plugins}[by=[values,address]]"]
    return lassorace.run([DATASET], solvers, [0.1], [1e-6], timeout=0.5).table.set_index("solver")


def test_no_call_is_ranked_that_profits_from_an_earlier_one(table):
    keepers = table.drop(["compiles", "refuses", "spoils-y"])
    assert len(keepers) == 6
    assert set(keepers.status) == {"kept-state"}
    assert keepers.seconds.isna().all()


def test_writing_to_the_data_is_not_taken_for_kept_state(table):
    assert table.status["spoils-y"] == "reached"


def test_compiling_for_a_new_shape_may_outlast_the_timeout(table):
    assert table.status["compiles"] == "reached"


def test_a_solver_that_refuses_a_loose_tol_is_ranked(table):
    assert table.status["refuses"] == "reached"
    assert "tol must be under 1" in table.message["refuses"]


def test_a_long_warm_up_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pool, "WARM_UP_GRACE_SECONDS", 2.0)
    monkeypatch.setattr(pool, "_SILENT_SECONDS", 0.0)
    source = "@lassorace.solver('hangs')\ndef hangs(problem, tol, max_iter):\n    time.sleep(600)"
    table = lassorace.run(
        [DATASET], [write_plugins(tmp_path / "hangs.py", source)], [0.1], [1e-6], timeout=0.2
    ).table
    assert list(table.status) == ["timeout"]
    assert capsys.readouterr().err.count("hangs: waiting for its warm-up") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how long a thread waits")
def test_another_program_on_the_solvers_core_is_noticed(tmp_path):
    core = min(os.sched_getaffinity(0))
    source = f"""
    os.sched_setaffinity(0, [{core}])

    @lassorace.solver("works", tol_floor=10)
    def works(problem, tol, max_iter):
        end = time.process_time() + 0.02
        while time.process_time() < end:
            pass
        return ista_after(problem, 100)
    """
    spin = f"import os; os.sched_setaffinity(0, [{core}])\nwhile True: pass"
    with subprocess.Popen([sys.executable, "-c", spin]) as other:
        try:
            table = lassorace.run([DATASET], [write_plugins(tmp_path / "w.py", source)], [0.1], [1e-6]).table
        finally:
            other.kill()
    assert list(table.busy) == [True]
