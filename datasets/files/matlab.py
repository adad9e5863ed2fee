"""MATLAB files of version 7 and earlier, read by SciPy."""

import math
import struct
import zlib
from functools import partial
from typing import Any

from scipy import io

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.memory import require_modest_expansion, require_room, require_shape
from lassorace.racing.datasets.prepare.table import Variable

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")
_COMPRESSED = 15


def read(file: DataFile) -> dict[str, Variable]:
    path = str(file.path)
    version, _ = io.matlab.matfile_version(path)
    if version > 1:
        raise InputError("MATLAB's version 7.3 (HDF5) can't be read. Save it with save(..., '-v7').")
    if version == 1:
        require_room("its content", size := _declared_size(file))
        require_modest_expansion(size, file.size())
    found = io.whosmat(path)
    return {name: Variable(shape, partial(_load, path, name, shape, kind)) for name, shape, kind in found}


def _declared_size(file: DataFile) -> int:
    """The bytes of all variables once expanded, which the shape of a sparse one does not tell."""
    total = 0
    with file.path.open("rb") as raw:
        tag = struct.Struct("<II" if raw.read(128).endswith(b"IM") else ">II")
        while len(start := raw.read(8)) == 8:
            kind, size = tag.unpack(start)
            if (end := raw.tell() + size) > file.size():
                raise EOFError("it ends inside a variable")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(raw.read(4096), 8))[1]
            total += size
            raw.seek(end)
    return total


def _load(path: str, name: str, shape: tuple[int, ...], kind: str) -> Any:
    if not kind.startswith(_NUMERIC):
        raise InputError(f'"{name}" is a {kind}. Save X and y as numeric variables of their own.')
    # A logical array may be sparse too.
    require_shape(shape, 8 * sum(shape) if kind in ("sparse", "logical") else 17 * math.prod(shape))
    array = io.loadmat(path, variable_names=[name])[name]
    require_shape(shape, 9 * array.size if kind == "logical" else 0)
    return array
