"""Which files are data, and what a bundle shows of data that it leaves out."""

import contextlib
import json
import shutil
import sqlite3
import zipfile

import pytest
from in_process import command
from plugin_files import write_plugins

from lassorace.racing.store.damage import write_checksums

RACE = "-r 0.5 --targets 1e-3 --no-report"
PEOPLE = "a=b,dose,y\n" + "".join(f"zork{k % 3},{k * k % 7},{100 * (k % 2)}\n" for k in range(12))
READS = """
import builtins, pathlib
HERE = pathlib.Path(__file__).parent
SCALE = float(np.loadtxt(HERE / "scale.txt"))
calls = []

@lassorace.solver("reads")
def reads(problem, tol, max_iter, *, table: str):
    if real(problem):
        calls.append(type(builtins.open) is type(len))
        assert all(calls[1:]), "a timed call is watched"
        open("step.txt").close(), open(table).close()
    return ista_after(problem, 200)
"""
CLINIC = """\
import lassorace, pandas, pyarrow.csv

@lassorace.dataset("clinic")
def clinic():
    people = pyarrow.csv.read_csv("people.csv").to_pandas().rename(columns={"a=b": "who"})
    return pandas.get_dummies(people.drop(columns="y"), dtype=float), people.y
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "people.csv").write_text(PEOPLE)
    return tmp_path


def packed(folder):
    with zipfile.ZipFile(folder / "study.zip") as files:
        return {name: files.read(name) for name in files.namelist()}


def test_data_that_a_solver_lists_is_packed_only_with_the_data(folder):
    listed = {"people.m": PEOPLE, "extract.csv": "zork1", "helper.R": "x <- 1", "program": "#!/bin/sh"}
    for name, text in listed.items():
        (folder / name).write_text(text)
    write_plugins(folder / "mine.py", f"lassorace.solver('mine', files={[*listed]})(ista)")
    command(f"run -d people.m --standardize -s mine.py {RACE}", folder)
    assert "Your data is left out: extract.csv, people.m." in command("bundle", folder)
    assert packed(folder).keys() & listed.keys() == {"helper.R", "program"}
    assert b"zork" not in b"".join(packed(folder).values())
    command("bundle --with-data", folder)
    assert packed(folder).keys() >= listed.keys()


def test_files_that_a_solver_opens_make_its_results_stale_and_are_bundled_as_data(folder):
    files = ["step.txt", "code/scale.txt", "zork/table.txt"]
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("1")
    write_plugins(folder / "code/reads.py", READS)
    run = f"run -d gaussian[n=20,p=5] -s code/reads.py[table=zork/table.txt] {RACE}"
    assert "crashed" not in command(run, folder)
    for name in files:
        (folder / name).write_text("2")
        assert f"{name.rpartition('/')[2]} changed, so" in command(f"{run} --dry-run", folder)
        with pytest.raises(ValueError, match=rf"{name.rpartition('/')[2]} has changed since"):
            command("bundle", folder)
        (folder / name).write_text("1")
    assert "already stored" in command(f"{run} --dry-run", folder)
    assert "Your data is left out: step.txt, scale.txt, folder-" in command("bundle", folder)
    assert "found no" not in command("bundle --with-data", folder)
    assert b"zork" not in b"".join(packed(folder).values())
    shutil.unpack_archive(folder / "study.zip", referee := folder / "referee")
    assert "it reached a gap" in command("run --config study.toml --fresh -o again --no-report", referee)


def test_a_plugins_columns_go_by_number_and_a_file_that_was_not_seen_is_told_of(folder):
    (folder / "clinic.py").write_text(CLINIC)
    assert "who_zork0" in command(f"run -d clinic.py -s cd --unpenalized 2 {RACE}", folder)
    assert "--with-data found no file that clinic.py reads" in command("bundle --with-data", folder)
    assert b"zork" not in b"".join(packed(folder).values())
    assert b"no penalty on column 2" in packed(folder)["report.html"]


@pytest.mark.parametrize(("response", "shown"), [("y", b'"a=b"'), ("3", b"1,\n    2,")])
def test_a_column_of_text_may_have_an_equals_sign_in_its_name(folder, response, shown):
    (folder / "people.csv").write_text(PEOPLE.replace(",y", ",pay") if response == "3" else PEOPLE)
    command(f"run -d people.csv --response {response} -s cd --unpenalized a=b {RACE}", folder)
    command("bundle", folder)
    assert shown in packed(folder)["study.toml"].partition(b"unpenalized")[2]
    assert b"zork" not in b"".join(packed(folder).values())


def test_a_race_on_two_numbers_that_an_earlier_version_recoded_is_refused(folder):
    (folder / "people.csv").write_text(PEOPLE.replace(",0\n", ",-1\n").replace(",100\n", ",1\n"))
    command(f"run -d people.csv -s cd {RACE}", folder)
    (folder / "people.csv").write_text(PEOPLE)
    notices = json.dumps(["The response has two classes: 0 became -1 and 100 became +1."])
    with contextlib.closing(sqlite3.connect(folder / "results/results.sqlite")) as store, store:
        store.execute("UPDATE races SET notices = ?", (notices,))
        store.execute("UPDATE runs SET version = '0.2.0'")
        write_checksums(store)
    with pytest.raises(ValueError, match="a referee would race another problem"):
        command("bundle", folder)
