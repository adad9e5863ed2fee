import tomllib
from pathlib import Path

import lassorace

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package_and_data_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    shipped = set()
    for package in settings["packages"]:
        folder = ROOT / "src" / package.replace(".", "/")
        for pattern in ("*.py", *settings["package-data"].get(package, ())):
            shipped |= {path.resolve() for path in folder.glob(pattern)}
    sources = {
        path
        for folder in settings["package-dir"].values()
        for path in (ROOT / folder).resolve().rglob("*")
        if path.is_file() and not {"__pycache__", ".ruff_cache"} & set(path.parts)
    }
    assert sources - shipped == set()


def test_no_submodule_hides_a_public_name():
    modules = {path.stem for path in Path(lassorace.__file__).parent.iterdir()}
    assert not modules & set(lassorace.__all__)
    assert all(callable(getattr(lassorace, name)) for name in lassorace.__all__)
