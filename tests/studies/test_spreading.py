"""Jobs, and a real Dask cluster on loopback."""

import queue
import socket
import sqlite3
import subprocess
from dataclasses import replace

import pytest
from command import COMMAND
from pandas.testing import assert_frame_equal
from plugin_files import PREAMBLE, write_plugins

import lassorace
from lassorace.racing.measuring.executors import dask_worker
from lassorace.racing.measuring.workers.cores import allotted, own_cores, split, usable_cores
from lassorace.racing.reports.html.report import write_report
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.solvers import resolve_solvers

DATA = "correlated[n=20,p=5,rho=0,seed=[0,1,2,3,4,5]]"
SAME = ["dataset", "lam", "solver", "status", "iterations", "tol", "support_precision", "coef_error"]
PLUGIN = """
import os, sys, time
import lassorace
sys.path.insert(0, os.path.join(os.path.dirname(__file__), "lib"))
from parts import ista

@lassorace.solver("mine")
def mine(problem):
    time.sleep(0.004)
    with open({log!r}, "a") as log:
        print(__file__, sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else "", file=log)
    yield from ista(problem)
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "lib").mkdir()
    (home / "lib" / "parts.py").write_text(PREAMBLE)
    (home / "mine.py").write_text(PLUGIN.format(log=str(home / "calls.log")))
    return home


@pytest.fixture(scope="module")
def alone(home):
    return lassorace.run([DATA], [home / "mine.py"], [0.5, 0.1], [1e-6]).table


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_jobs_have_cores_of_their_own_and_count_as_one_job_does(home, alone, tmp_path):
    (home / "calls.log").unlink()
    table = lassorace.run([DATA], [home / "mine.py"], [0.5, 0.1], [1e-6], tmp_path, jobs=2).table
    assert_frame_equal(table[SAME], alone[SAME], rtol=1e-13)
    first, second = (
        set(line.partition("[")[2][:-1].split(", "))
        for line in set((home / "calls.log").read_text().splitlines())
    )
    assert not first & second
    assert table.coef_error.notna().all()
    write_report(read_tables(tmp_path), tmp_path / "report.html")
    assert "shared a machine" in (tmp_path / "report.html").read_text()


def test_more_jobs_than_cores_are_refused():
    with pytest.raises(ValueError, match=rf"jobs must be in \[1, {usable_cores()}\]"):
        lassorace.run(["example"], ["cd"], jobs=usable_cores() + 1)


def test_a_cluster_gets_the_files_and_a_killed_workers_problem_is_recorded_once(home, alone, tmp_path):
    from benchmarks.speed.loopback import loopback_cluster

    (home / "calls.log").unlink()
    with loopback_cluster(2) as (address, workers):
        words = [
            "run",
            "-d",
            DATA,
            "-s",
            home / "mine.py",
            "-r",
            "0.5,0.1",
            "--targets",
            "1e-6",
            "--no-report",
        ]
        words += ["--scheduler", address, "-o", tmp_path]
        with subprocess.Popen(
            [*COMMAND, *words], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
        ) as run:
            assert any(line.startswith("[3/12]") for line in run.stderr)
            workers[0].kill()
            notices = run.stderr.read()
    assert run.returncode == 0, notices
    assert "Lost the worker" in notices
    assert_frame_equal(lassorace.load(tmp_path).table[SAME], alone[SAME], rtol=1e-13)
    with sqlite3.connect(tmp_path / "results.sqlite") as store:
        assert store.execute("SELECT count(*) FROM races").fetchone() == (12,)
    copies = {line.partition(" [")[0] for line in (home / "calls.log").read_text().splitlines()}
    assert len(copies) == 2
    assert str(home / "mine.py") not in copies
    if len(own_cores()) > 1:
        used = {line[line.index(" [") + 1 :] for line in (home / "calls.log").read_text().splitlines()}
        assert used == {*map(str, split(own_cores(), 2)), str(own_cores())}, (
            "halves, then all for the survivor"
        )


@pytest.mark.parametrize(
    ("threads", "a", "b"), [(1, [0, 1], [2, 3]), (2, [0, 1], [2, 3]), (3, [], [])], ids=str
)
def test_only_workers_that_would_share_cores_are_kept_apart(threads, a, b):
    four = [0, 1, 2, 3]
    places = {"b": ("one", four), "a": ("one", four), "fenced": ("one", [4, 5]), "far": ("two", four)}
    assert allotted(places, threads) == {"a": a, "b": b, "fenced": [], "far": []}


def test_dasks_profiler_is_paused_only_while_a_problem_is_measured():
    from distributed import Client, get_worker

    from benchmarks.speed.loopback import loopback_cluster

    def sampling():
        worker, answer = get_worker(), queue.Queue()
        worker.loop.add_callback(lambda: answer.put(worker.periodic_callbacks["profile"].is_running()))
        return answer.get()

    def watch():
        with dask_worker._unprofiled():
            during = sampling()
        return during, sampling()

    with loopback_cluster(1) as (address, _), Client(address, set_as_default=False) as client:
        assert client.submit(watch).result() == (False, True)


def test_a_module_that_only_the_client_has_is_no_crash_of_the_solvers(tmp_path, monkeypatch):
    from benchmarks.speed.loopback import loopback_cluster

    site = tmp_path / "site-packages"
    site.mkdir()
    (site / "client_only.py").touch()
    source = (
        "import client_only\n@lassorace.solver('mine')\ndef mine(problem):\n    yield from ista(problem)\n"
    )
    mine = write_plugins(tmp_path / "mine.py", source)
    with loopback_cluster(1) as (address, _):
        monkeypatch.setenv("PYTHONPATH", str(site))
        monkeypatch.syspath_prepend(site)
        with pytest.raises(ValueError, match=r"needs the module client_only, which the worker at .* lacks"):
            lassorace.run(["example"], [mine], [0.5], scheduler=address)


def test_another_lassorace_on_a_worker_is_refused(monkeypatch, tmp_path):
    from benchmarks.speed.loopback import loopback_cluster

    monkeypatch.setattr("lassorace.racing.changes.fingerprints.of_lassorace", lambda: "other")
    with (
        loopback_cluster(1) as (address, _),
        pytest.raises(ValueError, match=r"version mismatch.*another lassorace"),
    ):
        lassorace.run(["example"], ["cd"], scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_another_library_version_on_a_worker_is_refused():
    (celer,) = resolve_solvers(["celer"])
    with pytest.raises(ValueError, match=r"celer is 0\.0\.1 on the client"):
        dask_worker._require_same_versions(replace(celer, versions={**celer.versions, "celer": "0.0.1"}))


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("lassorace.racing.measuring.executors.dask._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            lassorace.run(["example"], ["cd"], scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
