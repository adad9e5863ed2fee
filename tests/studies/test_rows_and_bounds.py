"""Races with sample weights, an offset and bounds, from the options to what is shared."""

import json
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tomllib
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_process import command
from plugin_files import write_plugins
from scipy import sparse
from scipy.optimize import lsq_linear

import lassorace
from lassorace.racing.commands.cli.run import run as run_command
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.ranking.advice import Adviser
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study
from lassorace.racing.studies.study_file import as_toml, read_study_file

RANDOM = np.random.RandomState(0)
RATES = pd.DataFrame(RANDOM.randn(80, 3), columns=["age", "dose", "noise"]).assign(
    site=RANDOM.choice(["zork a", "zork b", "zork c"], 80),
    w=RANDOM.choice([0, 0.7251, 1.7251, 3.7251], 80),
    days=RANDOM.uniform(1, 300, 80),
)
RATES["y"] = RANDOM.poisson(
    RATES.days * np.exp(RATES.age / 2 - RATES.dose / 2 + (RATES.site == "zork b") - 4)
)
INF = np.inf
BOUNDS = "--lower-bounds dose=-0.2 --upper-bounds site=0.1"
PROBLEM = f"-d rates.csv --model poisson --sample-weight w --offset log(days) {BOUNDS}"
RACE = f"lassorace run {PROBLEM} -s ws-srr -s ./mine.py -r 0.02 --targets 1e-9 --keep-coefs"
PLUGINS = """
from dataclasses import replace
from lassorace.racing.solvers.ws_srr import ws_srr

@lassorace.solver("old", models="poisson", intercept=True)
def old(problem, tol, max_iter):
    raise AssertionError("it was given a problem that it does not declare")

@lassorace.solver("unbounded", models="poisson", intercept=True, sample_weight=True, offset=True, bounds=True)
def unbounded(problem, tol, max_iter):
    return ws_srr(replace(problem, model=problem.model.with_columns(None)), tol, max_iter)
"""
GLMNET = """
d <- read.csv("rates.csv")
x <- model.matrix(~ age + dose + noise + site, d)[, -1]
fit <- glmnet::glmnet(x, d$y, "poisson", weights = d$w, offset = log(d$days), lambda = %r / sum(d$w),
  lower.limits = c(-Inf, -0.2, -Inf, -Inf, -Inf), upper.limits = c(Inf, Inf, Inf, 0.1, 0.1),
  standardize = FALSE, thresh = 1e-20, maxit = 1e6)
cat(sprintf("%%.17g", c(as.numeric(fit$beta), fit$a0)))
"""


def f(coef, intercept, lam):
    X = np.c_[RATES[["age", "dose", "noise"]], RATES.site == "zork b", RATES.site == "zork c"].astype(float)
    z = X @ coef + intercept + np.log(RATES.days)
    return RATES.w @ (np.exp(z) - RATES.y * z) + lam * np.abs(coef).sum()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rates")
    RATES.to_csv(folder / "rates.csv", index=False)
    write_plugins(folder / "mine.py", PLUGINS)
    (folder / "printed.txt").write_text(command(RACE, folder))
    return folder


@pytest.fixture(scope="module")
def results(home):
    return lassorace.load(home / "results")


def study_of(line):
    flags = run_command.make_context("run", line.split()).params
    given = {key: value for key, value in flags.items() if key in RunOptions.__annotations__ and value != ()}
    return checked_study(RunOptions(**given))


def shared(study):
    return study.shared(study.sources[0])


