import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from command import lassorace_command
from hypothesis import given
from hypothesis import strategies as st
from made_tables import make_tables, row

from lassorace.errors import InputError
from lassorace.racing.reports.publish.history import read_history
from lassorace.racing.reports.publish.regressions import steps_up
from lassorace.racing.reports.publish.site import write_site

NAN = math.nan
MARKUP = "</script><img src=x onerror=alert(1)>$\\frac$"
SUITE = f"""
import json, pathlib

STATE = json.loads(pathlib.Path(__file__).with_name("state.json").read_text())

class Race:
    params = (["cd", {MARKUP!r}], ["digits"], [0.1])
    param_names = ("solver", "dataset", "lam_ratio")
    version = "1"

    def setup(self, solver, *case):
        self.state = STATE[solver != "cd"]
        if self.state == "skip":
            raise NotImplementedError

    def track_seconds(self, *case):
        return 0.002 * self.state

    def track_iterations(self, *case):
        return 40 * self.state

    def track_objective_gap(self, *case):
        return 5e-7

    track_seconds.unit, track_iterations.unit, track_objective_gap.unit = "seconds", "iterations", "of f(0)"
"""
# Each solver's work at each commit. The second commit is slower, and None makes a case raise.
STATES = [(1, "skip"), (2, 3), (1, None)]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """The results folder that asv wrote for a small repository, and the commits."""
    home = tmp_path_factory.mktemp("asv")
    project = home / "project"
    (project / "benchmarks").mkdir(parents=True)
    (project / "benchmarks/__init__.py").touch()
    (project / "benchmarks/races.py").write_text(SUITE)
    settings = {"version": 1, "project": "p", "repo": ".", "branches": ["HEAD"], "results_dir": "results"}
    settings |= {"environment_type": "virtualenv", "launch_method": "forkserver"}
    (project / "asv.conf.json").write_text(json.dumps(settings))
    environment = os.environ | {"HOME": str(home)}

    def call(*words, codes=(0,)):
        done = subprocess.run(words, cwd=project, env=environment, capture_output=True, text=True)
        assert done.returncode in codes, done.stdout + done.stderr
        return done.stdout.strip()

    asv = sys.executable, "-m", "asv"
    call("git", "init")
    call(*asv, "machine", "--yes", "--machine", "box")
    commits = []
    for day, state in enumerate(STATES, 1):
        (project / "benchmarks/state.json").write_text(json.dumps(state))
        call("git", "add", "benchmarks/state.json")
        author = "-c", "user.name=test", "-c", "user.email=test@example.org"
        call("git", *author, "commit", "-m", "change", f"--date=2025-01-0{day}T12:00:00Z")
        commits.append(call("git", "rev-parse", "HEAD"))
        options = "--machine=box", "--python=same", "--quick", f"--set-commit-hash={commits[-1]}"
        call(*asv, "run", *options, codes=(2,) if None in state else (0,))
    return project / "results", commits


@pytest.fixture(scope="module")
def published(measured, tmp_path_factory):
    site = tmp_path_factory.mktemp("published") / "under" / "a path"
    done = lassorace_command("publish", "--asv", measured[0], "-o", site, cwd=measured[0])
    assert done.returncode == 0, done.stderr
    write_site([a_run(MARKUP, dataset="../../" + MARKUP)], None, site)
    return site


def a_run(solver="cd", started="2025-01-02T03:04:05Z", outcome=1.0, **columns):
    tables = make_tables([row(solver, outcome, **columns)], points=0)
    return replace(tables, run=replace(tables.run, started=started))


def quick_run(**options):
    """With no finisher, there are no figures to draw."""
    return a_run(outcome="stalled", **options)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def links(site):
    return re.findall(r'href="((?:runs/|history).*?)"', (site / "index.html").read_text())


def test_asvs_results_are_read_in_order_with_skips_and_failures(measured):
    folder, commits = measured
    history = read_history(folder)
    times = history[history["unit"] == "seconds"]
    cd, other = (times[times["solver"] == solver] for solver in ("cd", MARKUP))
    assert (cd["commit"].tolist(), cd["value"].tolist()) == (commits, [0.002, 0.004, 0.002])
    assert other["commit"].tolist() == commits[1:]
    assert other["value"].tolist() == pytest.approx([0.006, NAN], nan_ok=True)
    assert set(history["case"]) == {"dataset digits, lam_ratio 0.1"}


def test_results_of_another_version_of_a_benchmark_are_left_out(measured, tmp_path):
    folder = shutil.copytree(measured[0], tmp_path / "results")
    benchmarks = json.loads((folder / "benchmarks.json").read_text())
    benchmarks["races.Race.track_seconds"]["version"] = "2"
    (folder / "benchmarks.json").write_text(json.dumps(benchmarks))
    assert set(read_history(folder)["unit"]) == {"iterations", "of f(0)"}


