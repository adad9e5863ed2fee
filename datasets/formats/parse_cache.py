"""Keeping what a large text file parsed to, under a key made of its content."""

import hashlib
import json
import os
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from lassorace.datasets.fetching.cache import cache_folder
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.names import NumberedNames
from lassorace.datasets.tabular.table import Table
from lassorace.problem import Dataset, Matrix, is_sparse

SMALLEST_BYTES = 2**23
# Compressed text takes far longer for each byte of its file.
SMALLEST_ARCHIVE_BYTES = 2**20
LARGEST_TOTAL_BYTES = 2**32
_ABANDONED_SECONDS = 3600

# A table; the data of a LIBSVM file; or a matrix alone.
Parsed: TypeAlias = Table | Dataset | Matrix


def cached(path: Path, options: object, parse: Callable[[], Parsed], *, compressed: bool) -> Parsed:
    before = path.stat()
    if before.st_size < (SMALLEST_ARCHIVE_BYTES if compressed else SMALLEST_BYTES):
        return parse()
    folder = cache_folder() / "parsed"
    # Unless a file of this size is known, there is nothing to look up, and hashing runs beside parsing.
    known = any(folder.glob(f"{before.st_size}-*.npz")) if os.access(folder, os.R_OK) else False
    entry = folder / f"{before.st_size}-{_key(path, options, threading.Event())}.npz" if known else None
    if entry and (found := _recalled(entry)) is not None:
        return found
    with ThreadPoolExecutor(1) as pool:
        # A refusal must not wait for the hash, so it is told to stop.
        stop = threading.Event()
        key = None if entry else pool.submit(_key, path, options, stop)
        try:
            parsed = parse()
        except BaseException:
            stop.set()
            raise
    with suppress(OSError, MemoryError):
        entry = entry or folder / f"{before.st_size}-{key and key.result()}.npz"
        after = path.stat()
        if (after.st_size, after.st_ctime_ns) == (before.st_size, before.st_ctime_ns):
            _keep(entry, _packed(parsed))
    return parsed


def _key(path: Path, options: object, stop: threading.Event) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while not stop.is_set() and (chunk := file.read(2**22)):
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
        # The archive's checksums catch damage, which shows as any of many exceptions.
        with entry.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if arrays.zip.testzip():
                return None
            parsed = _unpacked(arrays)
    except Exception:
        return None
    with suppress(OSError):
        entry.touch()
    return parsed


def _keep(entry: Path, arrays: dict[str, Any]) -> None:
    size = sum(array.nbytes for array in arrays.values())
    if size > LARGEST_TOTAL_BYTES:
        return
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    for other in sorted(entry.parent.iterdir(), key=lambda each: -each.stat().st_mtime):
        status = other.stat()
        size += status.st_size
        abandoned = other.suffix == ".part" and time.time() - status.st_mtime > _ABANDONED_SECONDS
        if abandoned or size > LARGEST_TOTAL_BYTES:
            other.unlink(missing_ok=True)
    descriptor, name = tempfile.mkstemp(".part", dir=entry.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            np.savez(file, **arrays)
        Path(name).replace(entry)
    finally:
        Path(name).unlink(missing_ok=True)


def _packed(parsed: Parsed) -> dict[str, Any]:
    facts: dict[str, Any]
    arrays: dict[str, Any]
    X: Matrix
    if isinstance(parsed, Table):
        arrays = {"values": parsed.values, "lines": parsed.lines}
        facts = {each.name: getattr(parsed, each.name) for each in fields(parsed) if each.name not in arrays}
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


def _unpacked(arrays: Any) -> Parsed:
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
        return Table(values=arrays["values"], lines=lines, words=words, **facts)
    if facts["sparse"]:
        X = sparse.csc_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=facts["shape"])
    else:
        X = arrays["X"]
    if kind == "matrix":
        return X
    return Dataset(X, arrays["y"], NumberedNames(range(facts["first"], facts["first"] + X.shape[1])))
