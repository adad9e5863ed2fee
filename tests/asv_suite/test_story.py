"""The real asv on a maintainer's toy library, and on lassorace's own suite."""

import re

from asv_project import ROOT, WITHOUT_PIP, Project

from lassorace.racing.reports.publish.history import read_history

LIBRARY = """
import time
import numpy as np

def solve(X, y, lam, tol):
    step, coef = 1 / np.linalg.norm(X, 2) ** 2, np.zeros(X.shape[1])
    for count in range(1, 1000):
        moved = coef + step * (X.T @ (y - X @ coef))
        before, coef = coef, np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        if np.abs(coef - before).max() <= tol * {slack}:
            break
    {change}
    return coef, count
"""
PLUGIN = """
import lassorace, toy

@lassorace.solver("mine")
def mine(problem, tol, max_iter):
    return lassorace.Solution(*toy.solve(problem.X, problem.y, problem.lam, tol))
"""
TOL = "Tolerance needed, as 1 / tol"
CHANGES = {
    "first": "",
    "stops early": "",
    "hanging": "time.sleep(1000 * (len(y) == 41))",
    "slower": "time.sleep(0.02); count *= 2",
    "less accurate": "coef *= 0.997",
}


def test_a_maintainer_sees_each_commit_that_stops_early_hangs_slows_or_misses_the_target(tmp_path):
    project = Project(tmp_path / "toy")
    project.call("lassorace", "new", "mine", "--asv")
    project.configure(**WITHOUT_PIP)
    project.write("mine.py", PLUGIN)
    suite = (project.folder / "benchmarks/races.py").read_text()
    chosen = 'datasets = ["gaussian[n=41,p=5]"]; options = {"timeout": 1}; retries = 0'
    project.write("benchmarks/races.py", re.sub("datasets = .*", chosen, suite).replace("0.5, 0.1", "0.1"))
    # They share a date, and the work tree is left with the last, where no other commit must find it.
    commits = {}
    for name, change in CHANGES.items():
        project.write("toy/__init__.py", LIBRARY.format(change=change, slack=1 if name == "first" else 1000))
        commits[name] = project.commit(name)

    project.call("asv", "machine", "--yes")
    for old, new in (("slower", "less accurate"), ("stops early", "hanging")):
        # With this factor, only a lost target counts.
        said = project.call("asv", "continuous", "--factor", "1e9", commits[old], commits[new], code=1)
        assert re.search(r"! .* failed .*track_relative_time\('./mine.py', 'lasso'", said)
    pattern = re.search(r"asv continuous .*-b '(.*?)'", (ROOT / "docs/asv.md").read_text())[1]
    pair = commits["first"], commits["stops early"]
    said = project.call("asv", "continuous", "--factor", "100", "-b", pattern, *pair, code=1)
    assert re.search(r"\+ .* 1000(\.00)? .*track_inverse_tol\('./mine.py', 'lasso'", said)
    project.call("lassorace", "publish", "--asv", ".asv/results", "-o", "site")

    page = (project.folder / "site/history.html").read_text()
    names = {commit[:7]: name for name, commit in commits.items()}
    rows = [
        re.sub("<.*?>", "", row).split("\n")
        for row in re.findall("<tr>\n(<td class=.commit.*?)</tr>", page, re.DOTALL)
    ]
    marked = {(names[row[0][:7]], row[3], row[6] == "failed") for row in rows}
    lost = ("Relative time", "Iterations", "Memory", TOL)
    assert marked - {("stops early", "Relative time", False)} == {
        ("stops early", TOL, False),
        *(("hanging", measure, True) for measure in (*lost, "Objective gap")),
        ("slower", "Relative time", False),
        ("slower", "Iterations", False),
        # Its gap stays within the factor for gaps.
        *(("less accurate", measure, True) for measure in lost),
    }
    assert "in order of ancestry" in page
    assert "unsure" not in page


CUT_DOWN = f"""
import importlib.util, sys

_spec = importlib.util.spec_from_file_location("real", {str(ROOT / "benchmarks/races.py")!r})
real = sys.modules["real"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(real)

class Race(real.Race):
    solvers, datasets, lam_ratios, retries = ["sklearn"], ["gaussian[n=40,p=5]"], [0.1], 0

Rules = real.Rules
"""


def test_our_own_suite_runs_under_asv_on_one_small_case(tmp_path):
    project = Project(tmp_path / "project")
    project.configure()
    project.write("benchmarks/__init__.py", "")
    project.write("benchmarks/races.py", CUT_DOWN)
    commit = project.commit("first")
    project.call("asv", "machine", "--yes")
    project.call("asv", "run", "--python=same", "--show-stderr", f"--set-commit-hash={commit}")
    values = read_history(project.folder / ".asv/results").set_index("benchmark")["value"]
    measures = ("seconds", "relative_time", "iterations", "objective_gap", "inverse_tol", "peak_memory")
    assert set(values.index) == {f"races.Race.track_{each}" for each in measures}
    assert (values > 0).all()
    assert values["races.Race.track_objective_gap"] <= 1e-6
