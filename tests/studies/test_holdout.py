"""Scoring answers on held-out rows, from the race to the page and the bundle."""

import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_process import command
from sklearn.linear_model import Lasso

import lassorace
from lassorace.errors import InputError
from lassorace.fitting.data import Data
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.measuring.workers import metric_worker
from lassorace.racing.reports.ranking.held_out import sufficient_gap
from lassorace.racing.studies.metrics import resolve_metrics

RANDOM = np.random.RandomState(3)
X = RANDOM.randn(40, 6) + RANDOM.randn(40, 1)
Y = X[:, :2] @ [2, -1] + RANDOM.randn(40) + 5
HELD = np.isin(np.arange(40), np.random.RandomState(0).permutation(40)[:10])
METRICS = """
import os
import numpy as np
import lassorace

@lassorace.metric("dies")
def dies(X, y, solution):
    os._exit(3)

@lassorace.metric("quotes")
def quotes(X, y, solution):
    raise ValueError(f"bad cell {y[0]}")

@lassorace.metric("mae")
def mae(X, y, solution):
    y -= X @ solution.coef + solution.intercept
    return np.abs(y).mean()
"""
RUN = "run -d data.csv --response y -s cd -s cd[tol=0.1] --lam 3 --targets 1e-2,1e-12 --holdout 0.25"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    pd.DataFrame(X, columns=list("abcdef")).assign(y=Y).to_csv(folder / "data.csv", index=False)
    (folder / "measures.py").write_text(METRICS)
    (folder / "printed").write_text(command(f"{RUN} --metric measures.py", folder))
    return folder


@pytest.fixture
def moved(project, tmp_path):
    return Path(shutil.copytree(project, tmp_path / "moved"))


def errors_of_scikit_learn(lam):
    fitted = Lasso(lam / 30, tol=1e-14, max_iter=10**5).fit(X[~HELD], Y[~HELD])
    return Y[HELD] - fitted.predict(X[HELD])


def test_the_columns_are_those_of_a_fit_on_the_other_rows(project):
    table, errors = lassorace.load(project / "results").table, errors_of_scikit_learn(3)
    assert list(table.status[:2]) == ["reached"] * 2
    assert table.holdout_loss[1] == pytest.approx(np.mean(errors**2) / 2, rel=1e-4)
    assert table.metric_mae[1] == pytest.approx(np.abs(errors).mean(), rel=1e-4)
    assert table.holdout_loss[0] != table.holdout_loss[1]
    assert table.status[3] == "stalled"
    assert table.holdout_loss.notna().all()


def test_the_figure_has_the_ranked_answers_and_the_looser_ones_of_the_search(project):
    results = lassorace.load(project / "results")
    ranked, scores = results.table.query("solver == 'cd'"), results.scores.query("solver == 'cd'")
    assert scores.objective_gap.max() > 1e-2
    (axes,) = results.plot("holdout", measure="metric_mae", solvers="cd").axes
    drawn = {tuple(point) for line in axes.lines for point in line.get_xydata()}
    assert set(zip(ranked.seconds, ranked.metric_mae, strict=True)) <= drawn


def test_a_failing_metric_is_named_and_its_words_are_not_shared(project):
    assert lassorace.load(project / "results").table[["metric_dies", "metric_quotes"]].isna().all(axis=None)
    assert "The metric quotes failed: ValueError: bad cell" in (project / "printed").read_text()
    page = (project / "results" / "report.html").read_text()
    assert "exited with code 3" in page
    assert "ValueError: ... (measures.py, line" in page
    assert "Held out 10 of 40 rows." in page
    assert "bad cell" not in page
    assert str(project) not in page


@pytest.mark.parametrize("format", ["csv", "json", "markdown", "latex"])
def test_every_table_has_the_scores(project, format):
    digits = f"{np.abs(errors_of_scikit_learn(3)).mean():.5g}"[:4]
    assert digits in command(f"export --format {format}", project)


def test_a_moved_study_resumes_until_the_code_of_a_metric_changes(moved):
    plan = "run --config results/study.toml --dry-run"
    (moved / "measures.py").write_text(f"# A comment.\n{METRICS}")
    assert "0 of 1 problems would be measured" in command(plan, moved)
    assert "0 of 1 problems would be measured" in command(f"{RUN} --dry-run", moved)
    assert "1 of 1 problems would be measured" in command(f"{plan} --holdout 0.3", moved)
    (moved / "measures.py").write_text(METRICS.replace("mean()", "max()"))
    assert "without the metric dies as it is now" in command(plan, moved)
    with pytest.raises(InputError, match=r"measures\.py, or a file that it imports or reads, has changed"):
        command("bundle -o study.zip", moved)