def test_the_timed_answer_is_within_its_bounds_and_has_the_stated_objective(results):
    row = results.table.iloc[0]
    fit = results.solution(row)
    assert row.status == "reached"
    assert (fit.coef[1], fit.coef[3]) == (-0.2, 0.1)
    assert row.objective == pytest.approx(f(fit.coef, fit.intercept, row.lam), rel=1e-12)
    assert row.model.endswith(",sample_weight=true,offset=true]")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_certified_optimum_is_that_of_rs_glmnet(home, results):
    row = results.table.iloc[0]
    done = subprocess.run(
        ["Rscript", "-"], input=GLMNET % float(row.lam), cwd=home, capture_output=True, text=True
    )
    if "no package called" in done.stderr:
        pytest.skip("R's glmnet is not installed")
    *coef, intercept = map(float, done.stdout.split())
    with closing(sqlite3.connect(home / "results/results.sqlite")) as store:
        (lower,), (upper,) = map(json.loads, store.execute("SELECT lower, upper FROM races").fetchone())
    perfect = RATES.w @ (RATES.y * (1 - np.log(RATES.y.clip(1))))
    assert [lower, upper] == pytest.approx([f(np.array(coef), intercept, row.lam) - perfect] * 2, rel=1e-10)


def test_a_solver_that_lacks_one_is_unsupported_and_one_that_leaves_the_bounds_never_counts(home):
    tables = read_tables(home / "results")
    _, old, unbounded = tables.table.itertuples()
    assert (old.status, old.message) == (
        "unsupported",
        "old takes no sample weights (it does not declare sample_weight=True)",
    )
    assert unbounded.status == "stalled"
    assert "outside their bounds" in unbounded.message
    assert [each.outcome for each in summarize(tables).failures] == ["stalled"]


def test_the_terminal_and_the_page_state_the_problem_and_the_page_has_no_cell(home):
    label = 'sample weights from "w" and an offset from "log(days)" and the bounds dose >= -0.2, site <= 0.1'
    assert label in " ".join((home / "printed.txt").read_text().split())
    page = (home / "results/report.html").read_text()
    assert "f = sum_i v_i (exp(z_i) - y_i z_i) + lam sum_j |b_j|, where z = X b + c + o," in page
    assert "--upper-bounds site=0.1" in page
    assert "zork" not in page
    assert "7251" not in page.partition('<section id="datasets"')[2].partition("<figure")[0]


def test_the_pasted_call_solves_the_same_problem(home, results, monkeypatch):
    monkeypatch.chdir(home)
    tables, row = read_tables(home / "results"), results.table.iloc[0]
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), 1e-9).call.splitlines()
    exec("\n".join(preparation), values := {})
    fit = eval(call, values)
    assert f(fit.coef, fit.intercept, row.lam) == pytest.approx(row.objective, rel=1e-8)


def test_the_saved_study_its_command_and_its_bundle_are_the_same_problem(home, tmp_path):
    assert "0 of 1 problems would be" in command("lassorace run --config results/study.toml --dry-run", home)
    command("lassorace bundle results --with-data -o study.zip", home)
    zipfile.ZipFile(home / "study.zip").extractall(tmp_path)
    assert "0 of 1 problems would be" in command("lassorace run --config study.toml --dry-run", tmp_path)
    repeating = read_tables(tmp_path).run.repeating_command
    assert "0 of 1 problems would be" in command(f"{repeating} -o . --dry-run", tmp_path)


def test_each_option_makes_another_problem_and_another_spelling_does_not(home, monkeypatch):
    monkeypatch.chdir(home)

    def identity(old="", new=""):
        data = shared(study_of(PROBLEM.replace(old, new) + " -s ws-srr"))
        twin = SharedDataset(*pickle.loads(pickle.dumps((data.dataset, data.model))))  # As Dask sends it.
        assert (twin.model_spec, twin.fingerprint) == (data.model_spec, data.fingerprint)
        return data.model_spec, data.fingerprint

    changes = [("", ""), ("log(days)", "days"), ("-0.2", "-0.3"), ("site=0.1", "0.1")]
    changes += [("rates.csv --model poisson --sample-weight w", "rates.csv[drop=w] --model poisson")]
    assert len({identity(*change) for change in changes}) == len(changes)
    assert identity("site=0.1", "inf,inf,inf,0.1,0.1") == identity("-weight w", "-weight 5") == identity()


