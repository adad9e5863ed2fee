import importlib.util
import io
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from command import lassorace_command
from plugin_files import DATASET, write_plugins

from lassorace.racing.commands.cli.listing import list_plugins
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study

COLUMNS = """problem dataset lam_ratio lam solver target status tol iterations unit seconds seconds_low
    seconds_high warmup_seconds convert_seconds objective objective_gap nonzeros message"""


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    words = ["run", "-d", DATASET, "-s", "sor[omega=[1,1.2]]", "-s", "celer", "-r", "0.5", "--lam", "0"]
    return folder, lassorace_command(*words, cwd=folder)


def test_a_run_prints_results_that_fit_a_terminal_and_keeps_progress_apart(raced):
    folder, run = raced
    assert run.returncode == 0, run.stderr
    assert "sor[omega=1.2]" in run.stdout
    assert max(map(len, run.stdout.splitlines())) <= 80
    assert "left" in run.stderr
    assert "sor[omega=1.2]" in (folder / "results" / "report.html").read_text()


def test_details_prints_each_problem_from_the_store_and_the_page_says_what_the_data_is(raced):
    folder, brief = raced
    again = lassorace_command("run", "--config", "results/study.toml", "--details", "--no-report", cwd=folder)
    assert (brief.stdout.count("# in unit"), again.stdout.count("# in unit")) == (0, 2)
    assert "The response is pure noise" in (folder / "results" / "report.html").read_text()


def test_export_writes_every_row_and_the_promised_columns(raced):
    table = pd.read_csv(io.StringIO(lassorace_command("export", "--format", "csv", cwd=raced[0]).stdout))
    assert set(COLUMNS.split()) <= set(table)
    assert len(table) == 2 * 3 * 3
    declined = "unsupported" if importlib.util.find_spec("celer") else "missing"
    assert set(table[(table.solver == "celer") & (table.lam == 0)].status) == {declined}


def test_the_report_is_made_again_from_the_store_alone(raced, tmp_path):
    (tmp_path / "results.sqlite").write_bytes((raced[0] / "results" / "results.sqlite").read_bytes())
    assert lassorace_command("report", tmp_path, cwd=tmp_path).returncode == 0
    assert "celer" in (tmp_path / "report.html").read_text()


def test_the_stored_command_parses_to_the_same_study(raced):
    from lassorace.racing.commands.cli.run import run

    stored = read_tables(raced[0] / "results").run
    options = run.make_context("run", shlex.split(stored.command)[2:]).params
    options = {k: v for k, v in options.items() if v is not None and k not in ("dry_run", "details")}
    assert checked_study(RunOptions(**options)).options.saved() == stored.study


def test_a_crash_is_exit_one_with_the_results_kept(tmp_path):
    write_plugins(tmp_path / "bad.py", "@lassorace.solver('bad')\ndef bad(problem):\n    yield 1 / 0\n")
    run = lassorace_command(
        "run", "-d", "example", "-s", "./bad.py", "-r", "0.1", "--no-report", cwd=tmp_path
    )
    assert run.returncode == 1
    assert "ZeroDivisionError" in run.stdout
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"results.sqlite", "study.toml"}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("run -s cd-srt", 'Did you mean "cd-srrt"'),
        ("run -d gausian", 'Did you mean "gaussian"'),
        ("run -s sor[omga=1]", 'Did you mean "omega"'),
        ("run -s sor[omega=2]", "(0, 2)"),
        ("run -r 0.5,-1", "[0, 1]"),
        ("run -r half", "[0, 1]"),
        ("run --targets 0", "(0, 1)"),
        ("run --timeout nan", "(0, inf)"),
        ("run --threads 0", "[1, "),
        ("run --timout 5", "--timeout"),
        ("run -d absent.bz2", "absent.bz2"),
        ("run -s absent.py", "no such file"),
        ("rnu", 'Did you mean "run"'),
        ("report nowhere", "holds no results"),
    ],
)
def test_bad_input_is_exit_two_with_one_message_and_nothing_written(tmp_path, words, expected):
    run = lassorace_command(*words.split(), cwd=tmp_path)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert expected in run.stderr
    assert not list(tmp_path.iterdir())


def test_list_shows_parameters_and_libraries(tmp_path):
    listing = lassorace_command("list", cwd=tmp_path).stdout
    for words in ("cd-srrc", "omega=1.5 in (0, 2)", "library: scikit-learn", "digits"):
        assert words in listing
    assert "intercept=auto" in listing
    assert "intercept=false" not in listing


def test_list_says_a_solvers_limits_in_words(capsys):
    list_plugins.callback(("celer",))
    listing = " ".join(capsys.readouterr().out.split())
    assert "models: lasso, elastic-net, logistic, multi-task;" in listing
    assert "multi-task: only with l1_ratio=1, no penalty weights and no feature groups" in listing


def test_help_imports_no_numerical_library():
    words = [sys.executable, "-X", "importtime", "-m", "lassorace", "run", "--help"]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sklearn", "matplotlib", "rich"}
