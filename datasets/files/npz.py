"""NumPy's npz and npy files, and the sparse matrices that SciPy saves as npz. Nothing is unpickled."""

import math
import zipfile
from functools import partial
from typing import Any

from numpy.lib import format as npy
from scipy import sparse

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.memory import require_shape
from lassorace.racing.datasets.prepare.table import Variable

_SPARSE_MARKS = {"format", "shape", "data"}
_SPARSE_PARTS = _SPARSE_MARKS | {"indices", "indptr", "row", "col", "coords", "offsets", "_is_array"}


def read(file: DataFile) -> dict[str, Variable]:
    if file.start().startswith(npy.MAGIC_PREFIX):
        return {"X": _variable(file.path)}
    members = zipfile.Path(file.path).iterdir()
    variables = {each.name[:-4]: _variable(each) for each in members if each.name.endswith(".npy")}
    if not _SPARSE_MARKS.issubset(variables):
        return variables
    parts = {name: variables.pop(name) for name in _SPARSE_PARTS & variables.keys()}
    shape = tuple(map(int, parts["shape"].load()))
    require_shape(shape, 8 * sum(shape) + 24 * sum(math.prod(part.shape) for part in parts.values()))
    return {**variables, "X": Variable(shape, partial(sparse.load_npz, file.path))}


def _variable(path: Any) -> Variable:
    with path.open("rb") as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def load() -> Any:
        if dtype.hasobject:
            advice = "Save it with .astype(float), or a sparse X with scipy.sparse.save_npz."
            raise InputError(f"an array holds Python objects, which are never unpickled. {advice}")
        if dtype.names:
            raise InputError("an array has named fields. Save X and y as plain arrays, or the table as CSV.")
        require_shape(shape, (dtype.itemsize + 9) * math.prod(shape))
        with path.open("rb") as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, load)
