"""Putting the builds in place. Each is taken from the user's cache, or else built and kept there."""

import contextlib
import importlib.metadata
import multiprocessing
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from platformdirs import user_cache_path

from lassorace.fitting.kernels.building import steps
from lassorace.fitting.kernels.builds import DIGEST, FOLDER, KERNELS, Build, BuildError

_CACHE = user_cache_path("lassorace", appauthor=False) / "kernels"
_MOST_CACHED = 60
_LINES = (KERNELS / "building/requirements.txt").read_text().splitlines()
REQUIREMENTS = [line for line in _LINES if not line.startswith("#")]


def unbuilt(builds: Sequence[Build]) -> list[Build]:
    return [each for each in builds if not (each.file.is_file() or (_CACHE / each.file.name).is_file())]


def make(builds: Sequence[Build]) -> None:
    """Exits, naming the cause, if they can't be made."""
    FOLDER.mkdir(exist_ok=True)
    if missing := unbuilt(builds):
        _require_tools()
        try:
            _build(missing)
        except Exception as error:  # In an editable install, setuptools would pass over it.
            cause = error if isinstance(error, BuildError) else f"{type(error).__name__}: {error}"
            sys.exit(f"lassorace: the kernels could not be built: {cause}")
    else:
        _say("the kernels are unchanged, so nothing is built")
    for build in builds:
        if not build.file.is_file():
            _put(_CACHE / build.file.name, FOLDER)
    for file in FOLDER.iterdir():
        if not file.name.startswith(DIGEST):
            file.unlink()


def _require_tools() -> None:
    for requirement in REQUIREMENTS:
        name, version = requirement.split("==")
        if version not in (each.version for each in importlib.metadata.distributions(name=name)):
            sys.exit(f"lassorace: building needs {requirement}. Run: pip install {' '.join(REQUIREMENTS)}")


def _build(builds: Sequence[Build]) -> None:
    started = time.monotonic()
    _say(f"building the kernels ({', '.join(each.title for each in builds)}), which takes about a minute")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as work,
        ProcessPoolExecutor(3, context, max_tasks_per_child=1) as pool,
    ):
        kinds = {(build.lane_bytes, build.checked) for build in builds}
        translating = {pool.submit(steps.translate, *kind): kind for kind in kinds}
        compiling = {
            pool.submit(steps.make_library, code.result(), build, Path(work, build.file.name)): build
            for code in as_completed(translating)
            for build in builds
            if (build.lane_bytes, build.checked) == translating[code]
        }
        for done in as_completed(compiling):
            done.result()
            _put(Path(work, compiling[done].file.name), FOLDER)
            _keep(compiling[done].file)
            _say(f"built {compiling[done].title}, after {time.monotonic() - started:.0f} s")


def _keep(file: Path) -> None:
    with contextlib.suppress(OSError):  # The cache only saves time.
        _CACHE.mkdir(parents=True, exist_ok=True)
        _put(file, _CACHE)
        for old in sorted(_CACHE.iterdir(), key=lambda each: each.stat().st_mtime)[:-_MOST_CACHED]:
            old.unlink()


def _put(file: Path, folder: Path) -> None:
    """Whole or not at all, and never over the bytes that a running process has loaded."""
    with tempfile.TemporaryDirectory(dir=folder.parent) as beside:
        Path(shutil.copy(file, beside)).replace(folder / file.name)


def _say(text: str) -> None:
    print(f"lassorace: {text}", file=sys.stderr, flush=True)
