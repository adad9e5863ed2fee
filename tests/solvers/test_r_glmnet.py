"""r-glmnet and its R process. test_peer_models.py has its answers on every model, storage and path."""

import shutil
import subprocess
from collections import Counter
from contextlib import closing

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose
from peers import installed
from scipy import sparse

import lassorace
from lassorace.errors import MissingError, UnsupportedError
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.measuring.workers.pool import WorkerPool
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.solvers import resolve_solvers

RANDOM = np.random.RandomState(0)
X, y = RANDOM.randint(-9, 10, (23, 7)).astype(float), RANDOM.randn(23)
HANGS, HOGS, DIES = 2.0, 3.0, 4.0
# R reads this before the plugin's script. It notes what R is given, and misbehaves at three values of lam.
PROFILE = f"""
note <- function(...) write(paste(Sys.getpid(), ...), Sys.getenv("NOTES"), append = TRUE)
cat("A profile may print.\\n")
if (!"-e" %in% commandArgs()) {{
  note("start", Sys.getenv("OMP_NUM_THREADS"), Sys.getenv("OPENBLAS_NUM_THREADS"))
  readBin <- function(...) {{
    values <- base::readBin(...)
    if (length(values) == {X.size}) note("data", sum(abs(values)))
    values
  }}
  setHook(packageEvent("glmnet", "attach"), function(...) {{
    watched <- glmnet::glmnet
    body(watched) <- call("{{", quote({{
      if (nrow(x) == {len(X)}) note("lambdas", length(lambda))
      if (lambda[1] == {HANGS} / {len(X)}) repeat Sys.sleep(1)
      if (lambda[1] == {DIES} / {len(X)}) tools::pskill(Sys.getpid(), tools::SIGKILL)
      if (lambda[1] == {HOGS} / {len(X)}) {{ held <- rep(1.5, 6e7); Sys.sleep(60) }}
    }}), body(watched))
    assign("glmnet", watched, globalenv())
  }})
}}
"""


def watch(folder, monkeypatch):
    """Returns a function that gives R's notes of one kind, each with its process."""
    installed("r-glmnet")
    (folder / "profile.R").write_text(PROFILE)
    (folder / "temporary").mkdir()
    monkeypatch.setenv("R_PROFILE_USER", str(folder / "profile.R"))
    monkeypatch.setenv("NOTES", str(folder / "notes"))

    def notes(kind):
        lines = map(str.split, (folder / "notes").read_text().splitlines())
        return [(int(process), " ".join(words)) for process, own, *words in lines if own == kind]

    return notes


def program(path, commands):
    path.write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return path


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    """Two datasets at two lambdas, through an Rscript of another name."""
    folder = tmp_path_factory.mktemp("r")
    with pytest.MonkeyPatch.context() as monkeypatch:
        notes = watch(folder, monkeypatch)
        monkeypatch.setenv("OMP_NUM_THREADS", "9")
        rscript = program(
            folder / "other-r", f'echo $$ through "$0" >> "$NOTES"; exec "{shutil.which("Rscript")}" "$@"'
        )
        spec = f"r-glmnet[points=7,rscript={rscript}]"
        lassorace.run([(X, y), (2 * X, y)], [spec], [0.5, 0.1], [1e-6], folder)
    return read_tables(folder), notes


def test_a_race_is_self_timed_and_stores_the_versions(race):
    table = race[0].table
    assert (
        list(zip(table.status, table.self_timed, table.message, strict=True)) == [("reached", True, "")] * 4
    )
    assert (table.convert_seconds > 0).all()
    asking = 'cat(paste(getRversion(), packageVersion("glmnet")))'
    expected = subprocess.check_output(["Rscript", "-e", asking], text=True).split()
    assert [[each["R"], each["glmnet"]] for each in race[0].entries.versions] == [expected] * 4


def test_each_worker_starts_the_chosen_r_once_and_sends_it_each_dataset_once(race):
    tables, notes = race
    started = [process for process, _ in notes("start")]
    assert len(started) == tables.timings.process.nunique() == 3
    # One more tells the versions.
    assert [process in started for process, _ in notes("through")] == [False, True, True, True]
    sent = Counter(notes("data"))
    assert [sent[process, f"{k * abs(X).sum():g}"] for process in started for k in (1, 2)] == [1] * 6


def test_points_is_the_length_of_the_path_that_glmnet_gets(race):
    assert {count for _, count in race[1]("lambdas")} == {"7"}