def test_a_bundle_has_the_studys_metrics_and_no_other(moved):
    command(f"{RUN} --metric measures.py:mae --no-report", moved)
    command("bundle -o study.zip --with-data", moved)
    zipfile.ZipFile(moved / "study.zip").extractall(unpacked := moved / "unpacked")
    assert b"quotes" not in (unpacked / "results.sqlite").read_bytes()
    assert lassorace.load(unpacked).table.metric_mae.equals(
        lassorace.load(moved / "results").table.metric_mae
    )
    (moved / "measures.py").unlink()
    assert "0 of 1 problems would be measured" in command("run --config study.toml --dry-run", unpacked)


def test_jobs_score_a_path_at_its_end_with_a_function_from_python(tmp_path):
    @lassorace.metric("worst")
    def worst(X, y, solution, *, offset):
        return np.abs(y - X @ solution.coef - solution.intercept).max() if offset is None else np.nan

    options = {"lams": [3], "path": 3, "model": "lasso[intercept=true]", "holdout": 0.25, "metrics": worst}
    table = lassorace.run([(X, Y)], ["ws-srr"], None, [1e-12], tmp_path, jobs=2, **options).table
    assert table.metric_worst[0] == pytest.approx(np.abs(errors_of_scikit_learn(3)).max(), rel=1e-4)
    assert lassorace.run([(X, Y)], ["ws-srr"], None, [1e-12], tmp_path, **options).table.run[0] == 1


def test_nonsense_and_a_hang_are_failures_of_that_call_alone(monkeypatch):
    @lassorace.metric("odd")
    def odd(X, y, solution):
        if (kind := solution.n_iter) == 0:
            X[0, 0] = 1
        while kind == 1:
            pass
        return [None, None, None, np.nan, "0.5", y, 1j, np.float32(0.5)][kind]

    (metric,) = resolve_metrics([odd])
    worker, rows = metric_worker.MetricWorker([metric], Limits()), Data(X, Y)
    causes = [
        "read-only",
        "time limit",
        "NoneType, not one",
        "nan, not a finite",
        "str",
        "40 numbers",
        "complex",
    ]
    try:
        for kind, cause in enumerate(causes):
            monkeypatch.setattr(worker, "_seconds", 0.1 if kind == 1 else 60)
            with pytest.raises(SolverError, match=cause):
                worker.value(metric, rows, lassorace.Solution(Y, kind))
        assert worker.value(metric, rows, lassorace.Solution(Y, 7)) == 0.5
    finally:
        worker.close()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"holdout": 20}, r"holdout \(a share of the rows\) must be"),
        ({"holdout": None, "metrics": ["absent.py"]}, "Add --holdout"),
        ({"metrics": ["absent.py"]}, "no such file"),
        ({"metrics": [len]}, "under @lassorace.metric"),
        ({"metrics": ["empty.py"]}, "declares no metric"),
        ({"metrics": ["broken.py"]}, r"can't be imported: ZeroDivisionError.*line 1"),
        ({"metrics": ["short.py"]}, r"must be a function of \(X, y, solution\)"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(options, words, tmp_path, monkeypatch):
    short = "import lassorace\nlassorace.metric('m')(lambda y, z: 0)"
    for name, source in {"empty": "", "broken": "1 / 0", "short": short}.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        lassorace.run([(X, Y)], ["cd"], **{"holdout": 0.2} | options)


def test_an_answer_that_is_near_by_luck_does_not_make_its_gap_enough():
    gaps, losses = [1e-1, 1e-2, 1e-3, 1e-6, 1e-4, 1e-8], [2.0, 2.1, 2.01, 2.0, 7.03, 7.0]
    scores = pd.DataFrame({"race": [0, 0, 0, 0, 1, 1], "objective_gap": gaps, "loss": losses})
    assert sufficient_gap(scores, "loss") == (1e-3, 1e-2)
    assert np.isnan(sufficient_gap(scores.iloc[[1, 3]], "loss")[0])


def test_the_example_in_the_docs_says_what_gap_is_enough(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "holdout.md").read_text()
    source, lines = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("python", "sh"))
    (tmp_path / "error.py").write_text(source)
    printed = " ".join("".join(command(line, tmp_path) for line in lines.splitlines()).split())
    assert "or less, the metric error is within 1%" in printed
    assert (lassorace.load(tmp_path / "results").table.metric_error < 0.1).all()
    assert (tmp_path / "error.pdf").read_bytes().startswith(b"%PDF")
