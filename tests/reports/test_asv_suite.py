"""benchmarks/races.py, and the history that `publish` makes of what it tracks."""

import importlib
import json
import math
import re

import pytest
from asv_runner.benchmarks.track import TrackBenchmark

import lassorace
from lassorace.racing.reports.publish.history import read_history
from lassorace.racing.reports.publish.regressions import steps_up
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.store import records

NAN = math.nan


@pytest.fixture(scope="module")
def suite():
    return vars(importlib.import_module("benchmarks.races"))


def unit_of(kind, function):
    return getattr(getattr(kind, function), "unit", None) or kind.unit


def test_the_lassos_benchmarks_keep_their_names_parameters_and_version(suite):
    race = suite["Race"]
    units = {name: unit_of(race, name) for name in dir(race) if name.startswith("track_")}
    assert units == {
        "track_seconds": "seconds",
        "track_relative_time": "times the reference",
        "track_busy": "busy machine",
        "track_iterations": "iterations",
        "track_objective_gap": "of f(0)",
        "track_inverse_tol": "1 / tol",
        "track_peak_memory": "bytes",
    }
    assert (race.version, race.param_names) == ("1", ("solver", "dataset", "lam_ratio"))
    assert race.params[1:] == (["gaussian[n=300,p=300]", "diabetes", "digits"], [0.5, 0.1, 0.01])
    other = suite["ModelRace"]
    assert (other.version, other.param_names) == ("1", ("solver", "model", "dataset", "lam_ratio"))
    assert other.unit == "of the gap's scale"


def test_asv_gives_each_class_a_cache_of_its_own(suite):
    races = [suite[kind]() for kind in ("Race", "ModelRace")]
    keys = {TrackBenchmark("", race.track_seconds, [race]).setup_cache_key for race in races}
    assert len(keys) == 2


def test_each_other_model_has_its_own_solvers_and_response(suite):
    race = suite["ModelRace"]()
    (logistic, net), (dataset,) = race.models, race.datasets
    assert "sklearn" in set(race._solvers_for(net)) - set(race._solvers_for(logistic))
    signs, values = (race._data(dataset, model)[1] for model in (logistic, net))
    assert set(signs) == {-1, 1}
    assert (signs * values == abs(lassorace.load_dataset(dataset).y)).all()


def test_a_self_timed_solver_is_tracked_in_all_but_its_time(suite):
    race, row = suite["Race"](), {"status": "reached", "seconds": 2.0, "iterations": 5, "self_timed": False}
    race.setup({("cd",): row}, "cd")
    assert race.track_seconds() == 2
    race.setup({("cd",): row | {"self_timed": True}}, "cd")
    assert math.isnan(race.track_seconds())
    assert race.track_iterations() == 5


def test_the_rules_are_tracked(suite):
    assert suite["Rules"]().track_version() == records.RULES


@pytest.mark.parametrize(
    ("values", "rules", "expected"),
    [
        ([1, 1, 3, 3], [1, 1, 2, 2], []),
        ([1, 3, 6], [1, 2, 2], [(2, True)]),
        ([1, 2, 1, 3], [1, 1, 1, 2], [(1, False)]),
        ([1, NAN, 3], [1, 2, 2], [(1, False)]),
    ],
)
def test_values_are_compared_only_under_one_version_of_the_rules(values, rules, expected):
    assert [(step.index, step.persists) for step in steps_up(values, "seconds", rules)] == expected


def test_the_history_shows_each_model_apart_and_warns_where_the_rules_change(suite, tmp_path):
    functions = {
        "Race.track_seconds": [["cd"], ["digits"], [0.1]],
        "ModelRace.track_seconds": [["glm"], ["logistic", "elastic-net"], ["digits"], [0.1]],
        "ModelRace.track_objective_gap": [["glm"], ["logistic"], ["digits"], [0.1]],
        "Rules.track_version": [],
    }
    # A row for each commit. The first and the last have no version recorded.
    commits = [
        [[1], [NAN, NAN], [NAN]],
        [[1], [1, 5], [1e-7], [1]],
        [[3], [3, 15], [5e-7], [2]],
        [[3], [6, 15], [9e-7]],
    ]
    benchmarks = {"version": 2}
    for name in functions:
        kind, function = name.split(".")
        names, unit = getattr(suite[kind], "param_names", ()), unit_of(suite[kind], function)
        benchmarks[name] = {"version": "1", "unit": unit, "param_names": names}
    (tmp_path / "benchmarks.json").write_text(json.dumps(benchmarks))
    (tmp_path / "box").mkdir()
    for day, results in enumerate(commits):
        rows = {
            name: [values, [list(map(repr, each)) for each in params]]
            for (name, params), values in zip(functions.items(), results, strict=False)
        }
        file = {"version": 2, "env_name": "py", "commit_hash": str(day) * 40, "date": day * 10**8}
        file |= {"result_columns": ["result", "params"], "results": rows}
        (tmp_path / f"box/{day}.json").write_text(json.dumps(file))
    index = write_site([], read_history(tmp_path), tmp_path / "site").read_text()
    page = (tmp_path / "site/history.html").read_text()
    headings = [
        "Regressions",
        "Time: lasso",
        "Time: elastic-net",
        "Time: logistic",
        "Objective gap: logistic",
    ]
    assert re.findall("<h2>(.*)</h2>", page) == headings
    assert re.findall(r"At commit <code>(\w+)", page) == ["2222222"]
    (regression,) = re.findall(r"<tr>\n<td class=.commit.*?</tr>", page, re.DOTALL)
    assert "3333333" in regression
    assert "logistic, dataset digits" in regression
    assert "The measuring rules change" in index
    assert "Lasso" not in index
