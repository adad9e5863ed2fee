"""A digest of what a library holds. It does not depend on where it is installed, nor on its bytecode."""

import base64
import contextlib
import csv
import hashlib
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lassorace.racing.plugins.fingerprints import digest
from lassorace.racing.plugins.imports import is_library
from lassorace.racing.plugins.source_code import file_code

# Where no installer lists a library's files, these count. Its notes, logs and results do not.
_CODE = re.compile(r"\.(py|pyx|dylib|so(\.\d+)*)$")
_MIXED = "changed while it was in use"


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
    """Keeps what it has read, so make one for each run."""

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
            whole = digest([repr([each[:2] for each in files]).encode()]) if files else ""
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
                    yield name, digest([file_code(place.suffix, place.read_bytes())]), status.st_ctime
                else:
                    yield name, listed[name].sha256 if known else _sha256(Path(parent, name)), status.st_ctime


def _names_in(package: Path) -> Sequence[str]:
    """From the package's parent, as RECORD spells them."""
    names = []
    for folder, folders, files in os.walk(package, followlinks=True):
        folders[:] = [each for each in folders if each != "__pycache__" and not each.startswith(".")]
        start = package.name + folder.removeprefix(str(package))
        names += [f"{start}/{file}" for file in files if not file.endswith(".pyc")]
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
