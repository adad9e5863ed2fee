"""Models as a user meets them: in `run`, `solve`, the store and the plugin's declaration."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from command import lassorace_command
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.models.named import MODELS
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.plugins.model_specs import model_from, with_weights
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study

SOLVERS = """
@lassorace.solver("old")
def old(problem):
    yield from ista(problem)

MODELS = ["lasso", "elastic-net", "logistic"]

@lassorace.solver("any", models=MODELS, intercept=True, penalty_weights=True, warm_start=True)
def any_model(problem):
    X, y, model = problem.X, problem.y, problem.model
    w, a = problem.lam * (1.0 if model.penalty_weights is None else model.penalty_weights), model.l1_ratio
    step = (4 if model.loss == "logistic" else 1) / (np.linalg.norm(X, 2) ** 2 + len(y))
    coef, c = np.zeros(X.shape[1]) if problem.coef_init is None else problem.coef_init, problem.intercept_init
    while True:
        z = X @ coef + c
        t = y / (1 + np.exp(y * z)) if model.loss == "logistic" else y - z
        moved, c = coef + step * (X.T @ t), c + step * t.sum() * model.intercept
        coef = np.sign(moved) * np.maximum(abs(moved) - step * a * w, 0) / (1 + step * (1 - a) * w)
        yield lassorace.Solution(coef, intercept=c)
