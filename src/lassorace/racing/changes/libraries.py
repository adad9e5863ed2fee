"""Which libraries a process has loaded for a plugin, where they are, and a digest of each.

A library is a top-level module or package, known by its name, which is the same wherever it is installed. Any
other file, such as a shared library, is known by its path, which starts with ./ from the plugin's folder.
That of a file which a solver opened by a relative path starts with $PWD/.
What a call loads just before it kills or hangs its process goes unnoticed.
"""

import base64
import contextlib
import csv
import ctypes
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from lassorace.racing.changes import fingerprints
from lassorace.racing.changes.opened import OpenedFiles, is_nearby, is_spelt_out, spelling_of
from lassorace.racing.plugins.imports import PACKAGE, is_installed, is_library
from lassorace.racing.plugins.origins import Origin

# By a library's name, its folders or its file. One that is not installed has none.
Locations: TypeAlias = dict[str, tuple[str, ...]]

FROM_HERE = "$PWD/"

_HARNESS = {"__main__", "__mp_main__", "lassorace", "cloudpickle", "threadpoolctl"}
# A checkout is edited under one version, so the parts of lassorace that bear on an answer are libraries too.
# Each is all that its folders hold, whether or not an import leads there. Every plugin is given a model, so
# `_FITTING` always counts. The others count for a plugin that loads them, as by calling lassorace.solve.
_FITTING, KERNELS = "lassorace.fitting", "lassorace.fitting.kernels"
_OWN_PARTS = {
    _FITTING: (PACKAGE / "fitting/models", *sorted(PACKAGE.glob("fitting/*.py"))),
    KERNELS: (PACKAGE / "fitting/kernels", PACKAGE / "fitting/kernels/building/requirements.txt"),
    "lassorace.fitting.estimator": (PACKAGE / "fitting/estimator",),
    "lassorace.racing.solvers": (PACKAGE / "racing/solvers",),
}
# The kernels' sources stand for all their builds. A race records which one it used.
_BUILDS = str(PACKAGE / "fitting/kernels/built")
# Where no installer lists a library's files, these count. Its notes, logs and results do not.
_CODE = re.compile(r"\.(py|pyx|dylib|so(\.\d+)*)$")
_MIXED = "changed while it was in use"


