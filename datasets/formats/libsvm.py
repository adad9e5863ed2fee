"""LIBSVM (svmlight) text: on each line a response, then index:value for each non-zero."""

import io
import math
import re
from array import array

import numpy as np
from scipy import sparse

from lassorace.datasets.formats.text import Blocks, decoded
from lassorace.datasets.preparing.matrices import LARGEST_INDEX
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.names import NumberedNames
from lassorace.datasets.preparing.wording import quoted
from lassorace.errors import InputError
from lassorace.problem import Dataset, Matrix, Vector

_COMMENT = re.compile(rb"#[^\n]*")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII | re.I)
_INDEX = re.compile(r"\+?\d+", re.ASCII)
# A typeset minus; the marks left inside a file by joining several; the end-of-file byte of DOS.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\ufeff": " ", "\u200b": " ", "\x1a": " "})
_FORM = 'A LIBSVM line looks like "1.5 3:0.25 10:-2".'


def read_libsvm(lines: Blocks, length: int) -> Dataset:
    """Indices count from 1, unless the file has an index 0. X is dense if over a third is non-zero.

    `length` is no more than the text's, and serves to refuse a huge file at once.
    """
    blocks, responses = [], []
    size, first, end = 0, 1, 0
    for number, text in lines:
        text = _COMMENT.sub(b"", text)
        X, y = _parse_quickly(text) or _parse_by_line(text, number)
        if X.nnz:
            first, end = min(first, int(X.indices.min())), max(end, int(X.indices.max()) + 1)
        X.eliminate_zeros()
        parts = X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)
        blocks.append(sparse.csr_array(parts, shape=X.shape))
        responses.append(y)
        size += 12 * (X.nnz + len(y))
        expected = size * length // len(text) if number == 1 and len(text) > 2**20 else 0
        require_room("reading it", 2 * max(size, expected))
    if not sum(map(len, responses)):
        raise InputError(f"it is empty: no line has data. {_FORM}")
    if not end:
        raise InputError(f"no line has an index:value pair. {_FORM}")
    y = np.concatenate(responses)
    return Dataset(_joined(blocks, len(y), first, end), y, NumberedNames(range(first, end)))


def _parse_quickly(text: bytes) -> tuple[Matrix, Vector] | None:
    """scikit-learn's reading, unless it fails or lets through something that should be refused."""
    from sklearn.datasets import load_svmlight_file

    if b"_" in text:  # It would read 1_0 as 10.
        return None
    try:
        X, y = load_svmlight_file(io.BytesIO(text), zero_based=True)
    except (ValueError, OverflowError):
        return None
    acceptable = X.shape[1] <= LARGEST_INDEX + 1 and np.isfinite(X.data).all() and np.isfinite(y).all()
    return (X, y) if acceptable else None


def _parse_by_line(text: bytes, first_number: int) -> tuple[Matrix, Vector]:
    """Slower, but it takes indices in any order, and names the line that it refuses."""
    y, values, indices, starts = array("d"), array("d"), array("i"), array("i", [0])
    for number, line in enumerate(decoded(text).translate(_LOOKALIKES).split("\n"), first_number):
        if not (fields := line.split()):
            continue
        try:
            y.append(_response(fields[0]))
            row = _row(fields[1:])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        indices.extend(row)
        values.extend(row.values())
        starts.append(len(values))
    shape = (len(y), max(indices, default=0) + 1)
    return sparse.csr_array((np.array(values), np.array(indices), np.array(starts)), shape=shape), np.array(y)


def _response(field: str) -> float:
    if ":" in field and _INDEX.fullmatch(field.partition(":")[0]):
        raise InputError(f"there is no response before {quoted(field)}. {_FORM}")
    if "," in field and all(_NUMBER.fullmatch(label) for label in field.split(",")):
        raise InputError(
            f"the response {quoted(field)} has a comma. Multilabel files, comma-separated tables and "
            f"decimal commas can't be read: the Lasso needs one number for each row. {_FORM}"
        )
    return _number(field, "the response")


def _row(fields: list[str]) -> dict[int, float]:
    row: dict[int, float] = {}
    for field in fields:
        key, colon, value = field.partition(":")
        if key == "qid" and colon:
            continue
        if not colon or not _INDEX.fullmatch(key):
            raise InputError(f"{quoted(field)} is not index:value with a whole index of 0 or more. {_FORM}")
        # float, because int refuses thousands of digits. It is exact far beyond the limit.
        if float(key) > LARGEST_INDEX:
            raise InputError(
                f"index {quoted(key)} is past the limit of {LARGEST_INDEX:,}. Number the columns from 1."
            )
        index = int(float(key))
        if index in row:
            raise InputError(f"index {index} is a duplicate. Give each column at most once on a line.")
        row[index] = _number(value, f"the value at index {index}")
    return row


def _number(text: str, what: str) -> float:
    if not _NUMBER.fullmatch(text):
        advice = "Write decimals with a point, and put spaces between pairs." if "," in text else _FORM
        raise InputError(f"{what} is {quoted(text)}, which is not a number. {advice}")
    number = float(text.lower().replace("d", "e"))
    if not math.isfinite(number):
        kind = "NaN" if math.isnan(number) else "infinite"
        raise InputError(f"{what} is {kind}. Every value must be finite: fill it in, or remove the line.")
    return number


def _joined(blocks: list[Matrix], n: int, first: int, end: int) -> Matrix:
    """Columns `first` to `end` of the blocks, one below the other. The blocks are used up."""
    p, filled = end - first, sum(block.nnz for block in blocks)
    dense = 3 * filled > n * p
    require_room(f"X of {n} x {p}", 8 * n * p if dense else 24 * filled + 8 * p)
    for k, block in enumerate(blocks):
        blocks[k] = sparse.csr_array((block.data, block.indices - first, block.indptr), (block.shape[0], p))
    if not dense:
        rows = sparse.vstack(blocks, format="csr")
        blocks.clear()
        return rows.tocsc()
    X = np.empty((n, p), order="F")
    while blocks:
        block = blocks.pop()
        X[n - block.shape[0] : n] = block.toarray()
        n -= block.shape[0]
    return X