def test_r_has_the_runs_thread_limit_and_ends_with_the_run(race):
    started = race[1]("start")
    assert {threads for _, threads in started} == {"1 1"}
    assert not any(psutil.pid_exists(process) for process, _ in started)


@pytest.mark.parametrize(
    ("lam", "limits", "status"),
    [(HANGS, Limits(timeout=0.2), "timeout"), (HOGS, Limits(memory=0.45), "out-of-memory")],
)
def test_a_limit_that_r_passes_ends_it_and_leaves_no_files(tmp_path, monkeypatch, lam, limits, status):
    notes, (solver,) = watch(tmp_path, monkeypatch), resolve_solvers(["r-glmnet"])
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setattr("tempfile.tempdir", None)
    with closing(WorkerPool({})) as pool, closing(SharedDataset(Dataset(X, y, []), LASSO)) as data:
        process = pool.processes(solver, data, np.array([lam]), limits)[0]
        with pytest.raises(SolverError) as raised:
            process.call(1e-6)
        assert raised.value.status == status
        ((r, _),) = notes("lambdas")  # So it was within the limit until that fit.
        assert not psutil.pid_exists(r)
    assert list((tmp_path / "temporary").iterdir()) == []


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        (None, "R is not installed.*apt-get install r-cran-glmnet"),
        ("echo ' versions 4.4.0 absent '", r"""Rscript -e 'install.packages\("glmnet"\)'"""),
        ("echo no libR.so >&2; exit 1", r"does not run R \(no libR.so\)"),
    ],
    ids=["no R", "no glmnet", "broken R"],
)
def test_what_is_missing_is_named_with_the_way_to_get_it(tmp_path, commands, words):
    rscript = program(tmp_path / "Rscript", commands) if commands else tmp_path / "Rscript"
    spec = f"r-glmnet[rscript={rscript}]"
    with pytest.raises(MissingError, match=words) as raised:
        lassorace.solve(X, y, 1.0, solver=spec)
    why_not = resolve_solvers([spec])[0].unavailable
    assert (why_not.status, why_not.message) == ("missing", str(raised.value))


@pytest.mark.parametrize("stored", [np.array, sparse.csc_array])
def test_hard_inputs_that_the_plugin_can_spare_glmnet(stored):
    installed("r-glmnet")

    def coef(X, y, lam):
        return lassorace.solve(stored(X), y, lam, solver="r-glmnet[points=7]", tol=1e-26).coef

    assert_allclose(coef(X, y, 0), np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-9)
    assert not np.any([coef(X, 0 * y, 1), coef(0 * X, y, 1), coef(X, y, 2 * lasso_lam_max(X, y))])
    with pytest.raises(UnsupportedError, match="two columns"):
        coef(X[:, :1], y, 1)


@pytest.mark.parametrize("model", ["lasso", "logistic", "poisson"])
def test_running_out_of_passes_is_no_error_and_no_success(model):
    installed("r-glmnet")
    assert (
        lassorace.solve(X, 1.0 * (y > 0), 0.01, solver="r-glmnet", model=model, max_iter=1).converged is False
    )


def test_an_r_that_is_killed_on_the_first_of_five_lambdas_is_one_crash(tmp_path, monkeypatch):
    watch(tmp_path, monkeypatch)
    table = lassorace.run([(X, y)], ["r-glmnet"], targets=[1e-6], lams=[DIES, 1.5, 1, 0.5, 0.1]).table
    assert list(table.status) == ["crashed", *["reached"] * 4]
    assert "R ended with code -9" in table.message[0]


def test_solve_starts_another_r_after_one_is_killed():
    plugin = installed("r-glmnet")
    first = lassorace.solve(X, y, 1.0, solver=plugin)
    commands = {each: each.as_dict(["cmdline"])["cmdline"] or [] for each in psutil.Process().children()}
    (r,) = (each for each, words in commands.items() if "r_glmnet.R" in " ".join(words))
    r.kill()
    r.wait()
    assert_allclose(lassorace.solve(X, y, 1.0, solver=plugin).coef, first.coef)


def test_r_in_place_of_rscript_is_missing_with_the_way_out():
    installed("r-glmnet")
    why_not = resolve_solvers(["r-glmnet[rscript=R]"])[0].unavailable
    assert why_not.status == "missing"
    assert "Give the path of an Rscript" in why_not.message