class LoadedLibraries:
    """Make it before the plugin is imported, so that it can tell the plugin's from the interpreter's."""

    def __init__(self, origin: Origin, parameters: Mapping[str, object]) -> None:
        self.opened = OpenedFiles()
        self._origin = origin
        self._spelt_out = spelling_of(origin.sources, parameters)
        self._inputs: set[Path] = set()
        self._import_path = search_path(origin.import_path)
        self._modules = set(sys.modules)
        system = (file for file in _shared_libraries() if file.startswith(("/lib", "/usr/lib")))
        self._files = {*system, *map(str, origin.sources)}
        self._found: Locations = {}
        self._local: set[str] = set()
        # What the code would import counts at once, since a call that crashes can't report what it loaded.
        self._expected = {"numpy", "scipy", _FITTING, *origin.imported}

    def new(self) -> Locations:
        """Those that no earlier call returned."""
        modules = {name: module for name, module in sys.modules.copy().items() if name not in self._modules}
        self._modules |= modules.keys()
        files = {name: file for name, module in modules.items() if (file := _file_of(module))}
        files = {name: file for name, file in files.items() if file not in self._files}
        names = {name.partition(".")[0] for name in files}
        parts = {part for part in _OWN_PARTS for name in modules if name.startswith(f"{part}.")}
        # Not the part that holds a built-in solver, whose files there are in its fingerprint.
        names |= parts - {str(self._origin.module).rpartition(".")[0]}
        wanted = (names | self._expected) - self._found.keys() - _HARNESS - sys.stdlib_module_names
        new = {
            name: places
            for name, places in located(wanted - self._local, self._import_path).items()
            if not self._is_in_fingerprint(places)
        }
        self._local |= wanted - new.keys()
        self._found |= new
        own = (file for name, file in files.items() if name.partition(".")[0] not in _HARNESS)
        others = {*own, *_shared_libraries()} - self._files
        self._files |= others
        covered = tuple(f"{place}/" for places in self._found.values() for place in places)
        loose = (file for file in others if not f"{file}/".startswith(covered) and not _is_implied(file))
        return new | {_name_of(file, self._origin): (file,) for file in loose} | dict(self._new_inputs())

    def _new_inputs(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """A file that is far from the plugin may be a library's cache, unless the user has named it."""
        new = {*self.opened.inputs()} - self._inputs
        self._inputs |= new
        plugin = None if self._origin.file is None else Path(self._origin.file)
        for file in new:
            whole = file.parent.resolve() / file.name
            if whole in self._origin.sources:
                continue
            if not file.is_absolute():
                yield f"{FROM_HERE}{file}", (str(whole),)
            elif plugin and is_nearby(whole, plugin):
                yield f"./{os.path.relpath(whole, plugin.parent)}", (str(whole),)
            elif is_spelt_out(file, self._spelt_out):
                yield str(file), (str(file),)

    def _is_in_fingerprint(self, places: tuple[str, ...]) -> bool:
        """A local module is no library, even where the import path leads to it."""
        files = {file for place in places for file in (Path(place), Path(place, "__init__.py"))}
        own = files & self._origin.sources.keys()
        return self._origin.module is None and any(not is_library(str(file)) for file in own)


def search_path(import_path: Sequence[str]) -> list[str]:
    """This process's, as it would be once an origin has added `import_path`."""
    return [*(folder for folder in import_path if folder not in sys.path), *sys.path]


def located(names: Iterable[str], import_path: Sequence[str]) -> Locations:
    """Where `import` would find these, which covers every kind of editable install. Nothing is imported."""
    before, sys.path = sys.path, list(import_path)
    try:
        return {name: _places(name) for name in names}
    finally:
        sys.path = before


def is_file_name(name: str) -> bool:
    return "/" in name


def file_named(name: str, origin: Origin) -> str:
    if name.startswith(FROM_HERE):
        return str(Path(name.removeprefix(FROM_HERE)).absolute())
    return os.path.normpath(Path(origin.file or "/").parent / name)


def _name_of(file: str, origin: Origin) -> str:
    """Relative where it can be, so that a copy of the plugin's folder is held to its own files."""
    if origin.file is not None and Path(file).is_relative_to(folder := Path(origin.file).parent):
        return f"./{Path(file).relative_to(folder)}"
    return file


def _places(name: str) -> tuple[str, ...]:
    if name in _OWN_PARTS:
        return tuple(map(str, _OWN_PARTS[name]))
    # Not importlib.util.find_spec, which would answer with what is loaded already.
    for finder in sys.meta_path:
        with contextlib.suppress(Exception):  # A finder may rebuild its package, and fail to.
            if (spec := finder.find_spec(name, None)) is not None:
                folders = spec.submodule_search_locations
                own = [Path(str(spec.origin))] if spec.has_location else []
                places = own if folders is None else [file.parent for file in own] + list(map(Path, folders))
                return tuple(dict.fromkeys(str(place.absolute()) for place in places))
    return ()


def _file_of(module: object) -> str | None:
    # Asking a lazy module for an attribute would load it.
    held = object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
    file = held.get("__file__")
    return os.path.abspath(file) if isinstance(file, str) else None  # noqa: PTH100 (links stay links)


def _is_implied(file: str) -> bool:
    """Python's own, or bundled with a wheel, whose extensions name it by a digest of its content."""
    path, standard = Path(file), is_library(file) and not is_installed(file)
    return path.parent.suffix == ".libs" or path.name.startswith("libpython") or standard


class _LoadedObject(ctypes.Structure):
    """The start of C's dl_phdr_info."""

    _fields_ = (("address", ctypes.c_void_p), ("name", ctypes.c_char_p))


_VISITOR = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(_LoadedObject), ctypes.c_size_t, ctypes.c_void_p)


def _shared_libraries() -> set[str]:
    """On Linux. Unlike /proc/self/maps, this names the link that was opened, whose target may change."""
    names: list[bytes] = []

    def visit(loaded: Any, size: int, data: object) -> int:
        names.append(loaded.contents.name or b"")
        return 0

    if sys.platform == "linux":
        ctypes.PyDLL(None).dl_iterate_phdr(_VISITOR(visit), None)
    return {os.path.abspath(os.fsdecode(name)) for name in names if b"/" in name}  # noqa: PTH100


