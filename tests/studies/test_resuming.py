import resource
import sqlite3
import subprocess
import time
from dataclasses import replace

import pytest
from command import COMMAND, lassorace_command
from pandas.testing import assert_frame_equal
from plugin_files import DATASET, PREAMBLE, write_plugins
from threadpoolctl import threadpool_info, threadpool_limits

import lassorace
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.limits import Limits
from lassorace.racing.changes.staleness import stored_state
from lassorace.racing.measuring.executors.serial import RaceSettings
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.status import Status
from lassorace.racing.store.database import claimed
from lassorace.racing.store.queries import StoredRace
from lassorace.racing.store.records import Entry, Measurement, RaceRecord
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.run_plan import RunPlan
from lassorace.racing.studies.solvers import resolve_solvers
from lassorace.racing.studies.study import checked_study

LOGGED = """
import lassorace
from lassorace.racing.measuring.executors.serial import RaceSettings
from lassorace.fitting.models.model import LASSO
from {name}_parts import ista_after, real

@lassorace.solver("{name}", tol_floor=1e-3)
def method(problem, tol, max_iter):
    if real(problem):
        with open(__file__ + ".log", "a") as log:
            print(tol, file=log)
    return ista_after(problem, 100 if tol < 0.2 else 1)
"""


class Folder:
    """Two solvers, each with a helper module, that log the tolerance of every call."""

    def __init__(self, path):
        self.path, self.out = path, path / "out"
        for name in "ab":
            (path / f"{name}.py").write_text(LOGGED.format(name=name))
            (path / f"{name}_parts.py").write_text(PREAMBLE)

    def run(self, solvers="ab", ratios=(0.5,), targets=(1e-6,), data=DATASET):
        for log in self.path.glob("*.log"):
            log.unlink()
        return lassorace.run(
            [data], [self.path / f"{name}.py" for name in solvers], ratios, targets, self.out
        ).table

    def tolerances(self, name):
        log = self.path / f"{name}.py.log"
        return set(map(float, log.read_text().split())) if log.exists() else set()

    def count(self, table):
        with sqlite3.connect(self.out / "results.sqlite") as store:
            return store.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def test_only_what_is_missing_is_measured_and_earlier_solvers_are_timed_again_beside_a_new_one(folder):
    first = folder.run("a")
    assert_frame_equal(folder.run("a"), first)
    assert not folder.tolerances("a")

    assert list(folder.run("a", ratios=(0.1, 0.5)).run) == [3, 1]
    both = folder.run("ab")
    assert folder.tolerances("a") == {first.tol[0]}
    assert 10 in folder.tolerances("b")
    assert list(both.run) == [4, 4]
    assert both.seconds[0] != first.seconds[0]

    assert list(folder.run("b").run) == [4]
    assert list(folder.run("a", targets=(1e-6, 1e-8)).status) == ["reached"] * 2
    assert folder.count("races") == 4


def test_an_edit_to_a_helper_module_makes_only_its_solver_stale(folder, capsys):
    before = folder.run()
    (folder.path / "b_parts.py").write_text(PREAMBLE.replace("step * lam, 0", "step * lam * 2, 0"))
    after = folder.run()
    assert list(after.status) == ["reached", "stalled"]
    assert folder.tolerances("a") == {before.tol[0]}
    assert "b: its code changed" in capsys.readouterr().err
    (folder.path / "b_parts.py").write_text(PREAMBLE)
    assert_frame_equal(folder.run(), before)


def test_a_helper_in_a_folder_that_the_plugin_adds_to_the_path_is_watched(folder):
    (folder.path / "lib").mkdir()
    helper = (folder.path / "a_parts.py").rename(folder.path / "lib" / "a_parts.py")
    finding = "import os, sys\nsys.path.append(os.path.join(os.path.dirname(__file__), 'lib'))\n"
    (folder.path / "a.py").write_text(finding + LOGGED.format(name="a"))
    assert list(folder.run("a").status) == ["reached"]
    helper.write_text(PREAMBLE.replace("step * lam, 0", "step * lam * 2, 0"))
    assert list(folder.run("a").status) == ["stalled"]


@pytest.mark.parametrize("jobs", sorted({1, min(2, usable_cores())}))
def test_code_edited_during_a_run_is_never_stored_as_the_old(folder, jobs):
    edit = (
        "    if real(problem):\n        print('#', file=open(__file__[:-3] + '_parts.py', 'a'), flush=True)\n"
    )
    (folder.path / "a.py").write_text(LOGGED.format(name="a").replace("    if real(problem):\n", edit))
    with pytest.raises(ValueError, match=r"a_parts\.py changed during the run"):
        lassorace.run([DATASET], [folder.path / "a.py", "cd"], [0.5], [1e-6], folder.out, jobs=jobs)
    assert folder.count("races") == 0


