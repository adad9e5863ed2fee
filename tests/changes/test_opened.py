"""Which of the files that a solver opens are its inputs."""

import builtins
import gzip
import io
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from lassorace.racing.changes.libraries import LoadedLibraries
from lassorace.racing.plugins.origins import Origin

READERS = {
    "open": lambda path: open(path).close(),  # noqa: PTH123
    "pathlib": lambda path: Path(path).read_text(),
    "loadtxt": np.loadtxt,
    "fromfile": np.fromfile,
    "gzip": lambda path: gzip.open(path).close(),
}


@pytest.fixture
def noticed(tmp_path, monkeypatch):
    """The names under which what `work` opens is stored, for a plugin in project/code."""
    for name in (
        "here/a.txt",
        "project/code/b.txt",
        "project/data/c.txt",
        "project/.cache/d.txt",
        "far/e.txt",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("1")
    monkeypatch.chdir(tmp_path / "here")

    def noticed(work, **parameters):
        loaded = LoadedLibraries(Origin("mine", file=f"{tmp_path}/project/code/mine.py"), parameters)
        with loaded.opened.watching():
            work()
        return {name for name in loaded.new() if name.endswith(".txt")}

    return noticed


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_each_way_of_reading_is_seen_and_leaves_nothing_in_the_way_of_a_timed_call(noticed, read):
    original = builtins.open
    assert noticed(lambda: read("a.txt")) == {"$PWD/a.txt"}
    assert builtins.open is io.open is original


def test_a_far_file_counts_only_if_the_user_names_it(noticed, tmp_path):
    def work():
        for file in tmp_path.rglob("[b-e].txt"):
            file.read_text()

    near, far = {"./b.txt", "./../data/c.txt"}, f"{tmp_path}/far/e.txt"
    assert noticed(work) == near
    assert noticed(work, table=far) == {*near, far}


def test_what_the_solver_or_its_program_writes_is_no_input_but_what_it_lacks_is(noticed):
    def work():
        Path("a.txt").write_text(Path("a.txt").read_text() + "1")
        time.sleep(0.02)  # Files' times are coarse.
        subprocess.run(["touch", "answer.txt"], check=True)
        Path("answer.txt").read_text()
        with pytest.raises(FileNotFoundError):
            Path("absent.txt").read_text()

    assert noticed(work) == {"$PWD/absent.txt"}
