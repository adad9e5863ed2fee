"""`AsvSuite`, its reference solver, and `lassorace new --asv`."""

import json
import math
import re
import statistics
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from asv.commands.compare import _is_result_better
from asv.util import interpolate_command
from asv_project import ROOT
from asv_runner.statistics import compute_stats
from click.testing import CliRunner
from scipy.special import expit

import lassorace
from benchmarks import races
from lassorace.errors import InputError
from lassorace.racing.commands.asv_suite import scaffold, suite
from lassorace.racing.commands.cli.authoring import new
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.studies.solvers import default_solvers

MEASURES = ("seconds", "relative_time", "iterations", "inverse_tol", "peak_memory")
ROW = {
    "status": "reached",
    "message": "",
    "seconds": 2.0,
    "reference_seconds": 4.0,
    "samples": [],
    "self_timed": False,
}


def suite_with(**attributes):
    return type("Race", (lassorace.AsvSuite,), {"solvers": ["cd"], "datasets": ["digits"]} | attributes)


def race_of(**row):
    race = suite_with()()
    race.setup({(): ROW | row})
    return race


@pytest.mark.parametrize(
    "status", ["stalled", "timeout", "out-of-memory", "kept-state", "unsupported", "missing"]
)
def test_every_lost_target_is_a_failure_to_asv(status):
    race = race_of(status=status, objective_gap=4e-6)
    assert [getattr(race, f"track_{each}")() for each in MEASURES] == [None] * 5
    assert race.track_objective_gap() == 4e-6


@pytest.mark.parametrize(
    ("tol", "expected"),
    [(10, 0.1), (1e-4, 1e4), (8.7e-4, 1e4), (8.7e-5, 1e5), (0, 1e300), (math.nan, math.nan)],
)
def test_the_tracked_tol_is_the_power_of_ten_that_the_search_found_before_it_bisected(tol, expected):
    assert race_of(tol=tol).track_inverse_tol() == pytest.approx(expected, nan_ok=True)


def test_a_time_has_no_ratio_if_the_reference_has_no_time():
    assert math.isnan(race_of(reference_seconds=math.nan, samples=[1.0] * 20).track_relative_time())


@pytest.mark.parametrize("count", [3, 6, 7, 11, 12, 15, 40])
def test_samples_keep_the_ratio_and_one_stray_call_hides_no_slowdown_from_asv(count):
    samples = [1 + index / 1000 for index in range(count - 1)] + [9.0]
    values, details = [], []
    for seconds in (2.0, 3.0):
        tracked = race_of(seconds=seconds, samples=samples).track_relative_time()
        assert isinstance(tracked, dict) == (count >= 12)
        given = tracked["samples"] if count >= 12 else None
        values.append(statistics.median(given) if given else tracked)
        details.append(given and (compute_stats(given, 1)[1], given))
    assert values == pytest.approx([0.5, 0.75])
    assert _is_result_better(*values, *details, 1.25)


@pytest.mark.parametrize(("busy", "calls", "kept"), [(0, 1, 1), (1, 2, 2), (9, 3, 3)])
def test_only_a_problem_that_was_timed_on_a_busy_machine_is_raced_again(busy, calls, kept):
    asked = []

    def race(self, model, solvers, reference, datasets, ratios):
        asked.append(list(ratios))
        return {
            ("cd", "digits", r): {"busy": r == 0.1 and len(asked) <= busy, "call": len(asked)} for r in ratios
        }

    rows = suite_with(lam_ratios=[0.5, 0.1], _race=race)()._race_calmly("lasso", {}, "")
    assert asked == [[0.5, 0.1], [0.1], [0.1]][:calls]
    assert [row["call"] for row in rows.values()] == [1, kept]


def test_what_changes_the_meaning_of_a_value_starts_a_new_history():
    changes = [{}, {"target": 1e-3}, {"reference": "celer"}, {"options": {"standardize": True}}]
    assert len({suite_with(**each).version for each in changes}) == 4
    assert suite_with(options={"timeout": 5}, datasets=["diabetes"]).version == suite_with().version


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"solvers": "cd"}, "Race.solvers must be a list"),
        ({"datasets": []}, "Race.datasets must be a list"),
        ({"lam_ratios": [0.1, 0.1]}, "0.1 twice"),
        ({"solvers": ["sor[omega=[1.2,1.5]]"]}, "has the grid"),
        ({"options": {"model": "logistic"}}, "has model, which the suite sets"),
    ],
)
def test_a_suite_that_asv_could_not_index_is_refused(attributes, cause):
    with pytest.raises(ValueError, match=cause):
        suite_with(**attributes)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", ["lasso", "elastic-net", "logistic", "poisson", "tweedie"])
