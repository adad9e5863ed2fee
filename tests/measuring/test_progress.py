"""What a user sees while one problem is raced."""

import contextlib
import itertools
import os
import pty
import re
import subprocess
from types import SimpleNamespace

from command import COMMAND
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.measuring import stages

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
