"""On Windows a race is refused in one line, and all that needs no worker works."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# Only lassorace is told that it is on Windows, and the kernels that it loads are still this system's.
AS_ON_WINDOWS = """
import builtins, contextlib, io, json, mmap, os, selectors, signal, socket, sys, types
import matplotlib.pyplot, psutil, seaborn, sklearn.linear_model
import lassorace.fitting.kernels.builds

real_import, windows = builtins.__import__, types.ModuleType("sys")
windows.__getattr__, windows.platform = lambda name: getattr(sys, name), "win32"

def import_(name, globals=None, *rest, **named):
    if str((globals or {}).get("__name__")).startswith("lassorace"):
        if name in ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"):
            raise ModuleNotFoundError(name)
        if name == "sys":
            return windows
    return real_import(name, globals, *rest, **named)

builtins.__import__ = import_
for module, names in {
    os: "fork getuid killpg memfd_create sched_getaffinity setpgid sysconf O_ACCMODE",
    signal: "SIGKILL SIGSTOP SIGCONT SIGALRM setitimer",
    socket: "AF_UNIX send_fds recv_fds",
    selectors: "PollSelector",
    mmap: "MAP_PRIVATE MAP_SHARED PROT_READ PROT_WRITE",
}.items():
    for name in names.split():
        vars(module).pop(name, None)

import lassorace
from lassorace.racing.commands.cli.main import main

outcomes = {}
for line in sys.argv[1:]:
    printed, code = io.TextIOWrapper(io.BytesIO(), write_through=True), 0
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            sys.argv = ["lassorace", *line.split()]
            print(eval(line)) if line.startswith("lassorace.") else main()
        except SystemExit as exit:
            code = exit.code
        except ValueError as error:
            code = print(error) or 2
    outcomes[line] = code, printed.buffer.getvalue().decode()
print(json.dumps(outcomes))
"""
REFUSED = [
    "run",
    "check cd",
    "list cd",
    "paper",
    "revisions HEAD~ HEAD -s mine.py",
    "bundle",
    "lassorace.run()",
]
WORKING = {
    "--help": "Which Lasso solver",
    "run --help": "--timeout",
    "list": "ws-srr",
    "report": "report.html",
    "export --format csv": "objective_gap",
    "compare results results": "not timed side by side",
    "publish results -o site": "site",
    "lassorace.load('results').table.status": "reached",
    "lassorace.load_dataset('diabetes').X.shape": "442",
    "lassorace.solve([[1.0]], [3.0], 1.0).coef": "[2.]",
    "lassorace.Lasso(1.0, fit_intercept=False).fit([[1.0]], [3.0]).coef_": "[2.]",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    shutil.copytree(Path(__file__).parent / "store/format-2", folder / "results")
    words = [sys.executable, "-c", AS_ON_WINDOWS, *REFUSED, *WORKING]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("line", REFUSED)
def test_what_needs_workers_gets_one_line_that_points_to_wsl(line, outcomes):
    code, printed = outcomes[line]
    assert (code, printed.count("\n")) == (2, 1), printed
    assert "On Windows, use WSL" in printed


@pytest.mark.parametrize("line", WORKING)
def test_the_rest_works(line, outcomes):
    code, printed = outcomes[line]
    assert code == 0, printed
    assert WORKING[line] in " ".join(printed.split())
