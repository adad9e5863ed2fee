"""A git repository with a tiny Lasso library and its plugin, on which to try `lassorace revisions`."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

# The project builds itself, so it needs no package index.
PROJECT = """\
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]
"""
BACKEND = """\
import zipfile


def build_wheel(wheel_directory, config_settings=None, metadata_directory=None):
    name, info = "toy_lasso-1-py3-none-any.whl", "toy_lasso-1.dist-info"
    compile(open("toy.py").read(), "toy.py", "exec")
    with zipfile.ZipFile(f"{wheel_directory}/{name}", "w") as wheel:
        wheel.write("toy.py")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\\nName: toy-lasso\\nVersion: 1\\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(f"{info}/RECORD", "")
    return name
"""
PLUGIN = """\
import lassorace
import toy


@lassorace.solver("toy")
def solve(problem, tol, max_iter):
    return toy.lasso(problem.X, problem.y, problem.lam, tol)
"""


def library(*, stop: str = "tol", slowdown: float | str = 1.0) -> str:
    """ISTA, which stops by the expression `stop`, and uses the expression `slowdown` times the CPU time."""
    return f"""\
import time

import numpy as np


def lasso(X, y, lam, tol):
    started = time.thread_time()
    step = 1 / np.linalg.eigvalsh(X.T @ X)[-1]
    coef = np.zeros(X.shape[1])
    for _ in range(10_000):
        moved = coef + step * (X.T @ (y - X @ coef))
        before, coef = coef, np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        if np.abs(coef - before).max() <= step * lam * ({stop}):
            break
    end = started + ({slowdown}) * (time.thread_time() - started)
    while time.thread_time() < end:
        pass
    return coef
"""


def git(folder: Path, *words: str) -> str:
    command = ["git", "-c", "user.name=toy", "-c", "user.email=toy@example.invalid", *words]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()


def make_repository(folder: Path, branches: Mapping[str, Mapping[str, str]]) -> None:
    """`main`, which is left checked out, and for each branch one commit on it that writes those files."""
    git(folder, "init", "--initial-branch=main")
    first = {"pyproject.toml": PROJECT, "backend.py": BACKEND, "plugin.py": PLUGIN, "toy.py": library()}
    _commit(folder, "main", first)
    for branch, files in branches.items():
        git(folder, "switch", "--create", branch)
        _commit(folder, branch, files)
        git(folder, "switch", "main")


def _commit(folder: Path, message: str, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).write_text(text)
    git(folder, "add", ".")
    git(folder, "commit", "--message", message)
