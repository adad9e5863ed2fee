"""A study is run among folders with a telling name, moved, shown, bundled, and repeated elsewhere."""

import contextlib
import hashlib
import html
import json
import re
import shutil
import sqlite3
import sys
import sysconfig
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from benchopt_files import write_solver
from in_process import command
from plugin_files import PREAMBLE, write_plugins

import lassorace
from lassorace.racing.commands.bundling.results_file import Present, file_of_run
from lassorace.racing.store.database import opened
from lassorace.racing.store.queries import latest_run

MINE = """\
import pathlib, sys
import lassorace
HERE = pathlib.Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "lib"))
from steps import ista
import tomli_w

@lassorace.solver("mine", files=[HERE / "table.txt"])
def mine(problem):
    yield from ista(problem)

@lassorace.solver("bad")
def bad(problem):
    yield open(HERE / "absent.bin")
"""
MADE = """\
import pathlib
import numpy as np
import lassorace

@lassorace.dataset("made")
def made(*, y: str):
    return np.loadtxt(pathlib.Path(__file__).with_name("X.txt")), np.loadtxt(y)
"""
OWN_PYTHON = "mine[python=zork-env/bin/python]"
STUDY = f"""-d zork-data/wine.csv -d zork-made/made.py[y=zork-data/y.txt] --response zork-data/y.txt -r 0.5
    --targets 1e-3 --keep-coefs -s zork-code/mine.py:{OWN_PYTHON} -s zork-code/mine.py:bad
    -s benchopt:zork-bench"""


def make_environment(folder):
    venv.create(folder, symlinks=True)
    next(folder.glob("lib/*/site-packages")).joinpath("outer.pth").write_text(sysconfig.get_path("purelib"))


def assert_anonymous(*paths):
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    assert files
    for file in files:
        for telling in ("zork", "pytest-of", sys.prefix, str(Path(lassorace.__file__).parent)):
            assert telling.encode() not in file.read_bytes(), file


def unpacked(archive, folder):
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
        assert {(each.date_time, each.extra) for each in files.infolist()} == {((1980, 1, 1, 0, 0, 0), b"")}
    assert_anonymous(archive, folder)
    return folder


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """It is no longer where it was run. Its store also has an earlier study."""
    home = tmp_path_factory.mktemp("home")
    first, random = home / "zork's paper, v2", np.random.default_rng(0)
    for name, text in {
        "lib/steps.py": PREAMBLE,
        "zork-code/mine.py": MINE,
        "zork-code/table.txt": "1",
        "zork-made/made.py": MADE,
        "zork-data/unused.txt": "",
    }.items():
        (first / name).parent.mkdir(parents=True, exist_ok=True)
        (first / name).write_text(text)
    for name, shape in {
        "zork-data/wine.csv": (20, 5),
        "zork-made/X.txt": (20, 4),
        "zork-data/y.txt": 20,
    }.items():
        np.savetxt(first / name, random.normal(size=shape))
    write_solver(first / "zork-bench", "theirs")
    make_environment(first / "zork-env")
    command("run -d example[label=zork] -s zork-code/mine.py:mine[label=zork] -r 1 --no-report", first)
    command(f"run {STUDY}", first)
    (home / "zork-moved").mkdir()
    return first.rename(home / "zork-moved" / "zork-project")


@pytest.fixture(scope="module")
def bundled(project, tmp_path_factory):
    folder = tmp_path_factory.mktemp("referee")
    said = command(f"bundle --with-data -o {folder}/study.zip", project)
    assert "left out" not in said
    return folder / "study.zip"


def test_a_study_that_has_moved_with_its_files_and_its_environment_is_still_stored(project):
    said = command("run --config results/study.toml --dry-run", project)
    assert "0 of 2 problems would be measured" in said


def test_no_page_or_export_has_a_folder_but_the_authors_own_table_does(project, tmp_path):
    for name in ("table.csv", "table.json", "table.md", "table.tex", "figure.svg"):
        command(f"export --solver '{OWN_PYTHON}' --solver bad -o {tmp_path / name}", project)
    command(f"publish -o {tmp_path}/site", project)
    for kind in ("markdown", "json"):
        (tmp_path / kind).write_text(command(f"compare --baseline '{OWN_PYTHON}' --format {kind}", project))
    assert_anonymous(tmp_path, project / "results/report.html")
    assert "(mine.py, line 14)" in (tmp_path / "table.csv").read_text()
    table = lassorace.load(project / "results").table
    assert "zork-code/absent.bin" in table.message[1]
    assert table.solver[0] == OWN_PYTHON


