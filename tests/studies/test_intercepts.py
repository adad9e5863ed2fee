"""A table gets an intercept, other data does not, and a saved study keeps what it had."""

import shlex
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from command import lassorace_command
from hypothesis import given
from hypothesis import strategies as st
from in_process import command
from plugin_files import DATASET, write_plugins
from scipy import sparse
from sklearn.linear_model import Lasso

import lassorace
from lassorace.errors import InputError
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.reports.compare.comparison import between_runs
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.ranking.calls import Calls
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study
from lassorace.racing.studies.study_file import read_study_file

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal([5, 100, 20, 50, 70], 3, (60, 5)), columns=list("abcde"))
Y = 500 + 3 * X.c - 2 * X.e + RANDOM.normal(size=60)
CLASSES = 100 * (Y.median() < Y)
RELEASE_HEADERS = [
    "# Written by lassorace for a run in this folder. Repeat it with --config and another -o.\n",
    "# Repeat this study with: lassorace run --config study.toml --fresh -o again\n",
]


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.assign(y=Y).to_csv("raw.csv", index=False)
    return "raw.csv"


@pytest.fixture
def plain(tmp_path):
    """A solver that fits no intercept."""
    return str(write_plugins(tmp_path / "plain.py", "lassorace.solver('plain')(ista)"))


def intercepts(*datasets, **options):
    study = checked_study(RunOptions(list(datasets), ["cd"], **options))
    return [study.shared(source).model.intercept for source in study.sources]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    X.assign(y=Y).to_csv(folder / "raw.csv", index=False)
    words = f"run -d {DATASET} -d raw.csv -s ws-srr -r 0.05 --targets 1e-9 --keep-coefs"
    assert lassorace_command(*words.split(), cwd=folder).returncode == 0
    return folder


def test_a_race_on_raw_columns_finds_scikit_learns_model(mixed):
    results = lassorace.load(mixed / "results")
    assert list(results.table.model) == ["lasso", "lasso[intercept=true]"]
    row = list(results.table.itertuples())[1]
    found, expected = results.solution(row), Lasso(row.lam / len(Y), tol=1e-12).fit(X, Y)
    assert list(X.columns[found.coef != 0]) == ["c", "e"]
    assert [*found.coef, found.intercept] == pytest.approx([*expected.coef_, expected.intercept_], rel=1e-3)


def test_each_dataset_of_a_mixed_study_has_its_own_call(mixed, monkeypatch):
    monkeypatch.chdir(mixed)
    tables = read_tables(mixed / "results")
    for ranking, row in zip(summarize(tables).judged(1e-9), tables.table.itertuples(), strict=True):
        *preparation, call = Calls(tables).of("ws-srr", [ranking]).splitlines()
        exec("\n".join(preparation), values := {})
        fit = eval(call, values)
        residual = values["y"] - fit.predict(values["X"])
        assert residual @ residual / 2 + row.lam * abs(fit.coef_).sum() == pytest.approx(row.objective)


def test_a_mixed_study_says_where_the_intercept_is_and_resumes_and_compares(mixed):
    assert "an intercept only on raw.csv" in (mixed / "results" / "report.html").read_text()
    again = lassorace_command("run", "--config", "results/study.toml", "--dry-run", cwd=mixed)
    assert "0 of 2 problems would be measured" in again.stdout
    tables = read_tables(mixed / "results")
    assert len(between_runs(tables, tables).solvers[0].pairs) == 2
    assert ModelText.of(tables, "lasso").is_plain_lasso


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, True),
        ({"model": "lasso"}, True),
        ({"model": "elastic-net[l1_ratio=0.3]"}, True),
        ({"model": "lasso[intercept=false]"}, False),
        ({"standardize": True}, False),
        ({"standardize": True, "model": "elastic-net"}, False),
        ({"standardize": True, "model": "lasso[intercept=true]"}, True),
        ({"standardize": True, "model": "logistic"}, True),
        ({"standardize": True, "model": "poisson"}, True),
        ({"model": "poisson[intercept=false]"}, False),
    ],
)
def test_a_table_has_an_intercept_unless_the_spec_or_centring_says_otherwise(tmp_path, options, expected):
    X.assign(y=CLASSES).to_csv(file := tmp_path / "t.csv", index=False)
    X.assign(y=CLASSES).to_parquet(other := tmp_path / "t.parquet")
    with DATASETS.diverted():
        plugin = lassorace.dataset("framed")(lambda: (X, CLASSES))
    assert intercepts(file, other, (X, CLASSES), plugin, **options) == [expected] * 4


