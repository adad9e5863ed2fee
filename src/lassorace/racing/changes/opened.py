"""The files that a plugin opens from Python, noticed at no cost to a timed call.

An audit hook would see more, but can't be removed, and every `id` or `sys._getframe` on the clock would pay
for it. So `open` is stood in for, and only while nothing is timed.
"""

import _io
import gc
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lassorace.racing.plugins.imports import Sources, is_library

# Code is noticed as it is loaded. The last two are numba's cache.
_NO_DATA = (".py", ".pyc", ".so", ".dylib", ".nbi", ".nbc")


def may_be_input(file: Path) -> bool:
    return file.suffix not in _NO_DATA and not is_library(os.path.realpath(file))


def is_nearby(file: Path, plugin: Path) -> bool:
    """Below the parent of the plugin's folder, but in no hidden folder or environment."""
    top = plugin.parents[1] if len(plugin.parents) > 2 else plugin.parent
    if not file.is_relative_to(top) or (
        file.is_relative_to(sys.prefix) and not plugin.is_relative_to(sys.prefix)
    ):
        return False
    return not any(part.startswith(".") or part.endswith("-info") for part in file.relative_to(top).parts)


def spelling_of(sources: Sources, parameters: Mapping[str, object]) -> bytes:
    """The text in which a user may have named a file."""
    return b"\n".join([*sources.values(), *(os.fsencode(str(value)) for value in parameters.values())])


def is_spelt_out(file: Path, spelling: bytes) -> bool:
    """The system's files are nobody's input."""
    places = (bytes(each) for each in (file, file.parent) if each.parts[2:])
    return file.parts[1] not in ("dev", "proc", "sys") and any(place in spelling for place in places)


@contextmanager
def inputs_read(plugins: Sequence[Path], spelling: bytes) -> Iterator[Sources]:
    """Filled at its end with the user's files that were read meanwhile, in order, as for a solver."""
    opened, found = OpenedFiles(), Sources()
    with opened.watching():
        yield found
    for file in filter(Path.is_file, opened.inputs()):
        whole = file.parent.resolve() / file.name
        is_near = any(is_nearby(whole, plugin) for plugin in plugins)
        if not file.is_absolute() or is_near or is_spelt_out(file, spelling):
            found[whole] = file.read_bytes()


class OpenedFiles:
    """Make it before the plugin is imported. It stands in for `open` while it is `watching`."""

    def __init__(self) -> None:
        # Not only builtins and io: numpy, bz2 and others keep the function under names of their own. Imports
        # go through _io, and are left alone.
        self._holders = [
            (holder, key)
            for holder in gc.get_referrers(_io.open)
            if type(holder) is dict and holder is not vars(_io)
            for key, value in holder.items()
            if value is _io.open
        ]
        self._started, self._folder, self._watching = time.time(), Path.cwd(), False
        self._existed: dict[Path, bool] = {}
        self._outputs: set[Path] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._swap(_io.open, self)
        try:
            yield
        finally:
            self._swap(self, _io.open)

    def inputs(self) -> list[Path]:
        """By the paths that were given, absent files too. What the solver or its programs made is none."""
        return [
            file
            for file, existed in self._existed.items()
            if (whole := self._folder / file) not in self._outputs and (existed or not os.path.lexists(whole))
        ]

    def __call__(self, file: Any, mode: Any = "r", *arguments: Any, **options: Any) -> Any:
        if self._watching:  # A module that was imported meanwhile may have kept this object.
            with suppress(TypeError, ValueError, OSError):  # A descriptor, or what `open` will refuse.
                self._note(Path(os.fsdecode(file)), writes=not {*mode} <= {*"rbt"})
        return _io.open(file, mode, *arguments, **options)

    def _note(self, file: Path, *, writes: bool) -> None:
        whole, exists = file.absolute(), file.exists()
        file = file if Path.cwd() == self._folder else whole
        if writes:
            self._outputs.add(whole)
        elif file not in self._existed and may_be_input(file):
            self._existed[file] = exists
            if exists and (not file.is_file() or file.stat().st_ctime > self._started):
                self._outputs.add(whole)

    def _swap(self, old: object, new: object) -> None:
        self._watching = new is self
        for holder, key in self._holders:
            if holder.get(key) is old:
                holder[key] = new