def test_the_reference_meets_the_optimality_conditions_of_every_model(name, intercept, form):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(60, 5)) + 1) * [1, 10, 0.1, 0, 1]
    y = np.sign(X[:, 0] - rng.normal(1, size=60)) if name == "logistic" else rng.poisson(np.exp(X[:, 0] / 2))
    lam, weights, share = 2.0, np.array([1, 2, 0, 1, 9.0]), 0.5 if name == "elastic-net" else 1
    fit = lassorace.solve(
        form(X),
        y,
        lam,
        solver=str(Path(suite.__file__).with_name("reference.py")),
        tol=1e-16,
        model=f"{name}[intercept={intercept}]",
        penalty_weights=weights,
    )
    z = X @ fit.coef + fit.intercept
    slopes = {
        "logistic": -y * expit(-y * z),
        "poisson": np.exp(z) - y,
        "tweedie": (np.exp(z) - y) / np.exp(z / 2),
    }.get(name, z - y)
    moved = fit.coef - X.T @ slopes - lam * weights * (1 - share) * fit.coef
    assert np.sign(moved) * np.maximum(abs(moved) - lam * weights * share, 0) == pytest.approx(
        fit.coef, abs=1e-3
    )
    assert (slopes.sum() if intercept else fit.intercept) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("kind", [races.Race, races.ModelRace])
def test_our_own_suite_has_each_solver_of_the_default_run_that_needs_no_extra(kind):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    optional = {re.match(r"[\w-]+", each)[0] for extra in extras.values() for each in extra}
    names = SOLVERS.built_in_names()
    wanted = {name for name in names if optional.isdisjoint(SOLVERS.get(name).traits.requires)}
    raced = {spec for model in kind.models or ["lasso"] for spec in default_solvers(model_from(model))}
    assert {spec for spec in raced if spec.partition("[")[0] in wanted} <= set(kind.solvers)


def new_in(folder, monkeypatch, origin=None):
    """As if pip had installed lassorace from `origin`."""

    class Installed:
        def read_text(self, name):
            return origin and json.dumps(origin)

    monkeypatch.chdir(folder)
    monkeypatch.setattr(scaffold, "distributions", lambda name: [Installed()])
    CliRunner().invoke(new, ["mine", "--asv"], catch_exceptions=False)
    return json.loads((folder / "asv.conf.json").read_text())


@pytest.mark.parametrize(
    ("origin", "url"),
    [
        ({"url": "file:///it's/{here}", "dir_info": {"editable": True}}, "file:///it's/{here}"),
        ({"url": "file:///a%20b/l.whl", "archive_info": {}}, "file:///a%20b/l.whl"),
        (
            {
                "url": "ssh://example.org/l",
                "vcs_info": {"vcs": "git", "commit_id": "abc"},
                "subdirectory": "s",
            },
            "git+ssh://example.org/l@abc#subdirectory=s",
        ),
    ],
)
def test_asv_installs_lassorace_from_where_it_came(tmp_path, monkeypatch, origin, url):
    command = new_in(tmp_path, monkeypatch, origin)["install_command"][0]
    words, *_ = interpolate_command(command, {"env_dir": "env", "wheel_file": "toy.whl"})
    assert words == ["python", "-m", "pip", "install", f"lassorace @ {url}", "toy.whl"]


def test_nothing_is_written_if_it_is_unknown_where_lassorace_came_from(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no record of where"):
        new_in(tmp_path, monkeypatch)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["mine.py", "asv.conf.json", "benchmarks", "benchmarks/races/races.py"])
def test_nothing_is_written_if_a_file_is_in_the_way(tmp_path, monkeypatch, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"^{name} exists already"):
        new_in(tmp_path, monkeypatch, {"url": "file:///l"})
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_the_suite_keeps_apart_from_the_users_own_benchmarks(tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    assert new_in(tmp_path, monkeypatch, {"url": "file:///l"})["benchmark_dir"] == "benchmarks/races"
    assert (tmp_path / "benchmarks/races/races.py").is_file()


def test_the_reference_takes_sample_weights_an_offset_and_bounds():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    y = rng.poisson(np.exp(X[:, 0] - X[:, 1]))
    options = {"sample_weight": 100 * rng.random(60), "offset": rng.random(60), "lower_bounds": -0.3}
    ours, theirs = (
        lassorace.solve(X, y, 20.0, solver=solver, tol=1e-16, model="poisson[intercept=true]", **options)
        for solver in ("ws-srr", str(Path(suite.__file__).with_name("reference.py")))
    )
    assert [*theirs.coef, theirs.intercept] == pytest.approx([*ours.coef, ours.intercept], abs=1e-6)
    assert theirs.coef[1] == -0.3


def test_an_array_of_weights_sets_the_version_without_showing_its_values():
    first, second = (suite_with(options={"sample_weight": [7.25, last]}).version for last in (1, 2))
    assert first != second
    assert "7.25" not in first
