"""LIBSVM (svmlight) text, read by scikit-learn: on each line a response, then index:value pairs."""

import io
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import BLOCK_SIZE, DataFile
from lassorace.racing.datasets.prepare.memory import LARGEST_INDEX, require_room
from lassorace.racing.datasets.prepare.names import NumberedNames, quoted
from lassorace.racing.datasets.prepare.table import Table, table_of_matrix

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII | re.I)
_PAIR = re.compile(r"(\+?\d+):(.*)", re.ASCII)
_FORM = 'A LIBSVM line looks like "1.5 3:0.25 10:-2".'


def read(file: DataFile) -> Table:
    """Indices count from 1, unless the file has an index 0."""
    parts, size = [], 0
    for first, block in file.blocks():
        block = re.sub(rb"#[^\n]*", b"", block)
        X, y = _parsed(block) or _parsed(_tidied(block, first))
        parts.append((X, y))
        size += 32 * (X.nnz + len(y))
        require_room("reading it", size * max(1, file.size() // BLOCK_SIZE) if first == 1 else size)
    if not any(X.nnz for X, _ in parts):
        raise InputError(f"it is empty: no line has an index:value pair. {_FORM}")
    y, end = np.concatenate([y for _, y in parts]), max(X.shape[1] for X, _ in parts)
    start = int(all(X.indices.all() for X, _ in parts))
    require_room(f"X of {len(y)} x {end - start}", size + 8 * end)
    for X, _ in parts:
        X.resize(X.shape[0], end)
        X.eliminate_zeros()
    table = table_of_matrix(sparse.vstack([X[:, start:] for X, _ in parts]))
    return replace(table, names=NumberedNames(range(start, end)), response=table_of_matrix(y[:, None]))


def _parsed(block: bytes) -> Any:
    """None if scikit-learn fails, or lets through what should be refused, as it would read 1_0 as 10."""
    with suppress(ValueError, OverflowError):
        X, y = load_svmlight_file(io.BytesIO(block), zero_based=True)
        if b"_" not in block and X.shape[1] <= LARGEST_INDEX + 1 and np.isfinite(np.r_[X.data, y]).all():
            return X, y
    return None


def _tidied(block: bytes, first: int) -> bytes:
    """With sorted indices and plain numbers. A bad line is refused by its number."""
    lines = []
    for number, line in enumerate(block.decode().replace("\u2212", "-").split("\n"), first):
        try:
            lines.append(_tidied_line(*line.split()) if line.strip() else "")
        except InputError as error:
            raise InputError(f"line {number}: {error} {_FORM}") from None
    return "\n".join(lines).encode()


def _tidied_line(response: str, *fields: str) -> str:
    if _PAIR.fullmatch(response):
        raise InputError(f"there is no response before {quoted(response)}.")
    if "," in response:
        raise InputError(f"{quoted(response)} has a comma. Multilabel files and decimal commas are not read.")
    y, row = _number(response, "the response"), {}
    for field in (field for field in fields if not field.startswith("qid:")):
        if not (pair := _PAIR.fullmatch(field)):
            raise InputError(f"{quoted(field)} is not index:value with a whole index of 0 or more.")
        if float(pair[1]) > LARGEST_INDEX:  # int would refuse thousands of digits.
            raise InputError(f"index {quoted(pair[1])} is past the limit of {LARGEST_INDEX:,}.")
        if (index := int(float(pair[1]))) in row:
            raise InputError(f"index {index} is a duplicate. Give each column at most once on a line.")
        row[index] = _number(pair[2], f"the value at index {index}")
    return " ".join([str(y), *(f"{index}:{row[index]}" for index in sorted(row))])


def _number(text: str, what: str) -> float:
    if not _NUMBER.fullmatch(text):
        advice = " Write decimals with a point, and put spaces between pairs." if "," in text else ""
        raise InputError(f"{what} is {quoted(text)}, which is not a number.{advice}")
    if not math.isfinite(number := float(text.lower().replace("d", "e"))):
        raise InputError(f"{what} is {'NaN' if math.isnan(number) else 'infinite'}. Correct it.")
    return number