def test_a_loaded_table_is_still_one(raw):
    loaded = [lassorace.load_dataset(raw, standardize=each) for each in (False, True)]
    assert intercepts(*loaded, lassorace.load_dataset("diabetes[degree=1]")) == [True, False, False]


def test_a_sparse_table_is_not_centred_and_so_keeps_its_intercept():
    named = sparse.csc_array(X.to_numpy())
    named.columns = list(X)
    assert intercepts((named, Y), standardize=True) == [True]


def test_built_in_datasets_and_bare_arrays_have_no_intercept(tmp_path):
    np.savez(arrays := tmp_path / "arrays.npz", X=X, y=Y)
    (libsvm := tmp_path / "data.txt").write_text("1 1:1 2:1\n2 1:2\n4 2:3\n")
    assert not any(intercepts("diabetes[degree=1]", (X.to_numpy(), Y), arrays, libsvm))


def test_a_single_table_is_read_once():
    calls = []
    with DATASETS.diverted():
        plugin = lassorace.dataset("counted")(lambda: (calls.append(1), (X, Y))[1])
    assert (intercepts(plugin), calls) == ([True], [1])


def test_a_named_solver_without_an_intercept_stops_the_run_and_both_ways_out_work(raw, plain, tmp_path):
    with pytest.raises(InputError, match=r"raw\.csv: .*plain fits no intercept") as refusal:
        lassorace.run([DATASET, raw], ["cd", plain], out="out")
    assert not (tmp_path / "out").exists()
    assert "--model 'lasso[intercept=false]', or centre the data with --standardize" in str(refusal.value)
    for way_out in ({"model": "lasso[intercept=false]"}, {"standardize": True}):
        study = checked_study(RunOptions([raw], [plain], **way_out))
        assert study.shared(study.sources[0]).model.is_plain_lasso


def test_a_solver_that_is_added_to_a_saved_study_is_held_to_its_intercept(raw, plain):
    saved = checked_study(RunOptions([raw], ["cd"])).options
    with pytest.raises(InputError, match="plain fits no intercept"):
        checked_study(replace(saved, add_solvers=[plain]))


def test_standardizing_is_no_way_out_for_classes():
    with pytest.raises(InputError, match=r"only without an intercept.*'logistic\[intercept=false\]'\. Or"):
        checked_study(RunOptions([(X, CLASSES)], ["celer"], model="logistic"))


def test_the_default_solvers_all_take_every_dataset_and_so_their_saved_study_stands(tmp_path):
    X.assign(y=CLASSES).to_csv(file := tmp_path / "t.csv", index=False)
    study = checked_study(RunOptions(["breast-cancer", file], model="logistic"))
    for source in study.sources:
        model = study.shared(source).model
        assert not any(s.unavailable_for(model, sparse=False, zero_lam=False) for s in study.settings.solvers)
    assert checked_study(study.options).options == study.options


@pytest.mark.parametrize(
    ("datasets", "model", "saved"),
    [
        (["raw.csv"], None, "lasso[intercept=true]"),
        (["raw.csv"], "lasso[intercept=false]", "lasso[intercept=false]"),
        (["raw.csv", DATASET], "elastic-net", "elastic-net[l1_ratio=0.5,intercept=auto]"),
        ([DATASET], None, "lasso[intercept=auto]"),
    ],
)
def test_a_saved_study_says_its_model_in_full(raw, tmp_path, datasets, model, saved):
    lassorace.run(datasets, ["cd"], [1.0], out="out", model=model)
    assert tomllib.loads((tmp_path / "out" / "study.toml").read_text())["model"] == saved


@pytest.mark.parametrize("line", ["", "model = 'poisson'", "model = 'elastic-net[l1_ratio=0.5]'"])
@pytest.mark.parametrize("header", ["", *RELEASE_HEADERS])
def test_a_study_that_a_release_saved_keeps_having_no_intercept(raw, tmp_path, header, line):
    (tmp_path / "study.toml").write_text(f"{header}datasets = ['./raw.csv']\n{line}")
    settings = read_study_file(tmp_path / "study.toml")
    assert intercepts(*settings.pop("datasets"), **settings) == [not header]