def test_data_with_neither_keeps_the_fingerprint_that_older_results_have(tmp_path):
    copy = shutil.copy(Path(__file__).parents[1] / "store/format-2/results.sqlite", tmp_path)
    with closing(sqlite3.connect(copy)) as store:
        (study,) = store.execute("SELECT study FROM runs").fetchone()
        stored = store.execute("SELECT model, data_fingerprint FROM races").fetchone()
    data = shared(checked_study(RunOptions(**json.loads(study) | {"solvers": ["cd"]})))
    assert (data.model_spec, data.fingerprint) == stored


def test_a_logarithm_that_was_asked_for_is_not_asked_for_again(tmp_path):
    days = np.arange(2, 62)  # Those who died were followed for the least time.
    pd.DataFrame({"x": np.sin(days), "days": days, "y": 1 * (days < 20)}).to_csv(
        tmp_path / "d.csv", index=False
    )
    options = RunOptions([str(tmp_path / "d.csv")], ["ws-srr"], model="poisson", offset="log(days)")
    assert "exposure" not in " ".join(shared(checked_study(options)).notices)


def test_an_exposure_without_its_logarithm_is_pointed_out(home, monkeypatch):
    monkeypatch.chdir(home)
    data = shared(study_of("-d rates.csv --model poisson --offset days -s ws-srr"))
    assert "If it is an exposure, use --offset 'log(COLUMN)'." in " ".join(data.notices)
    means = np.exp(data.model.predictor(data.arrays, data.model.null_point(data.arrays)))
    assert means.sum() == pytest.approx(RATES.y.sum())
    assert "exposure" not in " ".join(shared(study_of(f"{PROBLEM} -s ws-srr")).notices)
    with pytest.raises(ValueError, match=r"overflows.*'log\(COLUMN\)'"):
        shared(checked_study(RunOptions(["rates.csv"], ["ws-srr"], model="poisson", offset=10 * RATES.days)))


def test_arrays_and_infinite_weights_reach_jobs_and_other_interpreters_and_no_value_is_stored(home, tmp_path):
    X, y = sparse.csc_array(RATES[["age", "dose", "noise"]].clip(-0.5) + 0.5), RATES.y
    options = {
        "sample_weight": RATES.w,
        "offset": RATES.age.to_numpy(),
        "lower_bounds": 0,
        "penalty_weights": [INF, 2, 1],
    }
    solver, model = f"ws-srr[python={sys.executable}]", "lasso[intercept=true]"
    jobs = min(2, usable_cores())
    results = lassorace.run(
        (X, y), [solver], [0.1], [1e-9], tmp_path, model=model, path=3, jobs=jobs, keep_coefs=True, **options
    )
    row = results.table.iloc[0]
    fit = lassorace.solve(X, y, row.lam, model=model, tol=1e-13, **options)
    assert results.solution(row).coef[-1] == pytest.approx(fit.coef, abs=1e-3)
    assert fit.coef[0] == 0 < fit.coef.max()

    tables = read_tables(tmp_path)
    assert ModelText.of(tables).label.endswith(
        "column 1 left out and sample weights and an offset and the bounds b >= 0"
    )
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), 1e-9).call.splitlines()
    exec("\n".join(preparation), values := {"X": X, "y": y, **options})
    assert eval(call, values)[-1].coef == pytest.approx(fit.coef, abs=1e-3)
    assert "(array)" in report_html(tables)
    stored = (tmp_path / "results.sqlite").read_bytes() + (tmp_path / "study.toml").read_bytes()
    assert b".7251," not in stored
    assert b"Infinity" not in stored  # Before 3.42, SQLite can't read it as JSON.
    assert tomllib.loads((tmp_path / "study.toml").read_text())["penalty_weights"] == [INF, 2, 1]
    with pytest.raises(ValueError, match="sample_weight was an array that was passed from Python"):
        checked_study(RunOptions(**read_study_file(tmp_path / "study.toml")))


