"""A saved study resumes where it lies, grows by a solver, and replaces nothing of its user's."""

import shutil
import zipfile

import pytest
from command import lassorace_command
from plugin_files import DATASET

import lassorace
from lassorace.errors import InputError
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.solvers import default_solvers
from lassorace.racing.studies.study import checked_study
from lassorace.racing.studies.study_file import own_folder, read_study_file

RELEASE_HEADER = "# Written by lassorace for a run in this folder. Repeat it with --config and another -o.\n"


def command(words, folder, code=0):
    done = lassorace_command(*words.split(), cwd=folder)
    assert done.returncode == code, done.stderr
    return done.stderr + done.stdout


def trivial(out, datasets=(DATASET,), solvers=("cd",), ratios=(1.0,), **options):
    """At lam_max nothing is timed."""
    return lassorace.run(list(datasets), list(solvers), list(ratios), out=out, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "data.csv").write_text("a,b,y\n1,2,3\n2,1,5\n4,4,1\n3,0,9\n")
    command("run -d data.csv -s cd -s sor -r 1 -o A", folder)
    return folder


@pytest.fixture
def moved(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def test_a_saved_study_resumes_in_its_own_folder_wherever_that_is(moved):
    assert "1 of 1 problems are already stored" in command("run --config A/study.toml", moved)
    assert sorted(each.name for each in moved.iterdir()) == ["A", "data.csv"]
    assert sorted(each.name for each in (moved / "A").glob("*.toml")) == ["study.toml"]


def test_only_a_saved_study_with_its_results_has_a_folder_of_its_own(moved):
    (moved / "A" / "old.toml").write_text(f"{RELEASE_HEADER}solvers = ['cd']")
    (moved / "A" / "mine.toml").write_text("solvers = ['cd']")
    shutil.copy(moved / "A" / "study.toml", moved)
    found = [own_folder(moved / name) for name in ("A/old.toml", "A/mine.toml", "study.toml")]
    assert found == [moved / "A", None, None]


def test_a_bundle_resumes_where_it_is_unpacked_and_is_repeated_beside_itself(moved, tmp_path):
    command("bundle A --with-data", moved)
    zipfile.ZipFile(moved / "study.zip").extractall(folder := tmp_path / "unpacked")
    before = (folder / "study.toml").read_bytes()
    assert "1 of 1 problems are already stored" in command("run --config study.toml", folder)
    assert (folder / "study.toml").read_bytes() == before
    assert not (folder / "results").exists()
    command("run --config study.toml --fresh -o again --no-report", folder)
    assert set(lassorace.load(folder / "again").table.model) == {"lasso[intercept=true]"}


def test_naming_a_solver_says_which_are_left_out_and_adding_one_keeps_them(moved):
    said = command("run --config A/study.toml -o A -s fista --dry-run", moved)
    assert "its table and report: cd, sor." in said
    assert "--add-solver" in said
    assert "leaves out" not in command("run --config A/study.toml --add-solver fista --no-report", moved)
    assert list(lassorace.load(moved / "A").table.solver.unique()) == ["cd", "sor", "fista"]
    assert read_study_file(moved / "A" / "study.toml")["solvers"] == ["cd", "sor", "fista"]


def test_a_solver_is_added_to_the_default_ones_once():
    study = checked_study(RunOptions([DATASET], add_solvers=["sor[omega=1.1]", "cd"]))
    assert study.options.solvers == [*default_solvers(), "sor[omega=1.1]"]


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"solvers": ["cd"]}, "sor"),
        ({"solvers": ["cd", "sor[omega=1.2]"]}, "sor"),
        ({"solvers": ["cd[label=mine]", "sor[omega=1.50]"]}, None),
        ({"datasets": [DATASET]}, "example"),
        ({"datasets": [DATASET, "example", "gaussian[n=5,p=3]"]}, None),
        ({"ratios": [], "lams": [1e9]}, f"{DATASET} at other lambdas, example at other lambdas"),
        ({"model": "elastic-net"}, f"{DATASET} under the model lasso, example under the model lasso"),
        ({"targets": [1e-3, 1e-9]}, "1e-06"),
    ],
)
def test_a_run_names_what_its_report_will_lose(tmp_path, capsys, change, lost):
    study = {"datasets": [DATASET, "example"], "solvers": ["cd", "sor"]}
    trivial(tmp_path, **study)
    trivial(tmp_path, **(study | change))
    notices = [line for line in capsys.readouterr().err.splitlines() if "leaves out" in line]
    assert [f"report: {lost}. " in each for each in notices] == [True] * bool(lost)


def test_a_report_of_the_users_stops_the_run_before_it_starts(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "report.html" in command("run -d example -s cd -o .", tmp_path, code=2)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"report.html": "mine"}


def test_a_saved_study_that_gained_a_comment_is_its_users(tmp_path):
    trivial(tmp_path)
    (file := tmp_path / "study.toml").write_text(mine := file.read_text() + "# Keep this.\n")
    trivial(tmp_path, solvers=["sor"])
    assert file.read_text() == mine
    assert read_study_file(tmp_path / "study-2.toml")["solvers"] == ["sor"]


def test_an_edited_study_is_kept_even_where_its_numbered_name_is_taken(tmp_path):
    trivial(tmp_path)
    (tmp_path / "study-1.toml").write_text("mine")
    (file := tmp_path / "study.toml").write_text(edited := file.read_text().replace('"cd"', '"fista"'))
    trivial(tmp_path)
    assert {"mine", edited} < {each.read_text() for each in tmp_path.glob("*.toml")}


def test_a_run_with_no_name_left_for_its_study_stops_before_it_measures(tmp_path):
    for name in ("study.toml", "study-1.toml"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=r"study-1\.toml was not written by this command"):
        trivial(tmp_path)
    assert {each.read_text() for each in tmp_path.glob("*.toml")} == {"mine"}
    with pytest.raises(InputError, match="no results yet"):
        lassorace.load(tmp_path)
