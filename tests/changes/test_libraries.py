"""A library that changes under the same version makes the results of the solvers that load it stale."""

import base64
import compileall
import hashlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.errors import InputError
from lassorace.racing.changes import libraries
from lassorace.racing.changes.libraries import LibraryDigests, Loaded
from lassorace.racing.store.database import previewed
from lassorace.racing.studies import run_plan
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.solvers import resolve_solvers
from lassorace.racing.studies.study import checked_study

# As most build backends install an editable package: by a finder, and not by a folder on the path.
FINDER = """
import importlib.util, sys

class Finder:
    def find_spec(name, path, target=None):
        if name == "edited":
            return importlib.util.spec_from_file_location(name, {!r})

sys.meta_path.append(Finder)
"""
needs_compiler = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and a C compiler"
)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def install(site, files):
    """As an installer would: the files, and then their RECORD."""
    rows = ""
    for name, text in files.items():
        write(site / name, text)
        digest = base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).decode().rstrip("=")
        rows += f"{name},sha256={digest},{len(text)}\n"
    time.sleep(0.02)
    write(site / "wheeled-1.0.dist-info" / "RECORD", rows)
    return site / "wheeled"


def plugin(folder, body, arguments=""):
    decorator = f'@lassorace.solver("mine", tol_floor=10{arguments})'
    source = f"import ctypes, importlib\n{decorator}\ndef mine(problem, tol, max_iter):\n    {body}\n"
    return write_plugins(folder / "mine.py", source)


def build(path, steps):
    source = f"int steps(void) {{ return {steps}; }}"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", path, "-xc", "-"], input=source, text=True, check=True)


def race(solver, out, **options):
    return lassorace.run([DATASET], [solver], [0.5], [1e-6], out, **options).table.iloc[0]


def notices(solver, out):
    with previewed(out) as store:
        study = checked_study(RunOptions([DATASET], [solver], [0.5], [1e-6]))
        return " ".join(run_plan.RunPlan(study, store).notices())


def digest(place):
    return LibraryDigests().of((str(place),))


def test_a_digest_follows_the_content_and_not_the_place_the_bytecode_or_the_notes(tmp_path):
    files = {"wheeled/__init__.py": "A = 1", "wheeled/deep/part.py": "B = 2"}
    package = install(tmp_path / "site", files)
    for name, text in files.items():
        write(tmp_path / "checkout" / name, text)
    before = digest(package)
    compileall.compile_dir(package, quiet=1)
    write(tmp_path / "checkout" / "wheeled" / "notes.md", "Notes")
    assert digest(package) == digest(tmp_path / "checkout" / "wheeled") == before

    part = package / "deep" / "part.py"
    status = part.stat()
    os.utime(write(part, "B = 3"), ns=(status.st_atime_ns, status.st_mtime_ns))
    edited = digest(package)
    assert edited == digest(install(tmp_path / "site", files | {"wheeled/deep/part.py": "B = 3"})) != before
    with_data = [digest(install(tmp_path / "site", files | {"wheeled/tuning.json": each})) for each in "12"]
    assert len({before, *with_data}) == 3


def test_files_that_an_installer_vouches_for_are_not_read(tmp_path, monkeypatch):
    package, read = install(tmp_path, {"wheeled/__init__.py": "A = 1", "wheeled/part.py": "B = 2"}), []
    monkeypatch.setattr(libraries, "_sha256", lambda file: read.append(file.name) or "")
    write(package / "part.py", "B = 3")
    digest(package)
    assert read == ["part.py"]


def test_a_library_edited_after_its_worker_started_is_not_stored_as_the_new_one(tmp_path):
    file = write(tmp_path / "late.py", "A = 1")
    stored = LibraryDigests().of_loaded(
        {name: Loaded((str(file),), time.time() + wait) for name, wait in (("before", -5), ("after", 5))}
    )
    assert stored["before"] != stored["after"] == digest(file)


