"""The rules of measurement, seen in the results of real runs."""

import itertools
import sqlite3

import numpy as np
import pytest
from plugin_files import DATASET, write_plugins
from scipy import sparse

import lassorace
from lassorace.fitting.models.model import LASSO
from lassorace.racing.measuring.executors import serial
from lassorace.racing.measuring.workers import shared_dataset
from lassorace.racing.reports.ranking.summary import solver_results
from lassorace.racing.sharing.copies import read_tables

SOLVERS = """
@lassorace.solver("ista", unit="gradient step")
def plain(problem):
    yield from ista(problem)

@lassorace.solver("zeros")
def zeros(problem, tol, max_iter):
    return lassorace.Solution(np.zeros(problem.X.shape[1]), n_iter=1, converged=True)

@lassorace.solver("zeros-for-ever")
def zeros_for_ever(problem):
    while True:
        yield np.zeros(problem.X.shape[1])

@lassorace.solver("rough")
def rough(problem, tol, max_iter):
    return lassorace.Solution(ista_after(problem, 200) + 1e-4, n_iter=200)

@lassorace.solver("unstable", tol_floor=0.1)
def unstable(problem, tol, max_iter):
    return np.full(problem.X.shape[1], 0.0 if tol > 0.5 else 1e9)

calls = 0

@lassorace.solver("fickle", tol_floor=1e-3)
def fickle(problem, tol, max_iter):
    global calls
    calls += real(problem)
    return ista_after(problem, 200) * (calls % 5 != 0)

@lassorace.solver("absent", requires="no-such-library")
def absent(problem, tol, max_iter):
    import no_such_library

@lassorace.solver("other", models="elastic-net")
def other(problem):
    yield from ista(problem)

@lassorace.solver("rows", layout="row-major", tol_floor=10)
def rows(problem, tol, max_iter):
    assert problem.X.flags.c_contiguous and os.environ["OPENBLAS_NUM_THREADS"] == "1"
    return ista_after(problem, 200)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    plugins = write_plugins(folder / "mine.py", SOLVERS)
    lassorace.run([DATASET], [plugins, "cd", "cd[tol=1e-2]"], [1.0, 0.1], [1e-3, 1e-9, 1e-17], out=folder)
    return folder


@pytest.fixture(scope="module")
def table(folder):
    return lassorace.load(folder).table


def row(table, solver, target=1e-9):
    return table.set_index(["solver", "lam_ratio", "target"]).loc[solver, 0.1, target]


def test_every_problem_solver_and_target_has_a_row_and_only_reached_has_a_time(table):
    assert len(table) == 2 * 11 * 3
    assert not table.duplicated(["lam_ratio", "solver", "target"]).any()
    assert (table.seconds.notna() == (table.status == "reached")).all()
    reached = table[table.status == "reached"]
    assert (reached.objective_gap <= reached.target).all()
    assert ((reached.seconds_low <= reached.seconds) & (reached.seconds <= reached.seconds_high)).all()


@pytest.mark.parametrize("solver", ["zeros", "zeros-for-ever"])
def test_zeros_never_reach_a_target_whatever_they_claim(table, solver):
    assert "reached" not in set(table[table.solver == solver].status)
    assert row(table, solver, 1e-3).status == "stalled"
    assert row(table, solver).objective_gap > 0.01


def test_a_rough_answer_reaches_only_the_loose_target(table):
    assert [row(table, "rough", target).status for target in (1e-3, 1e-9)] == ["reached", "stalled"]
    assert (row(table, "rough", 1e-3).iterations, row(table, "rough", 1e-3).iterations_exact) == (200, False)


def test_a_library_whose_answer_blows_up_as_it_works_on_is_said_to_diverge(folder, table):
    assert row(table, "unstable").objective_gap < 1
    rows = table[(table.lam_ratio == 0.1) & (table.target == 1e-3)].to_dict("records")
    outcomes = {each.solver: each.outcome for each in solver_results(read_tables(folder), rows)}
    assert (outcomes["unstable"], outcomes["zeros"]) == ("diverged", "stalled")


def test_every_timed_answer_is_checked(table):
    assert row(table, "fickle").status == "stalled"
    assert "not in all" in row(table, "fickle").message


def test_a_fixed_tol_skips_the_search(table):
    fixed = row(table, "cd[tol=0.01]")
    assert (fixed.status, fixed.tol) == ("stalled", 0.01)


def test_solvers_that_cannot_run_say_why(table):
    assert row(table, "absent").status == "missing"
    assert "pip install no-such-library" in row(table, "absent").message
    assert row(table, "other").status == "unsupported"


def test_nobody_is_measured_where_zero_is_optimal_or_the_target_is_below_rounding(table):
    assert set(table[(table.solver == "cd") & (table.lam_ratio == 1)].status) == {"trivial"}
    assert row(table, "cd", 1e-17).status == "uncertified"


def test_conversion_is_charged_only_to_solvers_that_want_another_layout(table):
    assert row(table, "rows").status == "reached"
    assert row(table, "rows").convert_seconds == 0
    assert row(table, "ista").convert_seconds > 0


def test_a_generators_count_is_the_first_iteration_within_the_target(table):
    data = lassorace.load_dataset(DATASET)
    lam = row(table, "cd").lam
    coefs = [
        step.coef for step in itertools.islice(lassorace.iterates(data.X, data.y, lam, solver="cd"), 200)
    ]
    values = np.array([0.5 * np.sum((data.X @ b - data.y) ** 2) + lam * np.abs(b).sum() for b in coefs])
    gaps = (values - values.min()) / (0.5 * data.y @ data.y)
    for target in (1e-3, 1e-9):
        assert row(table, "cd", target).iterations == 1 + np.argmax(gaps <= target)
        assert row(table, "cd", target).iterations_exact


def test_samples_are_kept_from_several_processes(folder):
    with sqlite3.connect(folder / "results.sqlite") as store:
        counts = store.execute("SELECT count(DISTINCT process) FROM timings GROUP BY race, solver, target")
        assert {count for (count,) in counts} == {3}


def test_sparse_data_is_unsupported_unless_declared_and_workers_outlast_a_problem(tmp_path):
    @lassorace.solver("dense-only", default_run=False)
    def dense_only(problem):
        yield np.zeros(problem.X.shape[1])

    X = sparse.random(40, 30, density=0.2, random_state=0)
    table = lassorace.run([(X, np.arange(40.0))], [dense_only, "cd"], [0.5, 0.1], [1e-6], out=tmp_path).table
    assert list(table.status) == ["unsupported", "reached"] * 2
    with sqlite3.connect(tmp_path / "results.sqlite") as store:
        assert store.execute("SELECT count(DISTINCT process) FROM timings").fetchone() == (3,)


def test_the_papers_example_at_lam_zero_takes_the_printed_sweeps():
    y = lassorace.load_dataset("example").y
    targets = [value / (0.5 * y @ y) for value in (1e-3, 1e-4, 1e-8)]
    table = lassorace.run(["example"], ["cd", "cd-srrc"], lams=[0], targets=targets).table
    assert list(table.iterations) == [10, 29, 103, 7, 14, 16]


def test_a_problem_too_large_to_polish_is_certified_through_the_reference_solver(tmp_path):
    zeros = write_plugins(
        tmp_path / "zeros.py",
        """
        @lassorace.solver("zeros", tol_floor=10)
        def zeros(problem, tol, max_iter):
            return np.zeros(problem.X.shape[1])
        """,
    )
    table = lassorace.run(["gaussian[n=100,p=300]"], [zeros], [0.05], [1e-12]).table
    assert list(table.status) == ["stalled"]


def test_large_data_is_judged_from_the_shared_copy_and_keeps_its_conversion_costs(monkeypatch):
    monkeypatch.setattr(shared_dataset, "_LARGE_BYTES", 0)
    data = lassorace.load_dataset(DATASET)
    large = shared_dataset.SharedDataset(data, LASSO)
    assert large.shared("column-major")[1] > 0
    assert large.shared("row-major")[1] == 0
    assert not np.shares_memory(large.X, data.X)
    assert np.array_equal(large.X, data.X)
    large.close()


def test_solvers_meet_only_in_calls_that_are_not_ranked(tmp_path, monkeypatch):
    monkeypatch.setattr(serial, "usable_cores", lambda: 2)
    source = """
    import pathlib

    here = pathlib.Path(__file__).parent

    @lassorace.solver("looks-around")
    def looks_around(problem, tol, max_iter):
        (own := here / f"{os.getpid()}.running").touch()
        time.sleep(0.005)
        met = real(problem) and len(list(here.glob("*.running"))) > 1
        own.unlink()
        if met:
            (here / "met").touch()
        count = int(-10 * np.log10(min(tol, 0.1)))
        return lassorace.Solution(ista_after(problem, count), seconds=(1 + met) * 1e-6 * count)
    """
    plugin = write_plugins(tmp_path / "looks.py", source)
    table = lassorace.run([DATASET], [f"{plugin}[label=[a,b]]"], [0.1], [1e-6, 1e-9]).table
    assert (tmp_path / "met").exists()
    alone = 1e-6 * (-10 * np.log10(table.tol.to_numpy(float))).astype(int)
    assert table[["seconds_low", "seconds_high"]].to_numpy(float) == pytest.approx(np.c_[alone, alone])
