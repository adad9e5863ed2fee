"""Keeping what a large text file parsed to, under a key made of its content."""

import json
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128

from lassorace.datasets.fetching.cache import cache_folder
from lassorace.datasets.formats.cache_entry import Draft, arrays_in
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.names import NumberedNames
from lassorace.datasets.tabular.stack import RowReader, Stack
from lassorace.datasets.tabular.table import Table
from lassorace.problem import Dataset, Matrix, is_sparse

SMALLEST_BYTES = 2**23
# Compressed text takes far longer for each byte of its file.
SMALLEST_ARCHIVE_BYTES = 2**20

# A table; the data of a LIBSVM file; or a matrix alone.
Parsed: TypeAlias = Table | Dataset | Matrix


def cached(
    path: Path, options: object, parse: Callable[[RowReader | None], Parsed], *, compressed: bool
) -> Parsed:
    """`parse` hands a table's values over as it reads them, so that they are written beside parsing."""
    before = path.stat()
    if before.st_size < (SMALLEST_ARCHIVE_BYTES if compressed else SMALLEST_BYTES):
        return parse(None)
    folder, stop = cache_folder() / "parsed", threading.Event()

    def name() -> Path:
        return folder / f"{before.st_size}-{_key(path, options, stop)}.arrays"

    with ThreadPoolExecutor(1) as pool:
        entry = pool.submit(name)
        try:
            # Unless a file of this size is known, there is nothing to look up, and parsing need not wait.
            known = os.access(folder, os.R_OK) and any(folder.glob(f"{before.st_size}-*.arrays"))
            if known and (found := _recalled(entry.result())) is not None:
                return found
            with closing(Draft(folder)) as draft:
                parsed = parse(lambda rows: draft.add("rows", _narrowed(rows)))
                with suppress(OSError, MemoryError):
                    for item in _packed(parsed).items():
                        draft.add(*item)
                    place, after = entry.result(), path.stat()
                    if (after.st_size, after.st_ctime_ns) == (before.st_size, before.st_ctime_ns):
                        draft.keep_as(place)
            return parsed
        finally:
            stop.set()  # A refusal must not wait for the hash.


def _key(path: Path, options: object, stop: threading.Event) -> str:
    digest = xxh3_128()
    with path.open("rb") as file:
        while not stop.is_set() and (chunk := file.read(2**18)):
            digest.update(chunk)
    digest.update(repr((options, _readers())).encode())
    return digest.hexdigest()


def _readers() -> list[object]:
    """The code that parses, and the versions of the libraries that it calls."""
    code = [each.read_bytes() for each in sorted(Path(__file__).parents[1].glob("*/*.py"))]
    return [*code, *map(version, ("numpy", "pyarrow", "scikit-learn", "scipy"))]


def _recalled(entry: Path) -> Parsed | None:
    try:
        size = entry.stat().st_size
    except OSError:
        return None
    require_room("its content", size)
    try:
        arrays, values = {}, Stack()
        for name, array in arrays_in(entry):
            if name == "rows":
                # Each row has its values and a line number.
                values.add(array, expected=size // (array[0].nbytes + 8))
            else:
                arrays[name] = array
        parsed = _unpacked(arrays, values)
    except Exception:
        return None
    with suppress(OSError):
        entry.touch()
    return parsed


def _narrowed(rows: NDArray[np.float64]) -> NDArray[Any]:
    """Counts, pixels and codes would otherwise take more room than their text."""
    if (rows[0] != np.round(rows[0])).any():
        return rows
    with np.errstate(invalid="ignore"):
        whole = rows.astype(np.int16)
    return whole if np.array_equal(whole, rows) else rows


def _packed(parsed: Parsed) -> dict[str, Any]:
    facts: dict[str, Any]
    arrays: dict[str, Any]
    X: Matrix
    if isinstance(parsed, Table):
        arrays = {"lines": parsed.lines}
        facts = {each.name: getattr(parsed, each.name) for each in fields(parsed)}
        del facts["values"], facts["lines"]
        facts |= {"kind": "table", "words": {k: words.offset for k, words in parsed.words.items()}}
        for column, words in parsed.words.items():
            for k, buffer in enumerate(words.buffers()):
                arrays[f"{column}-{k}"] = np.frombuffer(buffer or b"", np.uint8)
    else:
        X = parsed.X if isinstance(parsed, Dataset) else parsed
        arrays, facts = {}, {"kind": "matrix"}
        if isinstance(parsed, Dataset):
            assert isinstance(parsed.feature_names, NumberedNames)
            arrays = {"y": parsed.y}
            facts = {"kind": "data", "first": parsed.feature_names.numbers.start}
        arrays |= {"data": X.data, "indices": X.indices, "indptr": X.indptr} if is_sparse(X) else {"X": X}
        facts |= {"shape": X.shape, "sparse": is_sparse(X)}
    return {**arrays, "facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)}


def _unpacked(arrays: dict[str, Any], values: Stack) -> Parsed:
    facts = json.loads(arrays["facts"].tobytes())
    kind = facts.pop("kind")
    if kind == "table":
        import pyarrow as pa

        lines, words = arrays["lines"], {}
        for column, offset in facts.pop("words").items():
            valid, starts, text = (pa.py_buffer(arrays[f"{column}-{k}"]) for k in range(3))
            buffers = [valid if valid.size else None, starts, text]
            words[int(column)] = pa.Array.from_buffers(pa.large_string(), len(lines), buffers, offset=offset)
            words[int(column)].validate(full=True)
        return Table(values=values.finished(), lines=lines, words=words, **facts)
    if facts["sparse"]:
        from scipy import sparse

        X = sparse.csc_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=facts["shape"])
    else:
        X = arrays["X"]
    if kind == "matrix":
        return X
    return Dataset(X, arrays["y"], NumberedNames(range(facts["first"], facts["first"] + X.shape[1])))
