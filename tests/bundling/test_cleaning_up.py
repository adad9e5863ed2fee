"""A study on people's data, with plugins that name their author, is shared, cleaned up and bundled."""

import contextlib
import hashlib
import re
import shutil
import sqlite3
import zipfile

import numpy as np
import pytest
from in_process import command
from plugin_files import PREAMBLE

import lassorace
from lassorace.racing.store.damage import write_checksums

MINE = '''\
"""Mine. Ask quux@example.org."""
import lassorace
import quux_steps
__author__ = "A. Quux"

@lassorace.solver("mine", files="notes.R", intercept=True, penalty_weights=True)
def mine(problem, tol, max_iter):
    quux_steps.real(problem)
    raise ValueError(f"y has {problem.y.max()}")  # See /home/quux/notes.
'''
MADE = '''\
import numpy as np
import lassorace

@lassorace.dataset("made")
def made():
    """Made up. Written by Some Quux."""
    return np.eye(6), np.arange(6.0)
'''
STUDY = "-d people.csv -s cd -r 0.5 --targets 1e-3 --unpenalized '\"site=Zork, B\"'"
CELLS = ("zork", "7654321")


def assert_without(words, *paths):
    contents = {
        file: file.read_bytes() for path in paths for file in (path, *path.rglob("*")) if file.is_file()
    }
    for archive in (path for path in paths if path.suffix == ".zip"):
        with zipfile.ZipFile(archive) as files:
            contents |= {name: files.read(name) for name in files.namelist()}
    assert contents
    for name, content in contents.items():
        assert not re.findall("|".join(words).encode(), content, re.IGNORECASE), name


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("paper"), np.random.default_rng(0)
    rows = (f'zork{k},"Zork, {"ABC"[k % 3]}",{random.normal()},{7654321 - k * k}' for k in range(12))
    for name, text in {
        "people.csv": "\n".join(["who,site,dose,y", *rows]),
        "quux_mine.py": MINE,
        "quux_steps.py": f"# Author: A. Quux\n{PREAMBLE}",
        "quux_made.py": MADE,
        "notes.R": "# Copyright 2020 A. Quux\nx <- 1\n",
    }.items():
        (folder / name).write_text(text)
    command(f"run {STUDY} -s quux_mine.py", folder)
    command("run -d quux_made.py -s cd -r 0.5 --targets 1e-3 -o made --no-report", folder)
    return folder


@pytest.fixture
def paper(raced, tmp_path):
    return shutil.copytree(raced, tmp_path / "paper")


def clean_up(paper):
    for old in paper.glob("quux_*.py"):
        text = re.sub(
            r'(?m)^(__author__|# Author).*| (Ask|Written by) .*(?=""")|  # See .*', "", old.read_text()
        )
        old.unlink()
        old.with_name(old.name.removeprefix("quux_")).write_text(text.replace("quux_", ""))
    (paper / "notes.R").write_text("x <- 1\n")


def test_nothing_that_is_made_for_sharing_has_a_cell_but_the_authors_own_table_does(paper, tmp_path):
    out = tmp_path / "shared"
    for name in ("table.csv", "table.json", "table.md", "table.tex", "figure.svg"):
        command(f"export -o {out / name}", paper)
    command(f"publish -o {out}/site", paper)
    for kind in ("markdown", "json"):
        (out / kind).write_text(command(f"compare --baseline cd --format {kind}", paper))
    command("bundle --not-blind", paper)
    assert_without(CELLS, out, paper / "results/report.html", paper / "study.zip")
    assert "site (3 levels)" in (paper / "results/report.html").read_text()
    assert "y has 7654321" in lassorace.load(paper / "results").table.message[1]


def test_a_free_indicator_goes_by_its_number_and_is_the_same_problem(paper, tmp_path):
    command("bundle --not-blind", paper)
    shutil.unpack_archive(paper / "study.zip", referee := tmp_path / "referee")
    shutil.copy(paper / "people.csv", referee)
    assert "0 of 1 problems would be measured" in command("run --config study.toml -o . --dry-run", referee)


def test_a_bundle_for_blind_review_lists_each_telling_line_and_is_not_written(paper):
    with pytest.raises(ValueError, match="add --not-blind") as refusal:
        command("bundle", paper)
    places = [("notes.R", "1"), *(("quux_mine.py", line) for line in "149"), ("quux_steps.py", "1")]
    assert re.findall(r"(\S+), line (\d+):", str(refusal.value)) == places
    assert not (paper / "study.zip").exists()


@pytest.mark.parametrize("run_again", [False, True])
def test_cleaning_up_costs_no_measurement_and_leaves_no_trace(paper, run_again):
    clean_up(paper)
    if run_again:
        assert "1 of 1 problems are already stored" in command(f"run {STUDY} -s mine.py --no-report", paper)
    command("bundle", paper)
    command("bundle made -o made.zip", paper)
    assert_without(["quux"], paper / "study.zip", paper / "made.zip")
    with zipfile.ZipFile(paper / "study.zip") as files:
        assert {"mine.py", "steps.py", "notes.R"} <= {*files.namelist()}


def test_a_change_of_code_in_a_renamed_file_is_refused(paper):
    clean_up(paper)
    (paper / "steps.py").write_text(PREAMBLE.replace("1 /", "2 /"))
    with pytest.raises(ValueError, match=r"mine\.py, or a module that it imports, has changed"):
        command("bundle", paper)


def test_results_whose_fingerprints_are_of_bytes_are_still_bundled(paper):
    def digest(*names):
        contents = sorted((paper / name).read_bytes() for name in names)
        return hashlib.sha256(b"".join(hashlib.sha256(each).digest() for each in contents)).hexdigest()[:16]

    with contextlib.closing(sqlite3.connect(paper / "results/results.sqlite")) as store, store:
        store.execute("UPDATE races SET rules = 2")
        store.execute(
            """UPDATE entries SET fingerprint = ?, versions = json_set(versions, '$."notes.R"', ?)
            WHERE solver = 'mine'""",
            (digest("quux_mine.py", "quux_steps.py"), digest("notes.R")),
        )
        write_checksums(store)
    assert "Wrote" in command("bundle --not-blind", paper)
    clean_up(paper)
    with pytest.raises(ValueError, match="comments count too"):
        command("bundle", paper)


def test_a_comment_in_the_helper_of_a_function_from_python_costs_no_measurement(tmp_path, monkeypatch):
    def measured_in(helper):
        (tmp_path / "commented_steps.py").write_text(helper)
        from commented_steps import ista

        @lassorace.solver("with-a-helper")
        def method(problem):
            yield from ista(problem)

        return lassorace.run("example", method, [0.5], [1e-3], tmp_path / "results").table.run[0]

    monkeypatch.syspath_prepend(tmp_path)
    assert [measured_in(f"# Author: A. Quux\n{PREAMBLE}"), measured_in(PREAMBLE)] == [1, 1]
