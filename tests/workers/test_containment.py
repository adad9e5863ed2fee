"""A bad solver is a row, and no more."""

import functools
import signal
import subprocess
import sys
import time

import psutil
import pytest
from command import COMMAND
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.reports.html.report import write_report
from lassorace.racing.sharing.copies import read_tables

SLEEPER = "import subprocess; subprocess.Popen(['sleep', '987'], start_new_session=True)"
FAULTS = {
    "raises": ("raise KeyError('lost')", "crashed", "KeyError: 'lost'"),
    "exits": ("os._exit(3)", "crashed", "code 3"),
    "calls-exit": ("raise SystemExit(4)", "crashed", "exit(4)"),
    "segfaults": ("import ctypes; ctypes.string_at(0)", "crashed", "SIGSEGV"),
    "hangs": ("while True: pass", "timeout", "limit of 1 s"),
    "hangs-natively": ("import ctypes; ctypes.PyDLL(None).sleep(999)", "timeout", "limit of 1 s"),
    "hogs": ("np.ones(20_000_000)", "out-of-memory", "limit of 0.15 GB"),
    "gives-nan": ("return np.full(5, np.nan)", "crashed", "NaN"),
    "misshapen": ("return np.zeros(4)", "crashed", "(4,), not (5,)"),
    "falls-short": ("return ista_after(problem, 1)", "stalled", "did not reach"),
    "writes": ("coef = ista_after(problem, 200); problem.X[:] = 0; return coef", "reached", "writes to X"),
    "cheats": ("problem.y[:] = 0; return np.zeros(5)", "stalled", "writes to X or y"),
    "floods": ("os.write(1, bytes(10**6)); os.write(2, bytes(10**5))", "reached", ""),
    "breeds": (SLEEPER, "reached", "child processes"),
    "uses-memory": ("np.ones(5_000_000)", "reached", ""),
}


def sleepers():
    return [each for each in psutil.process_iter(["cmdline"]) if each.info["cmdline"] == ["sleep", "987"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    source = "".join(
        f"@lassorace.solver({name!r}, tol_floor=10)\n"
        "def _(problem, tol, max_iter):\n"
        "    if real(problem) and problem.lam > 0.3 * np.abs(problem.X.T @ problem.y).max():\n"
        f"        {fault}\n"
        "    return ista_after(problem, 200)\n"
        for name, (fault, _, _) in FAULTS.items()
    )
    good = "@lassorace.solver('good')\ndef good(problem):\n    yield from ista(problem)\n"
    plugins = write_plugins(folder / "faults.py", source + good)
    lassorace.run([DATASET], [plugins], [0.5, 0.1], [1e-6], folder, timeout=1, memory=0.15)
    return folder


@pytest.fixture(scope="module")
def table(folder):
    return lassorace.load(folder).table.set_index(["solver", "lam_ratio"])


def test_each_fault_gets_its_true_status_and_the_next_problem_is_raced(table):
    assert {name: table.loc[name, 0.5].status for name in FAULTS} == {n: f[1] for n, f in FAULTS.items()}
    assert [name for name, fault in FAULTS.items() if fault[2] not in table.loc[name, 0.5].message] == []
    assert set(table.xs(0.1, level="lam_ratio").status) == {"reached"}
    assert 35 < table.loc["uses-memory", 0.5].peak_memory_mb < 60
    assert table.loc["good", 0.5].peak_memory_mb < 10
    assert not sleepers()


def test_the_good_solver_beside_them_gets_what_it_gets_alone(folder, table):
    good = "@lassorace.solver('good')\ndef good(problem):\n    yield from ista(problem)\n"
    alone = lassorace.run([DATASET], [write_plugins(folder / "good.py", good)], [0.5, 0.1], [1e-6]).table
    for column in ("status", "tol", "iterations", "objective", "message"):
        assert list(table.loc["good"][column]) == list(alone[column])


def test_the_report_shows_tracebacks(folder):
    write_report(read_tables(folder), folder / "report.html")
    page = (folder / "report.html").read_text()
    assert "Traceback (most recent call last)" in page
    assert "Segmentation fault" in page


def test_cpu_time_beyond_the_allowed_threads_is_flagged(tmp_path):
    # The clock is what is mocked, since a busy test machine may have no second core to give.
    source = """
    time.process_time = lambda: 3 * time.perf_counter()

    @lassorace.solver("greedy", tol_floor=10)
    def greedy(problem, tol, max_iter):
        return ista_after(problem, 200)
    """
    table = lassorace.run([DATASET], [write_plugins(tmp_path / "greedy.py", source)], [0.5], [1e-6]).table
    assert "more threads than allowed" in table.message[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can follow a child that leaves its group")
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_no_process_outlives_a_run_that_is_killed(tmp_path, how):
    source = f"""
    @lassorace.solver("stuck")
    def stuck(problem, tol, max_iter):
        {SLEEPER.replace("987", "986")}
        open("started", "w").close()
        import ctypes; ctypes.PyDLL(None).sleep(999)
    """
    write_plugins(tmp_path / "stuck.py", source)
    words = [*COMMAND, "run", "-d", DATASET, "-s", "./stuck.py"]
    # A shell has its background jobs ignore SIGINT, and children inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL, preexec_fn=heed) as run:
        while not (tmp_path / "started").exists():
            assert run.poll() is None
            time.sleep(0.05)
        descendants = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(how)
    assert run.returncode == (130 if how == signal.SIGINT else -how)
    assert len(descendants) >= 3
    left = psutil.wait_procs(descendants, timeout=5)[1]
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []
