"""Telling a file's format from its content."""

import re
import struct
from pathlib import Path

from lassorace.errors import InputError

_BINARY = {b"PK\x03\x04": "zip", b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB ": "matlab"}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, and opening one can run code. Save it as Parquet, npz or CSV",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx, or as CSV",
    rb"\x89HDF": "HDF5, which can't be read. Save it as Parquet, npz or CSV",
}
_NUMBER = rb"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[ed][+-]?\d++)?"
_PAIRS = re.compile(
    rb"\s*+(?:(?:%b(?:,%b)*+|[a-z]\w*+)\s++)?(?:(?:qid|[+-]?\d++):[^\s:,;]*+(?:,\d++)?(?:\s++|$))++"
    % (_NUMBER, _NUMBER),
    re.I,
)
_LIBSVM_SUFFIXES = {".svm", ".libsvm", ".svmlight"}


def binary_format(path: Path) -> str | None:
    """None for text, compressed or not."""
    with path.open("rb") as file:
        start = file.read(128)
    for mark, what in _REFUSED.items():
        if re.match(mark, start):
            raise InputError(f"it is {what}.")
    kind = next((kind for mark, kind in _BINARY.items() if start.startswith(mark)), None)
    # A table's first cell may be PAR1 or MATLAB too.
    if kind in ("parquet", "matlab") and not re.search(rb"[\0-\x08\x15]", start):
        return None
    return kind or ("matlab" if _is_matlab_4(start) else None)


def _is_matlab_4(start: bytes) -> bool:
    """It has no mark, but begins with a type, a shape, a flag and the length of a name."""
    for order in "<>" if len(start) >= 20 else "":
        kind, rows, columns, imaginary, name = struct.unpack(f"{order}5I", start[:20])
        if kind % 1000 <= 52 and kind < 2000 and rows and columns and imaginary <= 1 and 1 < name <= 64:
            return True
    return False


def text_format(path: Path, start: bytes) -> str:
    """`start` is the first block of lines."""
    if re.match(rb"\s*%%?matrixmarket", start, re.I):
        return "matrix-market"
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<[?!]|<html)', start, re.I):
        raise InputError("it is JSON, XML or a web page, not a table. Save the data as CSV.")
    if _LIBSVM_SUFFIXES & {suffix.lower() for suffix in path.suffixes[-2:]}:
        return "libsvm"
    text = start[: 2**20].replace(b"\xe2\x88\x92", b"-")
    lines = [line.partition(b"#")[0] for line in re.sub(rb"[\x80-\xff\x1a]", b" ", text).split(b"\n")]
    # A long line is cut at a space, so that its last pair stays whole.
    lines = [line[:2000].rpartition(b" ")[0] if len(line) > 2000 else line for line in lines if line.strip()]
    lines = [line for line in lines if not re.fullmatch(rb"\s*%b\s*" % _NUMBER, line, re.I)][:50]
    paired = [bool(_PAIRS.fullmatch(line)) for line in lines]
    return (
        "libsvm" if paired and ((paired[0] and len(paired) < 3) or 2 * sum(paired) > len(paired)) else "table"
    )
