import tomllib

import pytest
from command import lassorace_command
from plugin_files import write_plugins

import lassorace
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study
from lassorace.racing.studies.study_file import read_study_file

STUDY = """
datasets = ["data.txt", "example"]
solvers = ["mine.py"]
lam_ratios = [0.5, 0.1]
targets = 1e-6
standardize = true
report = false
out = "kept"
"""


def test_paths_follow_the_file_flags_override_it_and_the_saved_study_repeats_the_run(tmp_path):
    home = tmp_path / "study"
    home.mkdir()
    (home / "study.toml").write_text(STUDY)
    (home / "data.txt").write_text("1 1:1 2:1\n2 1:2\n4 2:3\n")
    write_plugins(
        home / "mine.py", "@lassorace.solver('mine')\ndef mine(problem):\n    yield from ista(problem)\n"
    )
    run = lassorace_command(
        "run", "--config", "study/study.toml", "--lam", "1", "--no-standardize", cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    table = lassorace.load(home / "kept").table
    assert table[["dataset", "lam", "target"]].to_numpy().tolist() == [
        ["data.txt", 1, 1e-6],
        ["example", 1, 1e-6],
    ]
    assert tomllib.loads((home / "kept" / "study.toml").read_text())["standardize"] is False
    assert not (home / "kept" / "report.html").exists()

    lassorace_command("run", "--config", "kept/study.toml", "-o", ".", "--no-report", cwd=home)
    assert list(lassorace.load(home).table.iterations) == list(table.iterations)
    assert (home / "study.toml").read_text() == STUDY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("solvrs = ['cd']", 'Did you mean "solvers"'),
        ("timeout = 'soon'", "takes a number"),
        ("datasets = [1]", "text in quotes"),
        ("standardize = 1", "true or false"),
        ("lam = 1\nlams = [2]", "twice"),
        ("\ntargets = [1", "not valid TOML"),
        ("", "no settings"),
    ],
)
def test_a_bad_file_is_refused_by_cause(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_study_file(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plain.toml").write_text(STUDY)
    (tmp_path / "windows.toml").write_text(STUDY, encoding=encoding, newline="\r\n")
    assert read_study_file(tmp_path / "windows.toml") == read_study_file(tmp_path / "plain.toml")


def test_an_interpreter_is_found_from_the_file_too(tmp_path):
    (tmp_path / "study.toml").write_text('solver = "sor[python=old/bin/python,omega=[1,1.5]]"')
    expected = [f"sor[python={tmp_path}/old/bin/python,omega={omega}]" for omega in (1, 1.5)]
    assert read_study_file(tmp_path / "study.toml") == {"solvers": expected}


def test_a_response_file_is_found_from_the_study_and_saved_in_full(tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    for name in ("y.txt", "yield"):
        (home / name).write_text("1\n2\n")
    for response, expected in (("y.txt", str(home / "y.txt")), ("yield", "yield"), ("p.value", "p.value")):
        (home / "study.toml").write_text(f"response = '{response}'")
        monkeypatch.chdir(tmp_path)
        assert read_study_file(home / "study.toml") == {"response": expected}
        monkeypatch.chdir(home)
        assert (
            checked_study(RunOptions(["example"], ["cd"], response=response)).options.saved()["response"]
            == expected
        )
