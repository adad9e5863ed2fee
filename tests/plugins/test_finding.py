import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy
from command import lassorace_command
from plugin_files import DATASET, PREAMBLE, write_plugins

import lassorace
from lassorace.racing.studies.solvers import resolve_solvers

ISTA = "@lassorace.solver({!r})\ndef method(problem):\n    yield from ista(problem)\n"


def race(*solvers):
    return lassorace.run([DATASET], solvers, [0.1], [1e-6]).table.set_index("solver")


def install(folder, modules, entry_points):
    """Build a wheel and have pip install it. Returns the environment in which it is found."""
    wheel = folder / "stranger-1.2-py3-none-any.whl"
    files = modules | {
        "stranger-1.2.dist-info/METADATA": "Metadata-Version: 2.1\nName: stranger\nVersion: 1.2\n",
        "stranger-1.2.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "stranger-1.2.dist-info/entry_points.txt": entry_points,
        "stranger-1.2.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--target", folder / "site", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "site"), *sys.path])}


def test_an_installed_package_adds_plugins_and_a_broken_one_stops_nothing(tmp_path):
    dataset = (
        "@lassorace.dataset('strange')\ndef strange(*, n: int = 9):\n    return np.eye(n), np.arange(n)\n"
    )
    modules = {
        "stranger/__init__.py": PREAMBLE + ISTA.format("theirs") + dataset,
        "broken.py": "x = 1\nraise RuntimeError('no licence')\n",
        "twin.py": PREAMBLE + ISTA.format("cd"),
    }
    points = "[lassorace.solvers]\ntheirs = stranger\nbad = broken\ntwin = twin\n"
    points += "[lassorace.datasets]\nx = stranger\n"
    environment = install(tmp_path, modules, points)
    listing = lassorace_command("list", cwd=tmp_path, env=environment)
    assert "theirs" in listing.stdout
    assert "n=9" in listing.stdout
    assert "broken.py, line 2" in listing.stderr
    words = ["run", "-d", "strange[n=4]", "-r", "0.1", "--no-report"]
    run = lassorace_command(*words, "-s", "theirs", "-s", "bad", cwd=tmp_path, env=environment)
    assert run.returncode == 1
    statuses = lassorace.load(tmp_path / "results").table.groupby("solver").status.first()
    assert statuses.to_dict() == {"theirs": "reached", "bad": "crashed"}
    clash = lassorace_command(*words, "-s", "cd", cwd=tmp_path, env=environment)
    assert clash.returncode == 2
    assert "cd.py" in clash.stderr
    assert "twin.py" in clash.stderr


def test_a_file_imports_its_neighbours_and_files_that_fail_name_their_line(tmp_path):
    (tmp_path / "beside.py").write_text(PREAMBLE)
    (tmp_path / "good.py").write_text("import lassorace\nfrom beside import ista\n" + ISTA.format("good"))
    (tmp_path / "typo.py").write_text("import lassorace\ndef (:\n")
    (tmp_path / "raises.py").write_text("\n\nimport no_such_module\n")
    (tmp_path / "dies.py").write_text("import ctypes\nctypes.string_at(0)\n")
    table = race(*(tmp_path / name for name in ("good.py", "typo.py", "raises.py", "dies.py")))
    assert list(table.status) == ["reached", "crashed", "crashed", "crashed"]
    assert "typo.py, line 2" in table.message["typo.py"]
    assert "raises.py, line 3" in table.message["raises.py"]
    assert "SIGSEGV" in table.message["dies.py"]


def dataset_with_helper(folder, helper, rows):
    folder.mkdir()
    (folder / f"{helper}.py").write_text(f"N = {rows}")
    source = f"@lassorace.dataset('{folder.name}')\ndef data():\n    from {helper} import N\n"
    return write_plugins(folder / "data.py", source + "    return np.eye(N), np.arange(N)\n")


def test_files_whose_helpers_share_a_name_each_get_their_own(tmp_path):
    a, b = (dataset_with_helper(tmp_path / name, "twin_sizes", n) for name, n in (("a", 3), ("b", 7)))
    assert [len(lassorace.load_dataset(each).y) for each in (a, b, a, a, b)] == [3, 7, 3, 3, 7]