def test_a_bundle_is_repeated_by_its_readme_with_the_original_gone(project, bundled, tmp_path):
    readme = (unpacked(bundled, tmp_path) / "README.md").read_text()
    assert not list(tmp_path.rglob("unused.txt"))
    for name in ("numpy", "tomli-w"):
        assert f"\n{name}=={metadata.version(name)}\n" in (tmp_path / "requirements-2.txt").read_text()
    make_environment(tmp_path / re.search(r"python -m venv (\S+)", readme)[1])
    run, compare = re.findall(r"^    (lassorace .*)", readme, re.MULTILINE)
    gone = project.rename(project.with_name("gone"))
    try:
        command(f"{run} --no-report", tmp_path)
    finally:
        gone.rename(project)
    assert "left out" not in command(compare, tmp_path)
    theirs, ours = lassorace.load(tmp_path), lassorace.load(tmp_path / "again")
    same = ["dataset", "solver", "status", "iterations", "objective"]
    assert theirs.table[same].equals(ours.table[same])
    assert list(ours.table.status) == ["reached", "crashed", "reached"] * 2
    assert np.array_equal(*(each.solution(each.table.iloc[0]).coef for each in (theirs, ours)))


def test_an_unpacked_bundle_can_be_bundled_again(bundled, tmp_path):
    first = unpacked(bundled, tmp_path / "first")
    with pytest.raises(ValueError, match="bin/python is not a program"):
        command("bundle .", first)
    make_environment(first / re.search(r"python -m venv (\S+)", (first / "README.md").read_text())[1])
    command("bundle . --with-data", first)
    second = unpacked(first / "study.zip", tmp_path / "second")
    assert lassorace.load(second).table.equals(lassorace.load(first).table)
    assert len(list(second.rglob("mine.py"))) == len(list(second.rglob("wine.csv"))) == 1


def test_data_that_is_left_out_is_named_with_its_checksum_and_is_checked(copied, tmp_path):
    said = command("bundle", copied)
    assert "Your data is left out: table.txt, x.csv" in said
    with zipfile.ZipFile(copied / "study.zip") as archive:
        archive.extractall(folder := tmp_path / "referee")
    assert not list(folder.rglob("x.csv"))
    checksum = hashlib.sha256((copied / "x.csv").read_bytes()).hexdigest()
    assert re.search(rf"`x.csv` .* `{checksum}`", (folder / "README.md").read_text())
    shutil.copy(copied / "table.txt", folder)
    with pytest.raises(ValueError, match=rf"needs data that is not beside it: x.csv \(SHA-256 {checksum}"):
        command("run --config study.toml", folder)
    (folder / "x.csv").write_text("1 2")
    with pytest.raises(ValueError, match=f"x.csv is not the file .* not {checksum}"):
        command("run --config study.toml", folder)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zork")
    write_plugins(folder / "one.py", "lassorace.solver('one', files='table.txt')(ista)")
    np.savetxt(folder / "x.csv", np.random.default_rng(0).normal(size=(20, 5)))
    (folder / "table.txt").write_text("1")
    command("run -d x.csv --response 5 -s one.py -r 0.5 --targets 1e-3", folder)
    return folder


@pytest.fixture
def copied(small, tmp_path):
    return shutil.copytree(small, tmp_path / "zork-copy")


def test_the_commands_on_the_page_measure_again_where_the_saved_study_resumes(copied):
    page = (copied / "results/report.html").read_text()
    spelt_out, by_file = map(html.unescape, re.findall(r"<pre[^>]*>(lassorace run [^<]*)", page))
    assert "1 of 1 problems are already stored" in command(
        "run --config results/study.toml --no-report", copied
    )
    assert lassorace.load(copied / "results").table.run[0] == 1
    command(f"{spelt_out} --no-report", copied)
    assert lassorace.load(copied / "results").table.run[0] == 3
    assert "1 of 1 problems would be measured" in command(f"{by_file} -o . --dry-run", copied / "results")


