"""Keeping builds in step with their sources, and what a build says when it fails. None is finished here."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lassorace
from lassorace.fitting.kernels.building import making, steps
from lassorace.fitting.kernels.builds import BUILDS, BuildError

SOLVE = ["-c", "import lassorace; print(lassorace.solve([[1.0]], [3.0], 1.0).coef)"]
BUILD = ["-m", "lassorace.fitting.kernels.building"]


class Copy:
    """Of the package, with its builds, and with a cache of its own."""

    def __init__(self, folder):
        self.folder, self.kernels = folder, folder / "lassorace/fitting/kernels"
        unwanted = shutil.ignore_patterns("__pycache__", "*-checked.*")
        shutil.copytree(Path(lassorace.__file__).parent, folder / "lassorace", ignore=unwanted)

    def python(self, *words, **variables):
        own = {"PYTHONPATH": str(self.folder), "XDG_CACHE_HOME": str(self.folder / "cache"), **variables}
        words = [sys.executable, *words]
        return subprocess.run(words, cwd=self.folder, env=os.environ | own, capture_output=True, text=True)

    def edit(self, name, old, new):
        text = (file := self.kernels / name).read_text()
        assert old in text
        file.write_text(text.replace(old, new))


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("shrinkage.py", "value - threshold", "value + threshold"),
        ("working_set/requests.py", "range(5, 8)", "range(6, 9)"),
        ("building/steps.py", "opt=3", "opt=2"),
        ("building/requirements.txt", "numba==", "numba==1"),
    ],
)
def test_after_an_edit_the_old_code_is_not_run(copy, name, old, new):
    copy.edit(name, old, new)
    done = copy.python(*SOLVE)
    assert "have not been built from the sources that are here now" in done.stderr
    assert not done.stdout


def test_a_race_after_an_edit_ends_with_one_line_and_stores_nothing(copy):
    copy.edit("shrinkage.py", "value - threshold", "value + threshold")
    done = copy.python("-m", "lassorace", "run", "-d", "gaussian", "-s", "cd")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "`make kernels`" in done.stderr
    assert not (copy.folder / "results").exists()


def test_an_edit_to_plain_python_beside_the_kernels_needs_no_build(copy):
    copy.edit("working_set/threads.py", "1_000_000", "2_000_000")
    assert copy.python(*SOLVE).stdout == "[2.]\n"


def test_bounds_checks_that_were_not_built_are_not_left_out_in_silence(copy):
    assert "`make checked-kernels`" in copy.python(*SOLVE, LASSORACE_BOUNDS_CHECKS="1").stderr


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
def test_unchanged_kernels_come_from_the_cache_and_those_of_other_sources_are_removed(copy):
    (cache := copy.folder / "cache/lassorace").mkdir(parents=True)
    (built := copy.kernels / "built").rename(cache / "kernels")
    built.mkdir()
    (built / "0123456789abcdef-linux-x86_64-baseline.so").touch()
    assert "nothing is built" in copy.python(*BUILD).stderr
    assert {file.name for file in built.iterdir()} == {build.file.name for build in BUILDS}


def test_a_tool_at_another_version_is_named_with_the_command_that_installs_it(copy):
    (copy.kernels / "building/requirements.txt").write_text("numba==0.1\n")
    done = copy.python(*BUILD)
    assert (done.returncode, done.stderr) == (
        1,
        "lassorace: building needs numba==0.1. Run: pip install numba==0.1\n",
    )


@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="the build's tools are not installed")
def test_a_kernel_that_cannot_be_compiled_is_named_with_its_line(copy):
    # Its name puts it first, so that the build ends early.
    (copy.kernels / "a.py").write_text(
        "from lassorace.fitting.kernels.language.functions import entry\n"
        "@entry\n"
        "def faulty(number: float) -> float:\n"
        "    return number.colour\n"
    )
    done = copy.python(*BUILD)
    assert done.returncode == 1
    assert "building the kernels (baseline" in done.stderr
    assert "the kernels could not be built: faulty can't be compiled" in done.stderr
    assert 'a.py", line 4' in done.stderr
    assert "Traceback" not in done.stderr


def test_a_failure_of_the_linker_is_passed_on(tmp_path, monkeypatch):
    (tmp_path / "ziglang.py").write_text("raise SystemExit('no room')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(BuildError, match="the linker failed: no room"):
        steps._link(tmp_path / "kernels.o", tmp_path / "kernels.so")


def test_a_full_disk_is_named(monkeypatch):
    def fail(builds):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(making, "unbuilt", list)
    monkeypatch.setattr(making, "REQUIREMENTS", [])
    monkeypatch.setattr(making, "_build", fail)
    with pytest.raises(SystemExit, match=r"could not be built: .*No space left on device"):
        making.make(BUILDS)
