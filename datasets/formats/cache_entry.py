"""One file of the parse cache: named arrays in NumPy's format, one after another, and then their checksum."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import read_array, write_array
from numpy.typing import NDArray
from xxhash import xxh3_128

LARGEST_TOTAL_BYTES = 2**32
_ABANDONED_SECONDS = 3600
_END = "checksum"


class Draft:
    """An entry that is being written. If it can't be, or outgrows the cache, it is given up in silence."""

    def __init__(self, folder: Path) -> None:
        self._digest = xxh3_128()
        self._file: BinaryIO | None = None
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, name = tempfile.mkstemp(".part", dir=folder)
            self._path, self._file = Path(name), os.fdopen(descriptor, "wb", buffering=0)

    def add(self, name: str, array: NDArray[Any]) -> None:
        if self._file is None:
            return
        try:
            if self._file.tell() + array.nbytes > LARGEST_TOTAL_BYTES:
                return self.close()
            for each in np.array(name), array:
                write_array(self._file, each, allow_pickle=False)
            _update(self._digest, name, array)
        except (OSError, MemoryError):
            self.close()

    def keep_as(self, entry: Path) -> None:
        self.add(_END, np.array(self._digest.hexdigest()))
        if self._file is not None:
            self._path.replace(entry)
            _evict(entry.parent)

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            with suppress(OSError), file:
                self._path.unlink()


def arrays_in(entry: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    """Damage shows as any of many exceptions, at the latest after the last array."""
    digest = xxh3_128()
    with entry.open("rb") as file:
        while (name := str(read_array(file))) != _END:
            array = read_array(file)
            _update(digest, name, array)
            yield name, array
        if str(read_array(file)) != digest.hexdigest():
            raise ValueError("the checksum differs")


def _update(digest: xxh3_128, name: str, array: NDArray[Any]) -> None:
    # As NumPy stores it: by columns if it lies so, and otherwise by rows.
    by_columns = array.flags.fnc
    digest.update(repr((name, array.dtype.str, array.shape, by_columns)).encode())
    digest.update(array.ravel("F" if by_columns else "C").view(np.uint8).data)


def _evict(folder: Path) -> None:
    size = 0
    for other in sorted(folder.iterdir(), key=lambda each: -each.stat().st_mtime_ns):
        status = other.stat()
        size += status.st_size
        abandoned = other.suffix == ".part" and time.time() - status.st_mtime > _ABANDONED_SECONDS
        if abandoned or size > LARGEST_TOTAL_BYTES:
            other.unlink(missing_ok=True)