"""


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    return write_plugins(tmp_path_factory.mktemp("models") / "mine.py", SOLVERS)


@pytest.fixture
def patients(tmp_path):
    random = np.random.RandomState(0)
    table = pd.DataFrame(
        {"age": random.randn(60), "sex": random.choice(["f", "m"], 60), "dose": random.randn(60)}
    )
    table["y"] = np.where(table.dose + random.randn(60) > 0, 3, 0)
    table.to_csv(tmp_path / "patients.csv", index=False)
    return tmp_path / "patients.csv"


def test_a_logistic_race_with_free_columns_agrees_with_scipy_and_repeats_from_its_study_file(
    plugins, patients
):
    from scipy.optimize import minimize

    folder, words = patients.parent, ["--model", "logistic[intercept=true]", "--unpenalized", "age,sex"]
    words += [
        "-d",
        patients,
        "--response",
        "y",
        "-s",
        plugins,
        "--lam",
        "2",
        "--targets",
        "1e-9",
        "--no-report",
    ]
    run = lassorace_command("run", *words, cwd=folder)
    assert "Not penalised: age, sex=m." in run.stderr
    old, new = lassorace.load(folder / "results").table.itertuples()
    assert (old.status, new.status, new.problem) == ("unsupported", "reached", "logistic")
    data = lassorace.load_dataset(patients, response="y", model="logistic")
    least = minimize(
        lambda b: np.logaddexp(0, -data.y * (data.X @ b[:3] + b[3])).sum() + 2 * b[2], np.zeros(4)
    )
    assert least.x[2] > 0
    assert (new.objective, new.intercept) == pytest.approx((least.fun, least.x[3]), abs=1e-3)
    again = lassorace_command("run", "--config", "results/study.toml", "--dry-run", cwd=folder)
    assert "0 of 1 problems would be measured" in again.stdout


def test_no_model_is_resumed_as_another(plugins, tmp_path):
    choices = [
        {},
        {"model": "lasso[intercept=true]"},
        {"model": "elastic-net"},
        {"penalty_weights": [1, 1, 1, 1, 2]},
    ]
    tables = [
        lassorace.run([DATASET], [plugins], lams=[0.5], targets=[1e-6], out=tmp_path, **each).table
        for each in [*choices, {"penalty_weights": [1] * 5}]
    ]
    assert [each.run[0] for each in tables] == [1, 2, 3, 4, 1]
    assert len({each.model[0] for each in tables}) == 4
    assert [each.status[0] for each in tables[:4]] == ["reached", *["unsupported"] * 3]


@pytest.mark.parametrize("executor", ["jobs", "dask"])
def test_weights_and_intercepts_reach_every_executor_along_a_path(plugins, executor):
    from benchmarks.speed.loopback import loopback_cluster

    def table(**more):
        options = {"model": "elastic-net[intercept=true]", "unpenalized": 2, "path": 4, "targets": [1e-9]}
        return lassorace.run([DATASET], [plugins], **options, **more).table.iloc[1]

    if executor == "jobs":
        spread = table(jobs=min(2, usable_cores()))
    else:
        with loopback_cluster(1) as (address, _):
            spread = table(scheduler=address)
    alone = table()
    assert (spread.status, spread.model, spread.iterations) == ("reached", alone.model, alone.iterations)


def test_the_model_prepares_y(patients):
    def y(model):
        return lassorace.load_dataset(patients, response="y", standardize=True, model=model).y

    assert (set(y("poisson")), set(y("logistic"))) == ({0, 3}, {-1, 1})
    assert y("lasso").mean() == pytest.approx(0)


def test_two_classes_under_squared_loss_get_a_notice(patients):
    def notices(model):
        study = checked_study(RunOptions([patients], ["cd"], response="y", model=model))
        return " ".join(study.shared(study.sources[0]).notices)

    assert "--model logistic" in notices("elastic-net")
    assert "--model logistic" not in notices("poisson")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "logistic", "response": "age"}, "two classes, but this has 60"),
        ({"model": "poisson", "response": "age"}, "needs counts, but y is negative"),
        ({"model": "poisson", "response": "sex"}, "needs numbers, but the response is text"),
        ({"model": "tweedie[power=2]"}, "gamma, needs y above 0"),
        ({"model": "tweedie[power=1]"}, r"power must be a number in \(1, 2\]"),
        ({"model": "logit"}, 'Did you mean "logistic"'),
        ({"model": "elastic-net[l1_ratio=0]"}, r"l1_ratio must be a number in \(0, 1\]"),
        ({"model": "lasso[l1_ratio=0.5]"}, "Use elastic-net"),
        ({"unpenalized": ["aeg"]}, 'no column "aeg". Did you mean "age"'),
        ({"unpenalized": [0]}, "numbered from 1 to 3"),
        ({"unpenalized": ["1", "2", 3]}, "no column is penalised"),
        ({"unpenalized": "age,sex"}, r'make a list: \["age", "sex"\]'),
        ({"penalty_weights": [1, 2]}, "2 penalty_weights, but X has 3"),
        ({"penalty_weights": [1, -2, 1]}, "column 2 is -2"),
        ({"penalty_weights": ["1", "2", "3"]}, "list of numbers"),
    ],
)
def test_what_does_not_suit_is_named(patients, options, words):
    with pytest.raises(ValueError, match=words):
        lassorace.run([patients], ["cd"], **{"response": "y", **options})


@pytest.mark.parametrize("name", MODELS)
def test_each_default_suite_suits_its_model(name):
    study = checked_study(RunOptions(model=f"{name}[intercept={MODELS[name].loss_function.takes_intercept}]"))
    assert all(study.shared(source).lam_max > 0 for source in study.sources)
    assert "ws-srr" in study.options.solvers
    assert ("lars" in study.options.solvers) == (name == "lasso")


def test_solve_and_iterates_take_labels_names_and_an_intercept():
    data = lassorace.load_dataset("breast-cancer")
    X, labels = pd.DataFrame(data.X, columns=data.feature_names), np.where(data.y > 0, "yes", "no")
    options = {"model": "logistic[intercept=true]", "unpenalized": "mean texture"}
    fit = lassorace.solve(X, labels, 100.0, tol=1e-12, **options)
    t = data.y / (1 + np.exp(data.y * (data.X @ fit.coef + fit.intercept)))
    assert (t.sum(), data.X[:, 1] @ t, np.abs(data.X.T @ t).max()) == pytest.approx((0, 0, 100), abs=1e-3)
    last = next(itertools.islice(lassorace.iterates(X, labels, 100.0, **options), 500, None))
    assert last.intercept == pytest.approx(fit.intercept, abs=1e-4)


@pytest.mark.parametrize(
    ("declared", "spec", "weights", "taken"),
    [
        ("logistic[l1_ratio=1]", "logistic[l1_ratio=0.5]", None, False),
        ("logistic", "logistic[l1_ratio=0.5,intercept=true]", [0, 1], True),
        ("logistic[intercept=false]", "logistic[intercept=true]", None, False),
        ("lasso[penalty_weights=positive]", "lasso", [2, 1], True),
        ("lasso[penalty_weights=positive]", "lasso", [0, 1], False),
        ("lasso[penalty_weights=false]", "lasso", [2, 1], False),
        ("elastic-net", "lasso", None, False),
        ("tweedie[power=2]", "tweedie[power=2.0,l1_ratio=0.5]", None, True),
        ("tweedie[power=2]", "tweedie", None, False),
        ("tweedie", "tweedie[power=1.1]", None, True),
    ],
)
def test_a_declared_model_can_be_narrowed(declared, spec, weights, taken):
    @lassorace.solver("narrow", models=declared, intercept=True, penalty_weights=True, default_run=False)
    def narrow(problem):
        yield np.zeros(2)

    model = with_weights(model_from(spec), weights, [], "ab")
    assert (narrow.traits.refusal(model, sparse=False, zero_lam=False) is None) == taken


@pytest.mark.parametrize(
    ("declared", "words"),
    [("tweedie[power=3]", r"power must be a number in \(1, 2\]"), ("poisson[power=2]", "only by l1_ratio=1")],
)
def test_a_model_is_narrowed_only_by_what_its_loss_allows(declared, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solver("narrow", models=declared)


def test_a_column_of_text_given_to_solve_is_named(patients):
    table = pd.read_csv(patients)
    with pytest.raises(ValueError, match=r"text in: sex\. .*get_dummies"):
        lassorace.solve(table.drop(columns="y"), table.y, 1.0)


def test_the_flag_is_split_at_commas_once_and_a_quoted_name_keeps_its_own(tmp_path):
    random = np.random.RandomState(0)
    frame = pd.DataFrame(random.randn(20, 5), columns=["y", "age", "weight, kg", "dose", "height"])
    frame.to_csv(tmp_path / "people.csv", index=False)
    words = ["run", "-d", "people.csv", "--response", "y", "-s", "cd", "-r", "1", "--no-report"]
    refused = lassorace_command(*words, "--unpenalized", "weight, kg", cwd=tmp_path)
    assert (refused.returncode, """'"weight, kg"'""" in refused.stderr) == (2, True)
    lassorace_command(*words, "--unpenalized", 'age, "weight, kg"', cwd=tmp_path)
    tables = read_tables(tmp_path / "results")
    assert ModelText.of(tables).free == tables.run.study["unpenalized"] == ["age", "weight, kg"]
    assert """--unpenalized 'age,"weight, kg"' """ in tables.run.command


def test_a_refusal_lists_the_first_columns_in_their_order():
    X = pd.DataFrame(np.eye(30), columns=[f"x{j}" for j in range(1, 31)])
    with pytest.raises(ValueError, match=r"Choose from: x1, x2, x3, .* x20, and 10 more\.$"):
        lassorace.solve(X, np.ones(30), 0.1, unpenalized="dose")


@pytest.mark.parametrize("model", ["lasso", "poisson"])
@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical, pd.DataFrame])
def test_a_response_of_text_is_named_as_that(model, kind):
    with pytest.raises(ValueError, match=r'^y must be .* has text\. For two classes, use model="logistic"'):
        lassorace.solve(np.eye(4), kind(["case", "control"] * 2), 0.1, model=model)


@pytest.mark.parametrize(("y", "advice"), [([-1, 1, 1], "use logistic regr"), ([-1, 1, 2], "another model")])
def test_poisson_points_to_logistic_only_for_two_classes(y, advice):
    with pytest.raises(ValueError, match=advice):
        lassorace.solve(np.eye(3), y, 0.1, model="poisson")


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("sklearn", {"unpenalized": 1}, "penalises all columns alike"),
        ("celer", {"unpenalized": 1}, "takes lasso only with a penalty on every column"),
        ("celer", {"model": "logistic[intercept=true]"}, "takes logistic only without an intercept"),
        (
            "celer",
            {"model": "poisson"},
            "takes lasso or elastic-net or logistic[l1_ratio=1] or multi-task[l1_ratio=1], not poisson",
        ),
        ("skglm", {"model": "tweedie"}, "takes tweedie only with power=2"),
        ("lars", {"model": "elastic-net"}, "takes elastic-net only with l1_ratio=1"),
    ],
)
def test_a_built_in_solver_declines_in_a_users_words(solver, options, words):
    with pytest.raises(ValueError, match=f"^{solver} {re.escape(words)}\\.$"):
        lassorace.solve(np.eye(4), [0, 1, 0, 1], 0.1, solver=solver, **options)