def test_a_helper_named_like_a_module_of_the_callers_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"its own plugin_files, but .* is already imported"):
        lassorace.load_dataset(dataset_with_helper(tmp_path / "a", "plugin_files", 3))


def test_a_plugin_from_code_with_no_module_is_taken():
    source = "@lassorace.dataset('no-module')\ndef data():\n    return [[1.0], [2.0]], [1.0, 3.0]\n"
    exec(source, {"lassorace": lassorace})
    assert lassorace.load_dataset("no-module").X.shape == (2, 1)


def test_two_plugins_with_one_name_are_an_error_that_names_both(tmp_path):
    first, second = (
        write_plugins(tmp_path / name, ISTA.format("twin")) for name in ("first.py", "second.py")
    )
    with pytest.raises(ValueError, match=r'named "twin".*first\.py.*second\.py'):
        race(first, second)
    with pytest.raises(ValueError, match=r'named "cd".*cd\.py.*mine\.py'):
        race(write_plugins(tmp_path / "mine.py", ISTA.format("cd")))
    with pytest.raises(ValueError, match=r'named "twin".*line \d+.*line \d+'):
        race(write_plugins(tmp_path / "both.py", 2 * ISTA.format("twin")))


def test_another_interpreter_needs_only_numpy_and_scipy(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    (site,) = (tmp_path / "bare").glob("lib/*/site-packages")
    for library in (np, scipy):
        for path in Path(library.__file__).parents[1].glob(f"{library.__name__}*"):
            (site / path.name).symlink_to(path)
    alone = "import importlib.util\nassert not importlib.util.find_spec('pandas')\n"
    mine = write_plugins(tmp_path / "mine.py", alone + ISTA.format("mine"))
    python = tmp_path / "bare" / "bin" / "python"
    table = race(f"{mine}[python={python},label=there]", f"celer[python={python},label=absent]")
    assert list(table.status) == ["reached", "missing"]
    assert f"{python} -m pip install celer" in table.message["absent"]


def test_an_interpreter_without_numpy_is_refused_by_cause(tmp_path):
    venv.create(tmp_path, symlinks=True)
    with pytest.raises(ValueError, match=r"needs numpy and scipy.*No module named 'numpy'"):
        race(f"cd[python={tmp_path}/bin/python]")


@pytest.mark.parametrize(
    ("name", "cause"), [("cd", "already a solver"), ("json", "hide"), ("../x", "can't name")]
)
def test_new_refuses_a_name_that_would_not_work(tmp_path, name, cause):
    assert cause in lassorace_command("new", name, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "mine.py").write_text("precious")
    assert lassorace_command("new", "mine", cwd=tmp_path).returncode == 2
    assert (tmp_path / "mine.py").read_text() == "precious"


def test_a_name_after_the_path_picks_one_solver_of_the_file(tmp_path):
    path = write_plugins(
        tmp_path / "two [new].py",
        """
        @lassorace.solver("first")
        def first(problem):
            yield from ista(problem)

        @lassorace.solver("second", tol_floor=10)
        def second(problem, tol, max_iter, *, value=1.0):
            return np.full(problem.X.shape[1], value)
        """,
    )
    picked, *both = resolve_solvers([f"{path}:second[value=3,label=mine]", path, f"{path}:first"])
    assert (picked.name, picked.origin.name, picked.parameters) == ("mine", "second", {"value": 3.0})
    assert [each.spec for each in both] == [f"{path}:first", f"{path}:second"]
    assert list(lassorace.solve([[1.0]], [1.0], 0.1, solver=f"{path}:second[value=3]").coef) == [3]
    with pytest.raises(ValueError, match='Did you mean "second"'):
        resolve_solvers([f"{path}:secnd"])
    with pytest.raises(ValueError, match=r"Pick one, as in .*:first"):
        lassorace.solve([[1.0]], [1.0], 0.1, solver=str(path))


def test_listing_solvers_imports_none_of_their_libraries():
    code = "import sys, lassorace.racing.plugins.registry as r; r.SOLVERS.all(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "lassorace.racing.solvers.celer" in loaded
    assert not loaded & {"numba", "sklearn", "celer", "scipy"}
