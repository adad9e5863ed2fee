"""MATLAB files of version 7 and earlier, read by SciPy."""

import math
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

from scipy import io

from lassorace.datasets.files.options import FileOptions
from lassorace.datasets.files.text import require_modest_expansion
from lassorace.datasets.files.variables import Variable
from lassorace.datasets.prepare.memory import require_room, require_shape
from lassorace.errors import InputError

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")
_COMPRESSED = 15


def read(path: Path, options: FileOptions) -> dict[str, Variable]:
    version, _ = io.matlab.matfile_version(str(path))
    if version > 1:
        raise InputError("MATLAB's version 7.3 (HDF5) can't be read. Save it with save(..., '-v7').")
    if version == 1:
        require_room("its content", size := _declared_size(path))
        require_modest_expansion(size, path.stat().st_size)
    found = io.whosmat(str(path))
    return {name: Variable(shape, partial(_load, path, name, shape, kind)) for name, shape, kind in found}


def _declared_size(path: Path) -> int:
    """The bytes of all variables once expanded, which the shape of a sparse one does not tell."""
    total = 0
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while len(start := file.read(8)) == 8:
            kind, size = tag.unpack(start)
            if (end := file.tell() + size) > path.stat().st_size:
                raise EOFError("it ends inside a variable")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))[1]
            total += size
            file.seek(end)
    return total


def _load(path: Path, name: str, shape: tuple[int, ...], kind: str) -> Any:
    if not kind.startswith(_NUMERIC):
        raise InputError(f'"{name}" is a {kind}. Save X and y as numeric variables of their own.')
    # A logical array may be sparse too.
    require_shape(shape, 8 * sum(shape) if kind in ("sparse", "logical") else 17 * math.prod(shape))
    array = io.loadmat(str(path), variable_names=[name])[name]
    require_shape(shape, 9 * array.size if kind == "logical" else 0)
    return array
