import io
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from any_model import write_solver
from made_tables import make_tables, row
from rich.console import Console
from scipy import sparse
from sklearn.metrics import mean_tweedie_deviance

import lassorace
from lassorace.errors import InputError
from lassorace.fitting.data import Data
from lassorace.fitting.models.named import MODELS
from lassorace.racing.plugins.model_specs import model_from, with_weights
from lassorace.racing.reports.compare.comparison import against_baseline, between_runs
from lassorace.racing.reports.compare.terminal import print_comparison
from lassorace.racing.reports.export.documents import latex, markdown
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.reports.ranking.advice import Adviser
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.terminal.results import print_results
from lassorace.racing.results import results_of
from lassorace.racing.sharing.copies import read_tables

COLUMNS = ["age", "sex", "<b>dose"]


def raced(spec, outcome=1.0, data="d", names=COLUMNS, **study):
    """With the spec that a real race would store."""
    model = with_weights(model_from(spec), study.get("penalty_weights"), study.get("unpenalized", ()), names)
    shared = {"model": str(model), "problem": model.name, "data_fingerprint": data}
    tables = make_tables([row(solver, outcome, **shared) for solver in "ab"], points=0)
    return replace(tables, run=replace(tables.run, study=study, command=f"lassorace run {model} {data}"))


def printed(function, value):
    console = Console(file=io.StringIO(), width=500)
    function(value, console)
    return console.file.getvalue()


def texts(tables):
    return {
        "terminal": printed(partial(print_results, details=True), tables),
        "compare": printed(print_comparison, against_baseline(tables, "a")),
        "markdown": markdown(tables).replace("\\", ""),
        "latex": re.sub(r"[\\{}]", "", latex(tables)),
        "page": report_html(tables),
    }


@pytest.mark.parametrize(
    "name",
    [name for name in MODELS if MODELS[name].loss_function.takes_intercept and not MODELS[name].has_blocks],
)
@pytest.mark.parametrize("options", ["", "[intercept=true]", "[l1_ratio=0.3,intercept=true]"])
def test_the_stated_objective_and_scale_are_those_of_the_model(name, options):
    spec = name + (options.replace("l1_ratio=0.3,", "") if name == "lasso" else options)
    w, random = np.array([0.5, 2.0, 3.0]), np.random.RandomState(0)
    model = with_weights(model_from(spec), w, (), COLUMNS)
    X, b, c = random.randn(9, 3), random.randn(3), 0.4 * model.intercept
    y = model.loss_function.random_response(X[:, 0], random)
    _, objective, gap = ModelText.of(raced(spec, penalty_weights=w.tolist())).statement
    formula, predictor = re.search(r"f = (.*), where (z = X b(?: \+ c)?)", objective).groups()
    assert predictor.endswith("+ c") == model.intercept
    formula = re.sub(r"sum_i (.*) \+ lam sum_j (.*)", r"np.sum(\1) + lam np.sum(\2)", formula)
    formula = re.sub(r"_[ij]", "", formula).replace("|b|", "abs(b)").replace("^", "**")
    formula = re.sub(r"(?<=\w) (?=[\w(])", " * ", formula)
    values = {"np": np, "exp": np.exp, "log": np.log, "y": y, "z": X @ b + c, "b": b, "w": w, "lam": 0.7}
    values["deviance"] = lambda y, means: len(y) * mean_tweedie_deviance(y, means, power=1.5)
    point = np.append(b, c)[: model.point_size(Data(X, y))]
    expected = model.objectives(Data(X, y), np.array([0.7]), point[None])[
        0
    ] + model.loss_function.perfect_value(y)
    assert eval(formula, values) == pytest.approx(expected)
    assert ("f(0)" in gap) == ("b = 0" in gap) == (not model.null_point(Data(X, y)).any())
    assert ("perfect fit" in gap) == bool(model.loss_function.perfect_value(y))


def test_every_report_names_the_model_and_says_nothing_that_holds_only_for_the_lasso():
    tables = raced("poisson[intercept=true]", "trivial", unpenalized=["age", "sex"])
    for kind, text in texts(tables).items():
        assert "poisson[intercept=true] with no penalty on columns age, sex" in text, kind
        assert "The null model is the fit of the intercept and the free columns alone" in text, kind
        assert not re.search(r"Lasso|f\(0\)|b = 0", text), kind


def test_a_parameter_of_the_loss_is_stated_even_at_its_default():
    text = ModelText.of(raced("tweedie"))
    assert (text.title, text.statement[0]) == ("Tweedie regression", "Model: tweedie[power=1.5].")


def test_a_model_that_this_version_lacks_is_named_and_given_no_formula():
    tables = make_tables([row(s, 1.0, model="huber[delta=2]", problem="huber") for s in "ab"], points=0)
    for kind, text in texts(tables).items():
        assert "huber[delta=2]" in text, kind
        assert "minimises" not in text, kind