@pytest.mark.parametrize("name", ["one.py", "table.txt", "x.csv"])
def test_a_file_that_has_changed_is_refused(copied, name):
    with (copied / name).open("a") as file:
        file.write("\n1 2 3 4 5\n" if name == "x.csv" else "\nx = 1")
    with pytest.raises(ValueError, match=f"{name}.* has changed since"):
        command("bundle", copied)
    assert not (copied / "study.zip").exists()


def test_a_label_that_was_replaced_is_not_in_the_results_file(copied):
    for label, fresh in (("zork", True), ("ours", False)):
        plugin = f"{copied}/one.py[label={label}]"
        table = lassorace.run("example", plugin, [1], out=copied / "results", fresh=fresh).table
    with opened(copied / "results") as connection:
        (copied / "results.sqlite").write_bytes(file_of_run(connection, 3, Present()))
    assert_anonymous(copied / "results.sqlite")
    assert set(table.run) == {2}
    assert lassorace.load(copied).table.equals(table)


def test_a_traceback_of_an_earlier_release_names_lassoraces_files_and_none_of_the_authors(copied):
    shown = {
        "/home/zork/lassorace/src/lassorace/workers/host.py": "host.py",
        "/home/zork/lassorace/src/lassorace/solvers/cd.py": "cd.py",
        "/home/zork/env/site-packages/lassorace/calling/driver.py": "lassorace/calling/driver.py",
        "/home/zork/lassorace/solvers/zork_method.py": "another-file.py",
        "/home/zork/zork-work/driver.py": "another-file.py",
    }
    stored, expected = (
        [f'  File "{file}", line 7, in f' for file in each] for each in (shown, shown.values())
    )
    with opened(copied / "results") as connection:
        connection.execute("UPDATE entries SET traceback = ?", ("\n".join(stored),))
        (copied / "results.sqlite").write_bytes(file_of_run(connection, latest_run(connection), Present()))
    with opened(copied / "results.sqlite") as shared:
        assert shared.execute("SELECT DISTINCT traceback FROM entries").fetchall() == [("\n".join(expected),)]


def test_what_cannot_be_bundled_is_refused(copied):
    with pytest.raises(ValueError, match=r"does not end in \.zip"):
        command("bundle -o results/results.sqlite", copied)
    lassorace.run((np.eye(2), np.ones(2)), copied / "one.py", [1], out=copied / "arrays")
    with pytest.raises(ValueError, match='dataset "data" was passed from Python'):
        command("bundle arrays", copied)


def test_results_of_format_1_lose_their_folders_unchanged_and_are_found_after_a_move(copied, tmp_path):
    (old := copied / "old").mkdir()
    path = Path(shutil.copy(Path(__file__).parents[1] / "store/format-1/results.sqlite", old))
    data, plugin = "/home/zork/zork-work/x.csv", "/home/zork/zork-work/one.py"
    write_plugins(copied / "one.py", "lassorace.solver('lars-too')(ista)")
    with contextlib.closing(sqlite3.connect(path)) as store, store:
        for column in ("command", "study"):
            store.execute(f"UPDATE runs SET {column} = replace({column}, 'lars', ?)", (plugin,))
        store.execute("UPDATE runs SET study = json_set(study, '$.datasets[1]', ?, '$.response', 5)", (data,))
        store.execute("UPDATE races SET notices = ?", (json.dumps([f"The response is from {data}."]),))
        store.execute("UPDATE entries SET spec = ?, traceback = ? WHERE solver = 'lars'", (plugin, plugin))
        store.execute("UPDATE measurements SET message = ? WHERE status != 'reached'", (f"zork: ({plugin})",))
    (old / "study.toml").write_text(
        "# Written by lassorace for a run in this folder. Repeat it with --config and another -o.\n"
        f"datasets = ['{data}']\nsolvers = ['{plugin}']\nlam_ratios = [0.5]\nresponse = 5"
    )
    before = path.read_bytes()
    assert "x.csv, ratio 0.5: measure lars-too" in command("run --config old/study.toml --dry-run", copied)
    assert "may differ from what was measured" in command("bundle old", copied)
    folder = unpacked(copied / "study.zip", tmp_path / "referee")
    assert "lassorace==0.1.0" in (folder / "requirements.txt").read_text()
    assert lassorace.load(folder).table.seconds.equals(lassorace.load(old).table.seconds)
    assert path.read_bytes() == before