def test_an_unlisted_editable_library_and_what_it_imports_count_under_another_interpreter(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (site,) = (tmp_path / "venv").glob("lib/*/site-packages")
    source = write(tmp_path / "checkout" / "edited" / "__init__.py", "from wheeled import STEPS")
    write(site / "finding.py", FINDER.format(str(source)))
    write(site / "outer.pth", "\n".join(["import finding", *(p for p in sys.path if "site-packages" in p)]))
    install(site, {"wheeled/__init__.py": "STEPS = 100"})
    write(site / "unused.py", "")
    file = plugin(tmp_path, 'return ista_after(problem, importlib.import_module("edi" + "ted").STEPS)')
    solver, out = f"{file}[python={tmp_path / 'venv/bin/python'}]", tmp_path / "out"
    assert race(solver, out).status == "reached"

    write(site / "unused.py", "A = 1")
    write(tmp_path / "checkout" / "README.md", "Notes")
    assert notices(solver, out) == "1 of 1 problems are already stored."
    write(site / "finding.py", FINDER.format(str(write(tmp_path / "fork/edited/__init__.py", "STEPS = 100"))))
    assert "mine[python" in (told := notices(solver, out))
    assert "the contents of edited changed" in told
    write(site / "finding.py", FINDER.format(str(source)))
    install(site, {"wheeled/__init__.py": "STEPS = 1"})
    assert "the contents of wheeled changed" in notices(solver, out)
    assert race(solver, out).status == "stalled"


def test_a_crash_inside_a_library_is_tried_again_once_that_is_mended(tmp_path, monkeypatch):
    library = write(tmp_path / "site-packages" / "fragile.py", "import os; os._exit(3)")
    monkeypatch.setenv("PYTHONPATH", str(library.parent))
    solver = plugin(tmp_path, "import fragile; return ista_after(problem, 100)")
    assert race(solver, tmp_path / "out").status == "crashed"
    write(library, "")
    assert "the contents of fragile changed" in notices(solver, tmp_path / "out")


@needs_compiler
def test_a_shared_library_is_seen_without_being_listed_in_a_copy_of_the_folder_too(tmp_path):
    (first := tmp_path / "first").mkdir()
    build(first / "libmine.so.1", 100)
    (first / "libmine.so").symlink_to("libmine.so.1")
    call = "ctypes.CDLL(os.path.dirname(__file__) + '/libmine.so').steps() if real(problem) else 1"
    assert race(plugin(first, f"return ista_after(problem, {call})"), first / "out").status == "reached"

    copy = shutil.copytree(first, tmp_path / "copy", symlinks=True)
    assert "already stored" in notices(copy / "mine.py", copy / "out")
    build(copy / "libmine.so.2", 1)
    (copy / "libmine.so").unlink()
    (copy / "libmine.so").symlink_to("libmine.so.2")
    assert "the contents of ./libmine.so changed" in notices(copy / "mine.py", copy / "out")


@pytest.mark.parametrize(
    ("solver", "parts"),
    [
        ("ws-srr", ["fitting/models", "fitting/arrays.py", "fitting/kernels"]),
        ("return lassorace.solve(problem.X, problem.y, problem.lam, tol=tol).coef", ["racing/solvers"]),
        (
            "return lassorace.Lasso(0.1, fit_intercept=False).fit(problem.X, problem.y).coef_",
            ["fitting/kernels"],
        ),
    ],
)
def test_an_edit_to_the_code_of_lassorace_that_a_solver_runs_is_noticed(solver, parts, tmp_path, monkeypatch):
    def notices_after_editing(part):
        edited = Path(lassorace.__file__).parent / part
        monkeypatch.setattr(libraries, "_sha256", lambda file: real(file) + "!" * file.is_relative_to(edited))
        return notices(solver, tmp_path / "out")

    solver, real = plugin(tmp_path, solver) if " " in solver else solver, libraries._sha256
    race(solver, tmp_path / "out")
    assert "already stored" in notices_after_editing("racing/reports")
    for part in parts:
        assert "the contents of lassorace." in notices_after_editing(part)


def test_a_listed_file_must_exist(tmp_path):
    with pytest.raises(InputError, match=rf'mine lists "gone.so" in files=, but {tmp_path}/gone.so can'):
        resolve_solvers([plugin(tmp_path, "pass", ', files=["gone.so"]')])


def test_listed_files_reach_a_cluster_whose_own_libraries_count(tmp_path, monkeypatch, capsys):
    from benchmarks.speed.loopback import loopback_cluster

    steps = write(tmp_path / "data" / "steps.txt", "100")
    on_worker, on_client = (write(tmp_path / who / "site-packages/built.py", f"# {who}") for who in "wc")
    (tmp_path / "code").mkdir()
    reading = "int(open(os.path.dirname(__file__) + '/../data/steps.txt').read())"
    body = f"import built; return ista_after(problem, {reading})"
    solver, out = plugin(tmp_path / "code", body, ', files="../data/steps.txt"'), tmp_path / "out"
    inherited = os.environ.get("PYTHONPATH", "")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(on_worker.parent), inherited]))
    with loopback_cluster(1) as (address, _):
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(on_client.parent), inherited]))
        assert race(solver, out, scheduler=address).status == "reached"
        assert race(solver, out, scheduler=address).run == 1
        write(on_worker, "# rebuilt")
        assert race(solver, out, scheduler=address).run == 3
    assert "the contents of built changed" in capsys.readouterr().err
    write(steps, "1")
    assert "mine: ../data/steps.txt changed" in notices(solver, out)
