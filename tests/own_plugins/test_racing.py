"""The guide's commands as a reader would follow them, and what can then be done with the results."""

import contextlib
import re
import shlex
import shutil
import sys
import zipfile

import numpy as np
import pytest
from click.testing import CliRunner
from own_models import FILES, GUIDE, Huber, Slope, problem, write_files

import lassorace
from lassorace.fitting.data import Data
from lassorace.racing.commands.asv_suite import reference
from lassorace.racing.commands.cli.main import commands
from lassorace.racing.plugins.own_models import chosen_model


def said(line, folder):
    with contextlib.chdir(folder):
        done = CliRunner().invoke(commands, shlex.split(line), catch_exceptions=False)
    return " ".join(done.output.split())


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("private-name"))
    lines = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).splitlines()
    return folder, " ".join(said(line.removeprefix("lassorace "), folder) for line in lines)


@pytest.fixture
def moved(followed, tmp_path):
    return shutil.copytree(followed[0], tmp_path / "moved")


def test_the_guides_models_are_checked_raced_certified_and_exported(followed):
    folder, output = followed
    assert "huber[delta=1] passed." in output
    assert "slope[q=0.1] passed." in output
    assert (folder / "huber.pdf").read_bytes().startswith(b"%PDF")
    for name in ("huber-results", "slope-results"):
        table = lassorace.load(folder / name).table
        assert set(table.status) == {"reached"}
        assert (table.objective_gap <= table.target).all()
    assert re.fullmatch(
        r'huber\[delta=1,loss_code=#\w+,penalty="slope\[q=0.2]",penalty_code=#\w+]', table.model[0]
    )


def test_a_report_needs_no_plugin_and_names_no_folder(moved):
    for file in moved.glob("*.py"):
        file.write_text("raise SystemExit('a report ran my code')")
    said("report slope-results -o page.html", moved)
    page = (moved / "page.html").read_text()
    assert "f = huber(y, z) + lam slope(b)" in page
    assert "slope.py[q=0.2]" in page
    assert "private-name" not in page


def test_a_moved_study_resumes_until_its_code_is_edited(moved):
    resume = "run --config slope-results/study.toml --dry-run"
    source = (moved / "slope.py").read_text()
    (moved / "slope.py").write_text(f"# A remark.\n{source}")
    assert "1 of 1 problems are already stored" in said(resume, moved)
    (moved / "slope.py").write_text(source.replace("(2 * p)", "(3 * p)"))
    assert "before the code of its loss or penalty changed" in said(resume, moved)
    with pytest.raises(ValueError, match="the penalty slope has changed since"):
        said("bundle slope-results -o bundle.zip", moved)


def test_a_bundle_has_the_files_and_repeats_the_study(moved, tmp_path):
    said("bundle slope-results -o bundle.zip", moved)
    with zipfile.ZipFile(moved / "bundle.zip") as bundle:
        bundle.extractall(tmp_path / "unpacked")
        assert {"huber.py", "slope.py", "ista.py"} <= set(bundle.namelist())
        assert not any(b"private-name" in bundle.read(name) for name in bundle.namelist())
    shutil.rmtree(moved)
    assert "1 of 1 problems are already stored" in said(
        "run --config study.toml --dry-run", tmp_path / "unpacked"
    )


def test_compare_matches_only_the_same_model(followed):
    assert "fista" in said("compare slope-results slope-results", followed[0])
    with pytest.raises(ValueError, match=r"different models.*huber\[delta=1] with the penalty slope"):
        said("compare huber-results slope-results", followed[0])


def test_a_notebooks_classes_race_along_a_path_under_another_interpreter():
    solvers = [f"fista[python={sys.executable}]", "ws-srr"]
    options = {"model": "huber[intercept=true]", "penalty": Slope, "path": 3}
    table = lassorace.run(problem(), solvers, [0.3], [1e-6], **options).table
    assert list(table.status) == ["reached", "unsupported"]


def test_asvs_reference_solver_takes_them_too():
    (X, y), model = problem(), chosen_model("huber[intercept=true]", Slope)
    theirs = lassorace.solve(X, y, 3.0, solver=reference.reference, model=model, tol=1e-16)
    ours = lassorace.solve(X, y, 3.0, model=model)
    points = np.array([model.joined(each.coef, each.intercept) for each in (theirs, ours)])
    assert np.ptp(model.objectives(Data(X, y), [3.0, 3.0], points)) < 1e-7 * chosen_model(Huber).gap_scale(
        Data(X, y)
    )


def test_files_that_a_loss_and_a_metric_read_are_data_and_an_edit_is_noticed(tmp_path):
    top = "import numpy as np, lassorace\nK = float(np.loadtxt('{}.txt'))\n"
    (tmp_path / "scaled.py").write_text(
        top.format("loss") + FILES["huber.py"].replace("return np", "return K * np")
    )
    (tmp_path / "score.py").write_text(
        top.format("metric") + "score = lassorace.metric('score')(lambda X, y, solution: K)"
    )
    for name in ("loss", "metric"):
        (tmp_path / f"{name}.txt").write_text("2")
    run = (
        "run --model ./scaled.py -d gaussian[n=20,p=5] -s fista --lam 1 --targets 0.01"
        " --holdout 0.2 --metric ./score.py"
    )
    said(f"{run} --no-report", tmp_path)
    for flag, data in (("", set()), ("--with-data", {"loss.txt", "metric.txt"})):
        said(f"bundle results -o bundle.zip {flag}", tmp_path)
        with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
            assert {"loss.txt", "metric.txt"} & set(bundle.namelist()) == data
    for name in ("loss", "metric"):
        assert "1 of 1 problems are already stored" in said(f"{run} --dry-run", tmp_path)
        (tmp_path / f"{name}.txt").write_text("3")
        assert "1 of 1 problems are already stored" not in said(f"{run} --dry-run", tmp_path)
        (tmp_path / f"{name}.txt").write_text("2")