@pytest.mark.parametrize(("model", "flag"), [(None, ""), ("poisson", " --model poisson")])
def test_the_command_of_a_releases_results_repeats_their_model(mixed, model, flag):
    run = replace(read_tables(mixed / "results").run, command=f"run -d raw.csv{flag}", study={"model": model})
    expected = ["run", "-d", "raw.csv", "--model", f"{model or 'lasso'}[intercept=false]"]
    assert shlex.split(run.repeating_command) == expected


@pytest.mark.parametrize("standardize", [False, True])
def test_the_call_for_a_releases_results_recodes_y_as_they_did(mixed, tmp_path, monkeypatch, standardize):
    monkeypatch.chdir(tmp_path)
    X.assign(y=(y := 100 * (Y.quantile(0.25) < Y))).to_csv("raw.csv", index=False)
    tables = read_tables(mixed / "results")
    notices = [["The response has two classes: 0 became -1 and 100 became +1."]] * 2
    old = replace(
        tables,
        races=tables.races.assign(rules=2, model="lasso", notices=notices),
        run=replace(tables.run, study={**tables.run.study, "standardize": standardize}),
    )
    exec(Calls(old).of("ws-srr", summarize(old).judged(1e-9)[1:]), values := {})
    assert values["y"] == pytest.approx(np.where(y, 1, -1) - 0.5 * standardize)


@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=2), st.sampled_from(["lasso", "elastic-net"]))
def test_squared_loss_takes_numbers_as_they_are(values, model):
    y = np.where(CLASSES, *values) / 4
    assert list(lassorace.load_dataset((X, y), model=model).y) == list(y)


def test_two_numbers_in_a_file_stay_and_two_words_become_signs(tmp_path):
    X.assign(y=CLASSES, word=np.where(CLASSES, "yes", "no")).to_csv(file := tmp_path / "t.csv", index=False)
    (libsvm := tmp_path / "data.txt").write_text("1 1:1 2:1\n2 1:2\n1 2:3\n")
    assert list(lassorace.load_dataset(file).y) == list(CLASSES)
    assert list(lassorace.load_dataset(libsvm).y) == [1, 2, 1]
    assert list(lassorace.load_dataset(file, response="word").y) == list(np.where(CLASSES, 1, -1))


def test_the_answer_of_a_race_on_two_numbers_is_on_their_scale():
    results = lassorace.run([(X, CLASSES)], ["cd"], lams=[50], targets=[1e-9], keep_coefs=True)
    found, expected = results.solution(next(results.table.itertuples())), Lasso(50 / 60).fit(X, CLASSES)
    assert [*found.coef, found.intercept] == pytest.approx([*expected.coef_, expected.intercept_], rel=1e-2)


@pytest.mark.parametrize(
    ("y", "model", "advised"),
    [
        (Y, None, "lasso[intercept=true]"),
        (Y, "elastic-net[l1_ratio=0.3]", "elastic-net[l1_ratio=0.3,intercept=true]"),
        (Y, "poisson", "poisson[intercept=true]"),
        (Y - Y.mean() + 1.01 * Y.std(ddof=0), None, "lasso[intercept=true]"),
        (Y - Y.mean() + 0.99 * Y.std(ddof=0), None, None),
        (Y, "lasso[intercept=false]", None),
        (CLASSES, "logistic", None),
        (0 * Y, "poisson", None),
    ],
)
def test_bare_arrays_are_told_of_an_intercept_that_would_take_most_of_the_loss(y, model, advised):
    study = checked_study(RunOptions(datasets=(X.to_numpy(), y.to_numpy()), solvers="cd", model=model))
    shared = study.shared(study.sources[0])
    assert not shared.model.intercept
    told = [each.partition("--model ")[2] for each in shared.notices if "No intercept" in each]
    assert told == ([f"'{advised}'."] if advised else [])


def test_a_file_with_no_header_is_told_of_beside_the_verdict(tmp_path):
    X.assign(y=Y).to_csv(tmp_path / "bare.csv", index=False, header=False)
    said = command("run -d bare.csv --response 6 -s cd -r 0.5 --targets 1e-3", tmp_path)
    page = (tmp_path / "results/report.html").read_text()
    for text in (said, page.partition('id="failures"')[0], command("export --format markdown", tmp_path)):
        assert "bare.csv: No intercept is fitted" in text
