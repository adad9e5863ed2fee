"""Programs that use what the user docs of lassorace 0.2 show, and nothing else.

A line here changes only together with an upgrade step in CHANGELOG.md.
"""

import json
import os
import sys

import numpy as np
import pandas as pd
import pytest
from command import lassorace_command

import lassorace

TABLE = (
    "problem dataset lam_ratio lam path_points solver target status message tol objective objective_gap "
    "nonzeros iterations unit iterations_exact seconds seconds_low seconds_high warmup_seconds "
    "convert_seconds peak_memory_mb machine run race model intercept support_precision support_recall "
    "coef_error busy rules self_timed solver_share"
)
CURVES = "dataset lam_ratio lam solver unit race self_timed iteration seconds objective_gap exact"
# As `lassorace new ista` wrote it, without its comments.
NEW = """
import numpy as np
import lassorace

@lassorace.solver("ista", unit="gradient step", models=["lasso"])
def ista(problem):
    X, y, lam = problem.X, problem.y, problem.lam
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)
    coef = np.zeros(X.shape[1])
    while True:
        moved = coef + step * (X.T @ (y - X @ coef))
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        yield coef
"""
INSTALLED_DATASET = """
import numpy as np
import lassorace

@lassorace.dataset("orthogonal", allowed={"p": "[1, 9]"})
def orthogonal(*, p: int = 3):
    return np.eye(p), np.arange(1.0, p + 1), np.arange(1.0, p + 1)
"""
PLUGINS = """
import time
import numpy as np
import lassorace
from lassorace.errors import MissingError, UnsupportedError

def shrunk(y, lam):
    return np.sign(y) * np.maximum(np.abs(y) - lam, 0)

@lassorace.solver("yields", unit="half", allowed={"share": "(0, 1]"}, warm_start=True)
def yields(problem, *, share: float = 1.0):
    coef = np.zeros(problem.X.shape[1]) if problem.coef_init is None else problem.coef_init
    while True:
        coef = coef + share * (shrunk(problem.y, problem.lam) - coef)
        yield coef

@lassorace.solver("returns", tol_floor=10, requires="numpy", files=["study.toml"])
def returns(problem, tol, max_iter):
    started = time.perf_counter()
    coef = shrink(problem.prepared, problem.lam)
    return lassorace.Solution(coef, 7, True, seconds=time.perf_counter() - started)

@returns.path
def returns_path(problem, lams, tol, max_iter):
    return np.array([shrink(problem.y, lam) for lam in lams])

@returns.setup
def returns_setup():
    global shrink
    shrink = shrunk
    yield

@returns.prepare
def returns_prepare(X, y):
    return y.copy()

@lassorace.solver("declines")
def declines(problem, tol, max_iter):
    raise UnsupportedError("not today")

@lassorace.solver("absent")
def absent(problem, tol, max_iter):
    return None

@absent.versions
def versions():
    raise MissingError("install it")
"""
STUDY = """
datasets = ["orthogonal[p=2]"]
solvers = ["ista", "mine.py:yields[share=[0.5,1]]", "mine.py:returns", "mine.py:declines", "mine.py:absent"]
model = "lasso"
lams = [0.5]
targets = [1e-6]
standardize = false
timeout = 30
memory = 4
threads = 1
jobs = 1
fresh = false
keep_coefs = true
report = false
out = "out"
"""
STATUSES = ["reached"] * 4 + ["unsupported", "missing"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A study of plugins in a file and of installed ones, and a function that runs commands beside it."""
    folder = tmp_path_factory.mktemp("project")
    files = {
        "mine.py": PLUGINS,
        "study.toml": STUDY,
        "site/their_solver.py": NEW,
        "site/their_data.py": INSTALLED_DATASET,
        "site/theirs-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n",
        "site/theirs-1.dist-info/entry_points.txt": "[lassorace.solvers]\nista = their_solver\n"
        "[lassorace.datasets]\northogonal = their_data\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "site"), *sys.path])}

    def command(*words):
        done = lassorace_command(*words, cwd=folder, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stdout

    command("run", "--config", "study.toml")
    return folder, command


def test_every_form_of_plugin_races_from_a_study_file(project):
    results = lassorace.load(project[0] / "out")
    table = results.table
    assert list(table.status) == STATUSES
    # The gap after k halvings is 4^-k ||b*||^2 / ||y||^2, and that ratio is 1/2.
    assert list(table.iterations[:4]) == [1, 10, 1, 7]
    assert list(table.self_timed[:4]) == [False, False, False, True]
    assert table.objective[3] == pytest.approx(1.25)
    assert results.solution(table.iloc[3]).coef == pytest.approx([0.5, 1.5])
    assert set(table.problem) == {"lasso"}
    assert set(TABLE.split()) <= set(table)
    assert set(CURVES.split()) <= set(results.curves)
    assert results.plot("gap").caption


def test_a_path_is_raced_with_warm_starts_and_with_path_code(project):
    folder, command = project
    solvers = ("-s", "mine.py:yields", "-s", "mine.py:returns")
    command("run", "--config", "study.toml", *solvers, "--path", 3, "-o", "paths")
    table = lassorace.load(folder / "paths").table
    assert list(zip(table.status, table.path_points, strict=True)) == [("reached", 3)] * 2


def test_a_comparison_keeps_its_json_keys(project):
    found = json.loads(project[1]("compare", "out", "--baseline", "ista", "--format", "json"))
    solver = next(each for each in found["solvers"] if each["solver"] == "returns")
    problem = solver["problems"][0]
    target = problem["targets"][0]
    for part, keys in (
        (found, "passed limit regressions warnings baseline revision runs model"),
        (solver, "speed_up low high difference"),
        (problem, "dataset lam lam_ratio speed_up low high difference"),
        (target, "target lost worse_answer old"),
        (
            target["new"],
            "status message seconds self_timed tol objective_gap iterations iterations_exact unit",
        ),
    ):
        assert set(keys.split()) <= set(part)


def test_a_solver_is_told_its_model():
    seen = []

    @lassorace.solver("told", models=["logistic[l1_ratio=1]"], intercept=True, penalty_weights=True)
    def told(problem):
        seen.append(problem)
        yield lassorace.Solution(np.ones(2), intercept=0.5)

    X, labels = np.array([[1.0, 0], [1, 1], [2, 0], [2, 1]]), ["no", "yes", "yes", "no"]
    steps = lassorace.iterates(X, labels, 0.1, solver=told, model="logistic[intercept=true]", unpenalized=[2])
    step = next(steps)
    assert (list(step.coef), step.intercept, step.refinement_factor) == ([1, 1], 0.5, None)
    (problem,) = seen
    assert (problem.model.loss, problem.model.l1_ratio, problem.model.intercept) == ("logistic", 1, True)
    assert list(problem.model.penalty_weights) == [1, 0]
    assert list(problem.y) == [-1, 1, 1, -1]
    assert (problem.coef_init, problem.intercept_init, problem.prepared) == (None, 0, None)


def test_solve_gives_its_fields():
    solution = lassorace.solve(np.eye(3), np.ones(3), 0.1)
    assert solution.coef == pytest.approx([0.9] * 3)
    assert (solution.converged, solution.intercept, solution.seconds) == (True, 0, None)
    assert solution.n_iter >= 1


def test_a_data_file_takes_its_parameters(tmp_path):
    (tmp_path / "t.csv").write_text("a title\nday;größe;yield\n1;1,5;2\n2;;3\n3;2,5;7\n", encoding="cp1252")
    parameters = "drop=day,missing=fill,transpose=false,encoding=cp1252,decimal=comma,header=true,skip=1"
    data = lassorace.load_dataset(
        f"{tmp_path}/t.csv[{parameters},separator=semicolon]", response="name:yield"
    )
    assert (data.X.tolist(), list(data.y)) == ([[1.5], [2], [2.5]], [2, 3, 7])
    assert (list(data.feature_names), data.true_coef) == (["größe"], None)
    assert data.notices


@pytest.mark.filterwarnings("ignore:The best alpha")
def test_a_fitted_estimator_has_its_attributes():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=["age", "sex", "dose"])
    model = lassorace.LassoCV(standardize=True, penalty_weights={"age": 0}, rule="1se", alphas=5)
    model.fit(X, 3 * X["dose"] + X["age"] + np.random.default_rng(1).normal(size=40))
    assert list(model.selected_features_.index) == ["age", "dose"]
    assert model.alpha_ == model.alpha_1se_ >= model.alpha_min_
    shapes = [
        each.shape for each in (model.alphas_, model.mse_path_, model.coef_path_, model.intercept_path_)
    ]
    assert shapes == [(5,), (5, 5), (3, 5), (5,)]
    assert model.dual_gap_ >= 0
    assert model.n_iter_ >= 1
    assert model.plot_validation_curve().figure is not model.plot_path().figure
