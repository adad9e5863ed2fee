"""The order of a history's commits, and which of its times are marked."""

import json
import math

import pytest
from asv_project import Project

from lassorace import AsvSuite
from lassorace.racing.reports.publish import order, timelines
from lassorace.racing.reports.publish.history import read_history
from lassorace.racing.reports.publish.site import write_site

UNITS = {"Race.track_seconds": "seconds", "Race.track_relative_time": "times the reference"}
UNITS |= {"Race.track_busy": "busy machine", "Rules.track_version": "version of the rules"}


def history_of(folder, commits, environment="py", version="1"):
    """Each is a hash, a day, its seconds, and perhaps its ratio, whether it was busy, and its rules."""
    (folder / "box").mkdir(parents=True)
    benchmarks = {name: {"version": version, "unit": unit, "param_names": []} for name, unit in UNITS.items()}
    (folder / "benchmarks.json").write_text(json.dumps(benchmarks | {"version": 2}))
    for commit, day, *values in commits:
        file = {"version": 2, "env_name": environment, "commit_hash": commit, "date": day * 10**8}
        file |= {"result_columns": ["result"], "params": {"cpu": "<a CPU>"}}
        file["results"] = {name: [[value]] for name, value in zip(UNITS, values, strict=False)}
        (folder / f"box/{commit}.json").write_text(json.dumps(file))
    return read_history(folder)


def test_this_hosts_name_and_an_environments_path_are_hidden(tmp_path, monkeypatch):
    monkeypatch.setattr("platform.node", lambda: "box")
    history = history_of(tmp_path, [("a" * 40, 1, 1)], "existing-py_home_ann_bin_python")
    assert history.machine.str.fullmatch("machine-[0-9a-f]{6}").all()
    assert history.environment.str.fullmatch("existing-[0-9a-f]{6}").all()


@pytest.mark.parametrize("days", [[1, 1, 1], [3, 2, 1]])
@pytest.mark.parametrize("inside", [True, False])
def test_commits_follow_their_ancestry_whatever_their_dates(tmp_path, monkeypatch, days, inside):
    project = Project(tmp_path / "project")
    commits = [project.commit("change", f"2025-01-0{day}T12:00:00Z") for day in days for _ in range(2)][::2]
    monkeypatch.chdir(tmp_path if inside else project.folder)
    folder = (project.folder if inside else tmp_path) / "results"
    history = history_of(folder, zip(commits, days, [1, 2, 2], strict=True))
    assert history["commit"].tolist() == commits
    assert order.warnings(history) == []
    assert history["subject"].tolist() == ["change"] * 3


def test_a_commit_that_is_unknown_or_on_another_branch_is_named(tmp_path):
    project = Project(tmp_path / "project")
    first, second = project.commit("first"), project.commit("second")
    project.call("git", "switch", "--create", "side", first)
    side, gone = project.commit("side", "2025-02-01T12:00:00Z"), "a" * 40
    history = history_of(
        project.folder / "results", [(first, 1, 1), (gone, 2, 1), (second, 3, 1), (side, 4, 1)]
    )
    assert history["commit"].tolist() == [first, gone, second, side]
    lacking, unrelated = order.warnings(history)
    assert "at aaaaaaa," in lacking
    assert "repository lacks" in lacking
    assert f"at {side[:7]}," in unrelated
    assert "does not descend" in unrelated


def test_without_a_repository_the_site_says_where_the_order_is_unsure(tmp_path):
    history = history_of(tmp_path, [("a" * 40, 1, 1), ("b" * 40, 2, 2), ("c" * 40, 2, 1)])
    assert "order of some commits is unsure" in write_site([], history, tmp_path / "site").read_text()
    page = (tmp_path / "site/history.html").read_text()
    assert "The order is unsure at ccccccc," in page
    assert "in order of their author dates" in page
    assert "On box, &lt;a CPU&gt;, py" in page


@pytest.mark.parametrize(
    ("values", "marked"),
    [
        ([(1, 1), (1.75, 1)], []),
        ([(1, 1), (1, 1.5)], ["Relative time"]),
        ([(1, 1), (2, 2)], ["Relative time"]),
        ([(1, 1), (None, None)], ["Relative time"]),
        ([(1,), (2, 1)], ["Time"]),
        ([(1,), (None, None)], ["Time"]),
        ([(1, 1), (2, math.nan)], ["Time"]),
    ],
)
def test_a_time_is_judged_by_its_ratio_where_both_commits_have_one(tmp_path, monkeypatch, values, marked):
    monkeypatch.setattr(timelines, "_picture", lambda *arguments: None)
    history = history_of(tmp_path, [(str(day) * 40, day, *each) for day, each in enumerate(values)])
    assert [each.measure for each in timelines.timelines(history, {}) if each.regressions] == marked


@pytest.mark.parametrize(("first", "rules"), [((1, 1), [3, 3]), ((1,), [1, 3])])
def test_a_first_commit_that_skipped_the_rules_benchmark_is_no_change_of_rules(tmp_path, first, rules):
    history = history_of(tmp_path, [("a" * 40, 1, *first), ("b" * 40, 2, 2, 2, math.nan, 3)])
    assert history.groupby("commit")["rules"].max().tolist() == rules


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, "lassorace's fixed FISTA"),
        ({"target": 1e-9}, "lassorace's fixed FISTA"),
        ({"reference": "sklearn[gram=true,tol=0]"}, "sklearn[gram=true,tol=0]"),
        ({"version": "7"}, "the solver that the suite names as its reference"),
    ],
)
def test_the_reference_is_the_suites(tmp_path, settings, named):
    suite = type("Race", (AsvSuite,), {"solvers": ["cd"], "datasets": ["digits"], **settings})
    history = history_of(tmp_path, [("a" * 40, 1, 1, 1)], version=suite.version)
    assert set(history["reference"]) == {"", named}


def test_the_page_has_subjects_the_reference_and_memory_in_mb(tmp_path):
    project = Project(tmp_path / "project")
    commits = [project.commit(subject) for subject in ("Start", "Copy <X>")]
    history = history_of(project.folder / "results", [(commits[0], 1, 2e7, 1), (commits[1], 2, 6e7, 1)])
    write_site([], history.replace({"unit": {"seconds": "bytes"}}).assign(has_ratio=False), tmp_path / "site")
    page = (tmp_path / "site/history.html").read_text()
    assert f"{commits[1][:7]}</code> Copy &lt;X&gt;</td>" in page
    for words in ("The reference is lassorace&#39;s fixed FISTA", "memory, MB", ">40</text>", "60.0 MB"):
        assert words in page


def test_a_regression_that_rests_on_a_busy_machine_says_so(tmp_path):
    ratios = [(1, math.nan), (2, 1), (2, math.nan), (4, math.nan)]
    history = history_of(tmp_path, [(str(day) * 40, day, 1, *each) for day, each in enumerate(ratios)])
    write_site([], history, tmp_path / "site")
    page = (tmp_path / "site/history.html").read_text()
    assert "busy for some of the times of 1 commit." in page
    assert [("1111111" in row, "(busy)" in row) for row in page.split("<tr>\n<td")[1:]] == [
        (False, False),
        (True, True),
    ]
