"""What a user sees while one problem is raced."""

import contextlib
import itertools
import os
import pty
import re
import subprocess
import threading
from types import SimpleNamespace

import pytest
from command import COMMAND
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.measuring import stages
from lassorace.racing.measuring.executors import serial
from lassorace.racing.studies import progress

SLOW = """
@lassorace.solver("slow", tol_floor=1)
def slow(problem, tol, max_iter):
    time.sleep(0.05)
    return ista_after(problem, 100 if tol <= 1 else 1)
"""


def test_an_hour_of_stages_makes_a_few_lines_and_the_first_seconds_none(monkeypatch):
    now, told = 0, []
    monkeypatch.setattr(stages, "time", SimpleNamespace(monotonic=lambda: now))
    reporter = stages.StageReporter("digits", lambda text: told.append((now, text)))
    for now in range(3600):  # noqa: B007
        reporter.announce("cd: timing")
    assert told[0] == (10, "cd: timing (0:00:10 into digits)")
    assert 20 < len(told) < 30
    assert all(10 <= b - a <= 11 + a / 4 for (a, _), (b, _) in itertools.pairwise(told))


@pytest.fixture
def clock(monkeypatch):
    """It moves only when it is told to, and notes each sleep among the `events`."""
    clock = SimpleNamespace(now=0.0, events=[], monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: clock.events.append("rest")
    monkeypatch.setattr(stages, "time", clock)
    return clock


def test_a_long_call_is_drawn_once_a_second_and_the_terminal_then_comes_to_rest(clock):
    reporter = stages.StageReporter("digits", pytest.fail, clock.events.append)
    reporter.announce("cd: trying tol=1")
    for step in range(50):
        clock.now = step / 20
        reporter.waiting_for("cd", clock.now)
    lines = [f"0:00:0{second} cd: trying tol=1 (digits)" for second in range(3)]
    assert clock.events == [lines[0], lines[1], "rest", lines[2], "rest"]


def test_nothing_is_drawn_beside_a_short_call_and_a_long_one_has_its_own_solvers_name(clock):
    reporter = stages.StageReporter("digits", pytest.fail, clock.events.append)
    reporter.announce("cd-srrc: timing, round 1")
    clock.now = 61
    reporter.waiting_for("cd", 0.99)
    assert len(clock.events) == 1
    reporter.waiting_for("cd", 1)
    assert clock.events[1:] == ["0:01:01 cd: at work (digits)", "rest"]


def test_a_long_call_prints_nothing_where_there_is_no_terminal(clock):
    reporter = stages.StageReporter("digits", clock.events.append)
    with reporter.untimed("certifying f*"):
        for clock.now in range(3600):
            reporter.waiting_for("cd", clock.now)
    assert clock.events == []


def test_an_untimed_stage_ticks_by_itself_and_leaves_no_thread_even_after_an_error(monkeypatch):
    monkeypatch.setattr(stages, "_TICK_SECONDS", 0.06)
    drawn, before = threading.Semaphore(0), set(threading.enumerate())
    reporter = stages.StageReporter("digits", pytest.fail, lambda _: drawn.release())
    with contextlib.suppress(KeyboardInterrupt), reporter.untimed("certifying f*"):
        assert all(drawn.acquire(timeout=60) for _ in range(3))
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("cores", "ticks"), [(2, True), (1, False)])
def test_the_line_is_drawn_within_a_call_only_with_a_core_to_spare(tmp_path, monkeypatch, cores, ticks):
    inside, seen = tmp_path / "inside", []
    source = f"""
@lassorace.solver("stuck", tol_floor=1)
def stuck(problem, tol, max_iter):
    if problem.X.shape != (30, 40):  # The toy's.
        open({str(inside)!r}, "w").close()
        time.sleep(600)
"""
    monkeypatch.setattr(stages, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(serial, "usable_cores", lambda: cores)
    monkeypatch.setattr(progress.ProgressDisplay, "is_live", True)
    monkeypatch.setattr(
        progress.ProgressDisplay, "doing", lambda _, text: seen.append(text) if inside.exists() else None
    )
    plugin = write_plugins(tmp_path / "stuck.py", source)
    results = lassorace.run([DATASET], [plugin], [0.1], [1e-6], timeout=0.1)
    assert list(results.table["status"]) == ["timeout"]
    assert any(" stuck: searching " in text for text in seen) == ticks


def test_a_long_problem_has_lines_where_there_is_no_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(stages, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(stages, "_QUIET_SHARE", 0.0)
    lassorace.run([DATASET], [write_plugins(tmp_path / "slow.py", SLOW)], [0.1], [1e-6])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.search(
        rf"^slow: trying tol=1 \(0:\d\d:\d\d into {re.escape(DATASET)}, ratio 0.1\)$", printed.err, re.M
    )


def test_a_terminal_shows_each_stage_of_a_slow_solver(tmp_path):
    words = [
        "run",
        "-d",
        DATASET,
        "-s",
        write_plugins(tmp_path / "slow.py", SLOW),
        "-r",
        "0.1",
        "--no-report",
    ]
    ours, theirs = pty.openpty()
    environment, drawn = os.environ | {"TERM": "xterm", "COLUMNS": "80"}, b""
    with subprocess.Popen([*COMMAND, *words], cwd=tmp_path, env=environment, stdout=theirs, stderr=theirs):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # noqa: PTH123
            while more := terminal.read(4096):
                drawn += more
    for stage in ("searching", "trying tol=1 ", "checking that it keeps no state", "timing, round 3"):
        assert f"slow: {stage}" in drawn.decode()
