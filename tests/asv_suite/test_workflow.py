"""The history workflow of docs/publish.md."""

import json
import re
import shutil
import subprocess

import pytest
import yaml
from asv.machine import Machine
from asv_project import ROOT, WITHOUT_PIP, Project

from lassorace.racing.reports.publish.history import read_history

SECTION = (ROOT / "docs/publish.md").read_text().partition("## GitHub Pages")[2]
SET_UP, WORKFLOW = re.findall(r"```\w+\n(.*?)```", SECTION, re.DOTALL)


def test_actionlint_finds_no_fault():
    if shutil.which("actionlint") is None:
        pytest.skip("actionlint is not installed")
    done = subprocess.run(["actionlint", "-"], input=WORKFLOW, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def run_job(project, origin, runner):
    """In a new folder, as GitHub would, but with lassorace installed already."""
    for step in yaml.safe_load(WORKFLOW)["jobs"]["publish"]["steps"]:
        if step.get("uses", "").startswith("actions/checkout"):
            where = runner / step["with"].get("path", ".")
            project.call("git", "clone", "--branch", step["with"]["ref"], origin, where)
        elif "run" in step and step["name"] != "Install":
            project.call("bash", "-e", "-c", step["run"], folder=runner / step.get("working-directory", "."))


def test_the_steps_measure_every_commit_of_a_burst_and_keep_the_cpu(tmp_path):
    project, origin = Project(tmp_path / "project"), tmp_path / "origin.git"
    project.call("git", "init", "--bare", origin)
    project.call("git", "remote", "add", "origin", origin)
    project.configure(**WITHOUT_PIP)
    project.write("benchmarks/__init__.py", "import toy\ndef track_size():\n    return toy.SIZE\n")

    def push(size):
        project.write("toy/__init__.py", f"SIZE = {size}")
        commit = project.commit("change")
        project.call("git", "push", "origin", "main")
        return commit

    push(1)
    commits = [push(2)]
    project.call("bash", "-e", "-c", SET_UP)
    assert project.call("git", "status", "--short", "--branch") == "## main"
    run_job(project, origin, tmp_path / "first")
    # The run for the first of these is cancelled while it waits.
    commits += [push(30), push(2)]
    run_job(project, origin, tmp_path / "second")
    kept = project.call("git", "ls-remote", "origin", "benchmarks")
    run_job(project, origin, tmp_path / "repeated")
    assert project.call("git", "ls-remote", "origin", "benchmarks") == kept

    results = tmp_path / "repeated/.asv/kept"
    history = read_history(results / "asv")
    assert dict(zip(history["commit"], history["value"], strict=True)) == dict(
        zip(commits, [2, 30, 2], strict=True)
    )
    machine = json.loads((results / "asv/github/machine.json").read_text())
    assert machine["cpu"] == Machine.get_defaults()["cpu"]
    assert "3 commits,\nwith 1 regression" in (results / "site/index.html").read_text()
