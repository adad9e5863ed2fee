"""Which libraries a process has loaded for a solver, and where they are.

A library is a top-level module or package, known by its name, which is the same wherever it is installed. Any
other file, such as a shared library, is known by its path, which starts with ./ below the plugin's folder.
"""

import contextlib
import ctypes
import os
import sys
import sysconfig
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from lassorace.racing.plugins.imports import PACKAGE, SOLVER_CODE, is_library
from lassorace.racing.plugins.origins import Origin

# By a library's name, its folders or its file. One that is not installed has none.
Locations: TypeAlias = dict[str, tuple[str, ...]]

_HARNESS = {"__main__", "__mp_main__", "lassorace", "cloudpickle", "threadpoolctl"}
_BUILT_IN_SOLVERS = "lassorace.racing.solvers"


class LoadedLibraries:
    """Make it before the plugin is imported, so that it can tell the plugin's from the interpreter's."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._import_path = search_path(origin.import_path)
        self._modules = set(sys.modules)
        system = (file for file in _shared_libraries() if file.startswith(("/lib", "/usr/lib")))
        self._files = {*system, *map(str, origin.sources)}
        self._found: Locations = {}
        self._local: set[str] = set()
        # What the code would import counts at once, since a call that crashes can't report what it loaded.
        self._expected = {"numpy", "scipy", *origin.imported}

    def new(self) -> Locations:
        """Those that no earlier call returned."""
        modules = {name: module for name, module in sys.modules.copy().items() if name not in self._modules}
        self._modules |= modules.keys()
        files = {name: file for name, module in modules.items() if (file := _file_of(module))}
        files = {name: file for name, file in files.items() if file not in self._files}
        names = {name.partition(".")[0] for name in files}
        # A plugin may call lassorace.solve. A built-in solver's own files are in its fingerprint.
        if not str(self._origin.module).startswith(_BUILT_IN_SOLVERS):
            names |= {_BUILT_IN_SOLVERS for name in files if name.startswith(f"{_BUILT_IN_SOLVERS}.")}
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
        return new | {_name_of(file, self._origin): (file,) for file in loose}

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
    return os.path.normpath(Path(origin.file or "/").parent / name)


def _name_of(file: str, origin: Origin) -> str:
    """Relative where it can be, so that a copy of the plugin's folder is held to its own files."""
    if origin.file is not None and Path(file).is_relative_to(folder := Path(origin.file).parent):
        return f"./{Path(file).relative_to(folder)}"
    return file


def _places(name: str) -> tuple[str, ...]:
    if name == _BUILT_IN_SOLVERS:
        return tuple(str(PACKAGE.joinpath(*home)) for home in SOLVER_CODE)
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
    path = Path(file)
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    standard = any(path.is_relative_to(each) for each in (sysconfig.get_path("stdlib"), PACKAGE))
    return path.parent.suffix == ".libs" or path.name.startswith("libpython") or (standard and not installed)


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