def test_reports_of_the_plain_lasso_state_no_model():
    for kind, text in texts(raced("lasso", "trivial")).items():
        assert "Model:" not in text, kind
        assert kind == "compare" or "b = 0 already meets" in text, kind


def test_a_figure_names_the_model_and_a_columns_name_stays_text():
    tables = raced("logistic", unpenalized=["<b>dose"])
    note = "Model: logistic with no penalty on column <b>dose."
    figures = [results_of(tables).plot(kind) for kind in ("profile", "winners")]
    assert all(note in [text.get_text() for text in figure.texts] for figure in figures)
    assert "<b>dose" not in report_html(tables)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (raced("lasso"), raced("logistic"), "Old: lasso. New: logistic."),
        (raced("lasso"), raced("poisson", data="other"), "Old: lasso. New: poisson."),
        (raced("tweedie"), raced("tweedie[power=2]"), "Old: tweedie[power=1.5]. New: tweedie[power=2]."),
        (raced("lasso"), raced("lasso[intercept=true]"), "New: lasso[intercept=true]."),
        (raced("elastic-net"), raced("elastic-net[l1_ratio=0.6]"), "Old: elastic-net[l1_ratio=0.5]."),
        (raced("lasso", unpenalized=[1]), raced("lasso", unpenalized=[2]), "no penalty on column 2."),
        (raced("lasso", penalty_weights=[1, 2, 3]), raced("lasso", penalty_weights=[1, 2, 4]), "weights #"),
        (
            raced("lasso", unpenalized=[1]),
            raced("lasso", data="other", names="abcd", unpenalized=[1]),
            "no problem in common",
        ),
    ],
)
def test_runs_of_different_models_are_not_compared(old, new, words):
    with pytest.raises(InputError, match=re.escape(words)):
        between_runs(old, new)


def test_one_model_is_matched_however_its_free_columns_were_given():
    old, new = raced("logistic", 3.0, unpenalized=["sex"]), raced("logistic", penalty_weights=[1, 0, 1])
    assert between_runs(old, new).solvers[0].overall.ratio == pytest.approx(3)


def test_the_index_lists_each_model_apart(tmp_path):
    index = write_site([raced("lasso", "stalled")], None, tmp_path)
    assert re.findall("<h[12]>(.*)<", index.read_text()) == ["Lasso solver races", "Runs, newest first"]
    for spec, data, weights in (("logistic", "d", None), ("lasso", "d", [1, 2, 3]), ("logistic", "e", None)):
        write_site([raced(spec, "stalled", data, penalty_weights=weights)], None, tmp_path)
    sections = re.findall(r"<h2>Runs of ([a-z ]+).*?</h2>(.*?)</ul>", index.read_text(), re.DOTALL)
    counts = {model: text.count("<li>") for model, text in sections}
    assert counts == {"lasso": 1, "logistic": 2, "lasso with penalty weights ": 1}
    assert "Lasso" not in index.read_text()


@pytest.mark.parametrize("source", ["table", "sparse", "arrays"])
def test_the_advised_call_runs_and_solves_the_problem_that_was_raced(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)  # The call names its files without a folder.
    random = np.random.RandomState(0)
    X, y = random.randn(40, 3), random.choice([1.0, 4.0], 40)
    values = {"lassorace": lassorace}
    if source == "table":
        frame = pd.DataFrame({"count": y, "Age": X[:, 0], "site": list("abcd") * 10, "dose": X[:, 1]})
        frame.to_csv(dataset := tmp_path / "counts.csv", index=False)
        options = {"response": "count", "standardize": True, "unpenalized": ["age", "site"]}
    elif source == "sparse":
        from sklearn.datasets import dump_svmlight_file

        dump_svmlight_file(sparse.csr_matrix(X), y, dataset := str(tmp_path / "counts.svm"), zero_based=False)
        options = {"unpenalized": ["X2", 3]}
    else:
        dataset, options = (X, y), {"penalty_weights": [0.5, 2, 1], "unpenalized": [3]}
        values |= {"X": X, "y": y, "lam": 0.5}
    solver = write_solver(tmp_path / "mine.py", sparse=True)
    options |= {"model": "poisson[l1_ratio=0.8,intercept=true]", "lams": [0.5]}
    lassorace.run([dataset], [solver], targets=[1e-9], out=tmp_path / "results", **options)
    tables = read_tables(tmp_path / "results")
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), 1e-9).call.splitlines()
    exec("\n".join(preparation), values)
    assert eval(call, values).intercept == pytest.approx(tables.table["intercept"].item(), rel=1e-3)
    # The solver is handed the very weights that were raced.
    seen = []
    monkeypatch.setattr(
        "lassorace.racing.calling.driver.call", lambda *given: seen.append(given[2].model) or 1 / 0
    )
    with pytest.raises(ZeroDivisionError):
        eval(call, values)
    assert [str(model) for model in seen] == tables.races["model"].tolist()
