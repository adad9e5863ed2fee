"""One copy of the data for all workers: a file with no name, which each maps copy-on-write."""

import mmap
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import SetupError
from lassorace.fitting.arrays import Matrix, is_sparse
from lassorace.fitting.data import Data
from lassorace.racing.measuring.workers.channel import OpenFile

_CHUNK = 1 << 16
_ALTERED_VALUES = 1000


@dataclass(frozen=True)
class Placement:
    """Where the arrays lie in the file: y, then dense X or CSC's three, each as (start, dtype, length).

    `per_row` has the name and the shape of each array after those.
    """

    shape: tuple[int, int]
    column_major: bool
    arrays: tuple[tuple[int, str, int], ...]
    per_row: tuple[tuple[str, tuple[int, ...]], ...]
    y_shape: tuple[int, ...]


class DataFile:
    """The harness's side. The file has no name, so nothing is left behind however the run ends."""

    def __init__(self, data: Data) -> None:
        X, y, arrays = data.X, data.y, []
        try:
            self.file = tempfile.TemporaryFile(prefix="lassorace-")  # noqa: SIM115
            of_X = (X.data, X.indices, X.indptr) if is_sparse(X) else (X.ravel(order="K"),)
            for array in (y.ravel(), *of_X, *map(np.ravel, data.per_row.values())):
                arrays.append((self.file.tell(), array.dtype.str, len(array)))
                self.file.write(array.data)
                self.file.write(bytes(64 - array.nbytes % 64))
            self.file.flush()
        except OSError as error:
            raise temporary_folder_error(error) from None
        self.descriptor = OpenFile(self.file.fileno())
        self.size = self.file.tell()
        per_row = tuple((name, values.shape) for name, values in data.per_row.items())
        column_major = not is_sparse(X) and X.flags.f_contiguous
        self.placement = Placement(X.shape, column_major, tuple(arrays), per_row, y.shape)

    def matrix(self) -> Matrix:
        """A read-only map of X, which outlasts `close`."""
        return _view(mmap.mmap(self.file.fileno(), 0, access=mmap.ACCESS_READ), self.placement).X

    def close(self) -> None:
        self.file.close()


def temporary_folder_error(error: OSError) -> SetupError:
    # Where no candidate can be written at all, there is no such folder, and the error lists them.
    folder = f" {tempfile.tempdir}" if tempfile.tempdir else ""
    return SetupError(
        f"the temporary folder{folder} can't take what the workers need: {error.strerror}. "
        "Free some space there, or name another folder in TMPDIR."
    )


class MappedData:
    """The worker's side: a map that the solver may write to, and a read-only one to check it against."""

    def __init__(self, descriptor: int, placement: Placement) -> None:
        self._file = open(descriptor, "rb")  # noqa: SIM115
        self._placement = placement
        self.shape = placement.shape
        self._original = mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)
        self._altered: list[mmap.mmap] = []
        self._map_afresh()

    def for_solver(self) -> Data:
        """New array objects each time, so that a change to one's shape or attributes does not last."""
        return _view(self._private, self._placement)

    def for_preparing(self) -> Data:
        """In a map of their own, which lasts as long as what is made of them."""
        data = self.for_solver()
        self._map_afresh()
        return data

    def for_judge(self) -> Data:
        return _view(self._original, self._placement)

    def alter(self) -> None:
        """Map the data at a new address, with a few values of X changed and two of y swapped, at random."""
        # The earlier maps are kept, so that no address comes up twice.
        self._altered.append(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY))
        random, y = np.random.default_rng(), self.for_judge().y
        self._factors, row = 1 + 1e-4 * random.random(_ALTERED_VALUES), random.integers(len(y))
        others = np.flatnonzero((y != y[row]).reshape(len(y), -1).any(axis=1))
        self._swapped = [row, random.choice(others) if len(others) else row]
        self.restore_altered()

    def restore_altered(self) -> None:
        """Undo any writes, at the same address."""
        private, original = (np.frombuffer(each, np.uint64) for each in (self._altered[-1], self._original))
        for start in range(0, len(private), _CHUNK):
            ours, right = private[start : start + _CHUNK], original[start : start + _CHUNK]
            np.copyto(ours, right, where=ours != right)
        start, dtype, length = self._placement.arrays[1]
        values = np.frombuffer(self._altered[-1], dtype, length, start)[:: 1 + length // _ALTERED_VALUES]
        values *= self._factors[: len(values)]
        y = self.altered().y
        y[self._swapped] = y[self._swapped[::-1]]

    def altered(self) -> Data:
        return _view(self._altered[-1], self._placement)

    def drop_altered(self) -> None:
        self._altered[-1].madvise(mmap.MADV_DONTNEED)

    def restore(self) -> bool:
        """Undo any writes, and say whether there were some."""
        if self._intact():
            return False
        self._map_afresh()
        return True

    def close(self) -> None:
        self._file.close()

    def _map_afresh(self) -> None:
        self._private = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY)
        self._intact()  # Touches every page, so that no solver pays for faulting them in.

    def _intact(self) -> bool:
        private, original = (np.frombuffer(each, np.uint64) for each in (self._private, self._original))
        return all(
            np.array_equal(private[start : start + _CHUNK], original[start : start + _CHUNK])
            for start in range(0, len(private), _CHUNK)
        )


def _view(buffer: mmap.mmap, placement: Placement) -> Data:
    arrays: list[NDArray[Any]] = [
        np.frombuffer(buffer, dtype, length, start) for start, dtype, length in placement.arrays
    ]
    per_row = {name: arrays.pop().reshape(shape) for name, shape in reversed(placement.per_row)}
    y = arrays[0].reshape(placement.y_shape)
    if len(arrays) == 2:
        X = arrays[1].reshape(placement.shape, order="F" if placement.column_major else "C")
        return Data(X, y, **per_row)
    from scipy import sparse

    X = sparse.csc_array(tuple(arrays[1:]), shape=placement.shape)
    X.has_canonical_format = True
    return Data(X, y, **per_row)
