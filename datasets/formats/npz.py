"""NumPy's npz and npy files, and the sparse matrices that SciPy saves as npz. Nothing is unpickled."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy
from scipy import sparse

from lassorace.datasets.formats.variables import Variable
from lassorace.datasets.preparing.matrices import require_shape
from lassorace.errors import InputError

_SPARSE_PARTS = (
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
    "_is_array",
)


def npy_variable(opener: Callable[[], IO[bytes]]) -> Variable:
    with opener() as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)

    def load() -> Any:
        if dtype.hasobject:
            raise InputError(
                "an array holds Python objects, which are never unpickled. Save it as numbers, with "
                ".astype(float), or save a sparse X with scipy.sparse.save_npz."
            )
        if dtype.names:
            raise InputError("an array has named fields. Save X and y as plain arrays, or the table as CSV.")
        require_shape(shape, (dtype.itemsize + 9) * math.prod(shape))
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, load)


def npz_variables(path: Path, archive: ZipFile) -> dict[str, Variable]:
    """They can be loaded while `archive` is open."""
    variables = {
        name.removesuffix(".npy"): npy_variable(partial(archive.open, name))
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    if not {"format", "shape", "data"} <= variables.keys():
        return variables
    parts = {name: variables.pop(name) for name in _SPARSE_PARTS if name in variables}
    shape = tuple(map(int, parts["shape"].load()))
    require_shape(shape, 8 * sum(shape) + 24 * sum(math.prod(part.shape) for part in parts.values()))
    return {**variables, "X": Variable(shape, partial(_sparse, path))}


def _sparse(path: Path) -> Any:
    X = sparse.load_npz(path)
    if hasattr(X, "check_format"):
        X.check_format(full_check=True)  # An index out of range would crash the process.
    return X