def test_an_edit_does_not_stop_a_run_whose_workers_have_all_started(folder):
    @lassorace.dataset("edits-a-helper")
    def data():
        (folder.path / "a_parts.py").write_text("raise SystemExit")
        return lassorace.load_dataset("gaussian[n=20,p=5,seed=1]").X, [1.0] * 20

    # With the intercept given, no dataset is loaded before its turn.
    solvers, model = [folder.path / "a.py"], "lasso[intercept=false]"
    table = lassorace.run([DATASET, data], solvers, [0.5], [1e-6], model=model).table
    assert list(table.status) == ["reached"] * 2


def test_a_functions_fingerprint_follows_the_helper_file_that_a_worker_would_import(tmp_path, monkeypatch):
    (tmp_path / "held_parts.py").write_text(PREAMBLE)
    monkeypatch.syspath_prepend(tmp_path)
    from held_parts import ista

    @lassorace.solver("from-a-notebook")
    def method(problem):
        yield from ista(problem)

    (before,) = resolve_solvers([method])
    (tmp_path / "held_parts.py").write_text(PREAMBLE.replace("step = 1 /", "step = 0.5 /"))
    assert resolve_solvers([method])[0].fingerprint != before.fingerprint


def test_a_crash_for_want_of_a_module_is_tried_again_once_it_is_there(folder, monkeypatch, capsys):
    source = LOGGED.format(name="a").replace("    if real", "    import installed_late\n    if real")
    (folder.path / "a.py").write_text(source)
    assert list(folder.run("a").status) == ["crashed"]
    assert list(folder.run("a").run) == [1]
    site = folder.path / "site-packages"
    site.mkdir()
    (site / "installed_late.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.syspath_prepend(site)
    assert list(folder.run("a").status) == ["reached"]
    assert "installed_late can now be imported" in capsys.readouterr().err


def test_a_narrower_study_says_what_it_leaves_out_and_keeps_the_wider_ones_file(folder, capsys):
    wide = folder.run("a", ratios=(0.5, 0.3, 0.1))
    saved = (folder.out / "study.toml").read_text()
    folder.run("a", ratios=(0.5, 0.3, 0.1))
    assert "leaves out" not in capsys.readouterr().err
    folder.run("a")
    assert "leaves out 2 of" in capsys.readouterr().err
    assert [file.read_text() for file in folder.out.glob("study-*.toml")] == [saved]
    assert_frame_equal(folder.run("a", ratios=(0.5, 0.3, 0.1)), wide)


def test_changed_data_under_the_same_name_is_measured_again(folder, capsys):
    data = folder.path / "data.txt"
    data.write_text("1 1:1 2:1\n2 1:2\n4 2:3\n")
    before = folder.run("a", data=data)
    data.write_text("1 1:1 2:1\n2 1:2\n5 2:3\n")
    assert folder.run("a", data=data).objective[0] != before.objective[0]
    assert "data.txt: the data changed" in capsys.readouterr().err
    assert folder.count("races") == 2


def stored(solver, status, **changes):
    measurement = Measurement(1e-6, status, seconds=2.0 if status is Status.REACHED else None)
    entry = Entry(
        "sor", "sor", "sor", solver.settings, solver.fingerprint, solver.versions, "", (measurement,)
    )
    race = RaceRecord(
        "data",
        1,
        1,
        1,
        False,
        (),
        1.0,
        (0.5,),
        (0.0,),
        (0.0,),
        0.0,
        {},
        60.0,
        None,
        1,
        (replace(entry, **changes),),
    )
    return [StoredRace(7, "1.0", race)]


@pytest.mark.parametrize(
    ("status", "changes", "limits", "version", "why"),
    [
        (Status.REACHED, {}, Limits(timeout=600), "1.0", None),
        (Status.TIMEOUT, {}, Limits(timeout=5), "1.0", None),
        (Status.TIMEOUT, {}, Limits(timeout=600), "1.0", "limit"),
        (Status.REACHED, {}, Limits(timeout=1), "1.0", "limit"),
        (Status.OUT_OF_MEMORY, {}, Limits(memory=9), "1.0", "limit"),
        (Status.REACHED, {}, Limits(threads=2), "1.0", "thread count changed from 1 to 2"),
        (Status.REACHED, {}, Limits(), "1.1", "lassorace changed"),
        (Status.REACHED, {"versions": {"numba": "0.1"}}, Limits(), "1.0", "numba changed from 0.1"),
        (Status.REACHED, {"parameters": {"omega": 1.1}}, Limits(), "1.0", "parameters"),
    ],
)
def test_what_makes_a_result_stale(status, changes, limits, version, why):
    (sor,) = resolve_solvers(["sor"])
    found = stored_state(stored(sor, status, **changes), RaceSettings(LASSO, [sor], [1e-6], limits), version)
    assert found.whole == (7 if why is None else None)
    assert why is None or why in found.stale["sor"]


@pytest.mark.parametrize("order", [1, -1])
def test_results_of_other_code_are_not_blamed_where_this_codes_are_stored(order):
    (sor,) = resolve_solvers(["sor"])
    races = [*stored(sor, Status.REACHED, fingerprint="other"), *stored(sor, Status.REACHED)][::order]
    assert stored_state(races, RaceSettings(LASSO, [sor], [1e-6, 1e-9], Limits()), "1.0").stale == {}
    threaded = RaceSettings(LASSO, [sor], [1e-6], Limits(threads=2))
    assert "thread count" in stored_state(races, threaded, "1.0").stale["sor"]


def test_a_killed_run_is_readable_and_resumes_with_nothing_lost_or_doubled(folder):
    words = [
        "run",
        "-d",
        "gaussian[n=20,p=5,seed=[0,1,2,3,4,5]]",
        "-s",
        "./a.py",
        "-r",
        "0.5,0.1",
        "-o",
        "out",
    ]
    words += ["--targets", "1e-6", "--no-report"]
    with subprocess.Popen([*COMMAND, *words], cwd=folder.path, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr.readline().startswith("[1/12]")
        assert len(lassorace.load(folder.out).table) >= 1
        time.sleep(0.05)
        run.kill()
    partial = lassorace.load(folder.out).table
    listing = lassorace_command(*words, "--dry-run", cwd=folder.path).stdout
    assert (listing.count(": stored"), listing.count(": measure a")) == (len(partial), 12 - len(partial))
    assert folder.count("runs") == 1
    assert lassorace_command(*words, cwd=folder.path).returncode == 0
    assert_frame_equal(lassorace.load(folder.out).table[: len(partial)][partial.columns], partial)
    assert folder.count("races") == 12


def test_a_disk_that_fills_keeps_what_was_finished(folder):
    before = folder.run("a")
    size = (folder.out / "results.sqlite").stat().st_size
    words = [
        "run",
        "-d",
        f"{DATASET[:-1]},seed={list(range(60))}]",
        "-s",
        "./a.py",
        "-r",
        "0.5",
        "--targets",
        "1e-6",
    ]
    run = lassorace_command(
        *words,
        "-o",
        "out",
        cwd=folder.path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    assert run.returncode == 2
    assert "free some space" in run.stderr
    assert lassorace.load(folder.out).table.seconds[0] == before.seconds[0]


def test_a_second_run_on_one_folder_is_refused(folder):
    with claimed(folder.out), pytest.raises(ValueError, match="another run is writing"):
        folder.run("a")


def test_only_the_first_four_problems_of_a_run_are_timed_for_longer(short_races, monkeypatch):
    monkeypatch.setattr("lassorace.racing.studies.run_plan._LEAST_TIMING_SECONDS", short_races)
    work = RunPlan(
        checked_study(RunOptions(["gaussian[n=5,p=3,seed=[0,1,2]]"], ["cd"], [0.5, 0.1])), None
    ).work(print)
    assert [task.least_timing_seconds for task, _ in work] == [1] * 4 + [0] * 2


def test_data_is_loaded_on_one_blas_thread():
    threads = []

    @lassorace.dataset("watches-threads")
    def data():
        threads.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return [[1.0], [2.0]], [1.0, 3.0]

    with threadpool_limits(2):
        next(RunPlan(checked_study(RunOptions([data], ["cd"])), None).work(print))
    assert set(threads) == {1}


def test_a_shared_dataset_finds_lam_max_on_one_blas_thread(monkeypatch):
    def threads(model, data):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    monkeypatch.setattr("lassorace.fitting.models.model.Model.lam_max", threads)
    with threadpool_limits(2):
        assert SharedDataset(lassorace.load_dataset("example"), LASSO).lam_max == 1


def test_a_stored_crash_is_named_with_the_way_to_try_again(tmp_path, capsys):
    source = (
        "@lassorace.solver('breaks', tol_floor=10)\ndef breaks(problem, tol, max_iter):\n    raise OSError"
    )
    plugin = write_plugins(tmp_path / "breaks.py", source)
    for stored in (False, True):
        lassorace.run(["example"], [plugin], [0.5], [1e-3], tmp_path)
        assert ("breaks: its crash is stored" in capsys.readouterr().err) == stored
