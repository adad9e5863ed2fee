import importlib.metadata
import importlib.util
import platform
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.tags import parse_tag, sys_tags

import lassorace
from lassorace.fitting.kernels.building import making
from lassorace.fitting.kernels.builds import BUILDS, KERNELS, SOURCES

ROOT = Path(__file__).parents[1]
BUILT = "lassorace/fitting/kernels/built"


def backend(hook, folder):
    """Call one of the hooks that pip calls. Returns its answer as text."""
    code = f"from setuptools import build_meta; print(build_meta.{hook})"
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def source_files():
    """As a wheel names them."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    return {
        f"{package.replace('.', '/')}/{path.relative_to(ROOT / folder)}"
        for package, folder in folders.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and not {"__pycache__", ".ruff_cache", "built"} & set(path.relative_to(ROOT).parts)
    }


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """One that has been worked in: it has a build with bounds checks, and what an earlier install left."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("src", "datasets", "reports", "solvers"):
        unwanted = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=unwanted)
    for name in ("README.md", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, folder)
    (folder / "src" / BUILT / BUILDS[0]._replace(checked=True).file.name).touch()
    (folder / "setup.cfg").write_text("[build]\nbuild_lib = earlier\n")
    (folder / "earlier" / BUILT).mkdir(parents=True)
    for name in ("old.so", "../deleted.py"):
        (folder / "earlier" / BUILT / name).touch()
    return folder


def test_the_wheel_has_every_source_and_the_current_builds_for_any_python_on_this_platform(checkout):
    name = backend("build_wheel('dist')", checkout)
    with zipfile.ZipFile(checkout / "dist" / name) as wheel:
        files = {each for each in wheel.namelist() if ".dist-info/" not in each}
    assert files == source_files() | {f"{BUILT}/{build.file.name}" for build in BUILDS}
    (tag,) = parse_tag(name.removesuffix(".whl").split("-", 2)[2])
    assert (tag.interpreter, tag.abi) == ("py3", "none")
    assert tag.platform.endswith(platform.machine())
    assert tag in set(sys_tags())


def test_the_sdist_has_no_build_and_asks_for_the_tools_only_where_none_is_at_hand(checkout, tmp_path):
    with tarfile.open(checkout / "dist" / backend("build_sdist('dist')", checkout)) as sdist:
        sdist.extractall(tmp_path, filter="data")
    (unpacked,) = tmp_path.iterdir()
    assert not list(unpacked.rglob("built"))
    assert sum(each.is_file() for each in unpacked.glob("*/**/*") if ".egg-info" not in str(each)) == len(
        source_files()
    )
    assert "numba==" in backend("get_requires_for_build_wheel()", unpacked)
    assert backend("get_requires_for_build_wheel()", checkout) == "[]"


@pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="the build's tools are not installed")
def test_the_kernels_sources_import_only_what_pip_installs_for_a_build():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    # numba brings numpy.
    present = {"lassorace", "numpy", *(Requirement(each).name for each in [*declared, *making.REQUIREMENTS])}
    absent = importlib.metadata.packages_distributions().keys() - present - sys.stdlib_module_names
    files = [file.relative_to(KERNELS.parents[2]) for file in SOURCES if file.suffix == ".py"]
    modules = [".".join(file.with_suffix("").parts) for file in files if not file.stem.startswith("__")]
    code = f"import sys; sys.modules.update(dict.fromkeys({sorted(absent)})); import {', '.join(modules)}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_actionlint_finds_no_fault_in_the_workflow():
    if shutil.which("actionlint") is None:
        pytest.skip("actionlint is not installed")
    done = subprocess.run(
        ["actionlint", ROOT / ".github/workflows/wheels.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_submodule_hides_a_public_name():
    modules = {path.stem for path in Path(lassorace.__file__).parent.iterdir()}
    assert not modules & set(lassorace.__all__)
    assert all(callable(getattr(lassorace, name)) for name in lassorace.__all__)