@pytest.mark.parametrize(
    ("source", "given", "saved"),
    [
        ("rates.csv", {"site": 1, "age": 0}, {"site": 1, "age": 0}),
        ("rates.csv", {"site": 1, "site=zork b": 0}, [INF, INF, INF, 0, 1]),
        ("frame", {"site": 1}, [INF, INF, INF, 1, 1]),
        ("rates.csv", pd.Series({"age": 0}), [0, INF, INF, INF, INF]),
        ("rates.csv", np.float32(2), 2),
        ("rates.csv", INF, None),
    ],
)
def test_bounds_are_saved_by_name_only_where_no_name_can_be_a_cell(home, monkeypatch, source, given, saved):
    monkeypatch.chdir(home)
    source = (RATES.drop(columns="y"), RATES.y) if source == "frame" else source
    study = checked_study(
        RunOptions([source], ["ws-srr"], upper_bounds=given, sample_weight="w", offset="days")
    )
    (home / "saved.toml").write_bytes(as_toml(study.options.saved(), ""))
    assert read_study_file(home / "saved.toml").get("upper_bounds") == saved
    assert "zork" not in study.options.command()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--lower-bounds 1", "at most 0"),
        ("--lower-bounds age=low", "must be a number"),
        ("--lower-bounds age=0,-1", "either numbers alone"),
        ("--lower-bounds age=0,age=-1", "each name once"),
        ("--upper-bounds 1,2", "there are 2 upper_bounds"),
        ("--upper-bounds aeg=1", 'Did you mean "age"'),
        ("--penalty-weights age=-1", "at least 0"),
        ("--model lasso[offset=true]", "Give it with --offset"),
    ],
)
def test_bad_options_are_named(home, monkeypatch, flags, words):
    monkeypatch.chdir(home)
    with pytest.raises(ValueError, match=words):
        shared(study_of(f"-d rates.csv -s ws-srr {flags}"))


@pytest.mark.parametrize(
    "flags",
    [
        "--sample-weight w",
        "--offset days",
        "--lower-bounds 0",
        "--upper-bounds age=1",
        "--penalty-weights site=inf",
    ],
)
def test_the_default_solvers_are_those_that_take_the_problem(home, monkeypatch, flags):
    monkeypatch.chdir(home)
    study = study_of(f"-d rates.csv {flags}")
    data = shared(study)
    taking = {
        name
        for name in {spec.partition("[")[0] for spec in study_of("-d rates.csv").options.solvers}
        if not SOLVERS.get(name).traits.refusal(
            data.model, sparse=False, zero_lam=False, per_row=data.per_row
        )
    }
    assert {spec.partition("[")[0] for spec in study.options.solvers} == taking


def test_a_centred_table_needs_an_intercept_again_once_it_is_given_weights(home):
    centred = lassorace.load_dataset(home / "rates.csv", standardize=True)
    plain, weighted = (
        shared(checked_study(RunOptions([centred], ["ws-srr"], sample_weight=each)))
        for each in (None, RATES.w)
    )
    assert (plain.model.intercept, weighted.model.intercept) == (False, True)


@pytest.mark.parametrize("lower", [None, 0])
def test_weighted_least_squares_is_certified_without_a_penalty(lower):
    X, roots = RATES[["age", "dose", "noise"]].to_numpy(), np.sqrt(RATES.w.to_numpy())
    options = RunOptions(
        [(X, RATES.y)], ["ws-srr"], [0], sample_weight=RATES.w, offset=X[:, 0], lower_bounds=lower
    )
    data = shared(checked_study(options))
    best = lsq_linear(
        X * roots[:, None], (RATES.y - X[:, 0]) * roots, (-INF if lower is None else 0, INF), "bvls"
    )
    bounds = data.model.unpenalized_bounds(data.arrays)
    assert [bounds.lower, bounds.upper] == pytest.approx([best.cost] * 2, rel=1e-11)