@pytest.mark.parametrize("damage", ["{", "[]", '{"version": 1}', '{"version": 2}'])
def test_a_damaged_results_file_is_named(measured, tmp_path, damage):
    folder = shutil.copytree(measured[0], tmp_path / "results")
    (folder / "box/broken.json").write_text(damage)
    with pytest.raises(InputError, match=r"broken\.json is damaged"):
        read_history(folder)


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ([1, 1.1, 0.95, 1.2], "seconds", []),
        ([1, 2, 2, 2], "seconds", [(1, True)]),
        ([1, 2, 1], "seconds", [(1, False)]),
        ([2, 2, 2, 1, 2], "seconds", [(4, True)]),
        ([1, 1.1, 1.2, 1.3, 1.45], "seconds", [(4, True)]),
        ([NAN, 1, NAN, NAN, 1], "seconds", [(2, False)]),
        ([1, NAN, 1, NAN], "seconds", [(1, False), (3, True)]),
        ([100, 115], "iterations", [(1, True)]),
        ([1e-7, 5e-7, 9e-6], "of f(0)", [(2, True)]),
    ],
)
def test_regressions_are_steps_up_and_new_failures(values, unit, expected):
    assert [(step.index, step.persists) for step in steps_up(values, unit)] == expected


@given(st.lists(st.floats(0, 1e6)))
def test_a_history_that_only_improves_has_no_regression(values):
    assert not list(steps_up(sorted(values, reverse=True), "seconds"))


def test_the_site_works_in_a_browser_and_marks_the_slower_commit(published, measured):
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("Chromium is not installed")
    _, slower, broken = (commit[:7] for commit in measured[1])
    errors, requests = [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": 375, "height": 700})
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((published / "index.html").as_uri())
        assert MARKUP in page.inner_text("main")
        assert "3 commits, with 4 regressions: 2 still present" in page.inner_text("main")
        page.click("text=History over commits")
        page.wait_for_url("**/history.html")
        rows = [each.locator("td").all_inner_texts() for each in page.locator("#regressions tbody tr").all()]
        edges = "cells => cells.map(cell => cell.getBoundingClientRect().right)"
        assert max(page.locator("#regressions td").evaluate_all(edges)) <= 375
        assert [(r[0][:7], r[2], r[3], r[6], r[8]) for r in rows] == [
            (broken, MARKUP, "Time", "failed", "present"),
            (broken, MARKUP, "Iterations", "failed", "present"),
            (slower, "cd", "Time", "4.00 ms", "recovered"),
            (slower, "cd", "Iterations", "80", "recovered"),
        ]
        figures = page.locator("figure").all()
        assert [figure.locator("g[style*='#c00000'] > use").count() for figure in figures] == [2, 2, 0]
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.click("text=All runs")
        page.click(".runs a")
        page.wait_for_url("**/runs/*.html")
        assert MARKUP in page.inner_text("body")
    assert errors == []
    assert set(requests) == {(published / name).as_uri() for name in contents(published)}


def test_names_never_reach_a_path(tmp_path):
    write_site([quick_run(solver="../../a", dataset="../b", started="../../c")], None, tmp_path / "a/site")
    paths = sorted(map(str, contents(tmp_path)))
    assert re.fullmatch(r"a/site/index\.html a/site/runs/[-0-9a-f]+\.html", " ".join(paths))


def test_publishing_again_keeps_earlier_runs_and_other_files(published, tmp_path):
    site = shutil.copytree(published, tmp_path / "site")
    for name in ("CNAME", "runs/notes.html"):
        (site / name).write_text("mine")
    before, (history, earlier) = contents(site), links(site)
    for _ in range(2):
        write_site([quick_run(started="2025-02-01T00:00:00Z")], None, site)
    assert {str(name) for name in before if contents(site)[name] != before[name]} == {"index.html"}
    _, later, _ = links(site)
    assert links(site) == [history, later, earlier]
    (site / earlier).unlink()
    write_site([], None, site)
    assert links(site) == [history, later]


@pytest.mark.parametrize("obstacle", ["own index", "edited page", "linked folder", "file for a folder"])
def test_nothing_is_written_if_a_file_of_the_users_is_in_the_way(published, measured, tmp_path, obstacle):
    site = shutil.copytree(published, tmp_path / "site")
    shutil.rmtree(site / "runs")
    if obstacle == "own index":
        (site / "index.html").write_text("mine")
    elif obstacle == "edited page":
        (site / "history.html").write_text("mine" + (site / "history.html").read_text())
    elif obstacle == "linked folder":
        (site / "runs").symlink_to(tmp_path)
    else:
        (site / "runs").write_text("mine")
    history = read_history(measured[0]).head(1) if obstacle == "edited page" else None
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"Move it away|Choose another"):
        write_site([quick_run()], history, site)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("words", "cause"), [((), "holds no results"), (("--asv", "."), "not asv's")])
def test_the_command_writes_nothing_without_results(tmp_path, words, cause):
    done = lassorace_command("publish", *words, "-o", "site", cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert not (tmp_path / "site").exists()