@dataclass(frozen=True)
class Loaded:
    """A library's folders or its file, and the `time.time()` at which a worker that loaded it started."""

    places: tuple[str, ...]
    since: float


@dataclass(frozen=True)
class _Contents:
    digest: str
    last_change: float
    read_at: float


@dataclass(frozen=True)
class _Listed:
    """A file as its distribution's RECORD has it, and that RECORD's own status."""

    sha256: str
    size: str
    record: os.stat_result

    def holds_for(self, file: os.stat_result) -> bool:
        """An installer writes RECORD last, so any later edit has a later time."""
        older = file.st_mtime_ns <= self.record.st_mtime_ns and file.st_ctime_ns < self.record.st_ctime_ns
        return older and self.size == str(file.st_size) and self.sha256.startswith("sha256=")


class LibraryDigests:
    """Of what a library holds, whatever its place and its bytecode.

    It keeps what it has read, so make one for each run.
    """

    def __init__(self) -> None:
        self._contents: dict[tuple[str, ...], _Contents] = {}

    def of(self, places: tuple[str, ...]) -> str:
        """Empty for a library that is absent."""
        return self._read(places, 0.0).digest

    def of_loaded(self, libraries: Mapping[str, Loaded]) -> dict[str, str]:
        """One that changed after its worker started gets a digest that nothing will match."""
        found = {}
        for name, loaded in libraries.items():
            contents = self._read(loaded.places, loaded.since)
            if contents.last_change < loaded.since:
                found[name] = contents.digest
            # A plugin that compiles into a temporary file does so from sources that count instead.
            elif not Path(name).is_relative_to(tempfile.gettempdir()):
                found[name] = _MIXED
        return found

    def _read(self, places: tuple[str, ...], not_before: float) -> _Contents:
        if places not in self._contents or self._contents[places].read_at < not_before:
            started = time.time()
            files = sorted(each for place in places for each in _hashed_files(Path(place)))
            whole = fingerprints.digest([repr([each[:2] for each in files]).encode()]) if files else ""
            self._contents[places] = _Contents(whole, max((each[2] for each in files), default=0.0), started)
        return self._contents[places]


def _hashed_files(place: Path) -> Iterator[tuple[str, str, float]]:
    """The name, hash and time of change of each. Only those that RECORD can't vouch for are read."""
    listed, parent = _listed_files(place), f"{place.parent}/"
    for name in _names_in(place) if place.is_dir() else [place.name]:
        if name in listed or name == place.name or _CODE.search(name):
            with contextlib.suppress(OSError):  # One that has gone changes the digest by its absence.
                status = os.stat(parent + name)  # noqa: PTH116 (pathlib doubles the time)
                known = name in listed and listed[name].holds_for(status)
                if name == place.name and place.suffix == ".py" and not is_library(str(place)):
                    yield name, fingerprints.of_file(place.suffix, place.read_bytes()), status.st_ctime
                else:
                    yield name, listed[name].sha256 if known else _sha256(Path(parent, name)), status.st_ctime


def _names_in(package: Path) -> Sequence[str]:
    """From the package's parent, as RECORD spells them."""
    names = []
    for folder, folders, files in os.walk(package, followlinks=True):
        folders[:] = [each for each in folders if each != "__pycache__" and not each.startswith(".")]
        start = package.name + folder.removeprefix(str(package))
        names += [f"{start}/{file}" for file in files if not file.endswith(".pyc") and folder != _BUILDS]
    return names


def _listed_files(place: Path) -> dict[str, _Listed]:
    listed: dict[str, _Listed] = {}
    start = os.fsencode(place.name) + (b"/" if place.is_dir() else b",")
    for record in place.parent.glob("*.dist-info/RECORD"):
        with contextlib.suppress(OSError, ValueError, csv.Error):  # Its files are then read instead.
            status, content = record.stat(), record.read_bytes()
            if content.startswith(start) or b"\n" + start in content:
                rows = filter(None, csv.reader(content.decode().splitlines()))
                listed |= {name: _Listed(sha256, size, status) for name, sha256, size in rows}
    return listed


def _sha256(file: Path) -> str:
    with file.open("rb") as opened:
        found = hashlib.file_digest(opened, "sha256").digest()
    return f"sha256={base64.urlsafe_b64encode(found).decode().rstrip('=')}"
