"""Matrix Market text, read by SciPy once each line has been checked."""

import io
import re
from itertools import chain

import numpy as np
import pyarrow as pa
from scipy.io import mmread

from lassorace.datasets.formats.damage import reading_as
from lassorace.datasets.formats.text import Blocks, decoded
from lassorace.datasets.preparing.matrices import require_shape
from lassorace.datasets.preparing.wording import quoted
from lassorace.datasets.tabular.cells import TEXT, matches
from lassorace.errors import InputError
from lassorace.problem import Matrix

_BANNER = re.compile(
    rb"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    rb"(general|symmetric|skew-symmetric)[^\n]*\n(?:[ \t]*(?:%[^\n]*)?\n)*+"
    rb"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)",
    re.I,
)
_VALUE = r"(?:[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|(?i:nan))"


def read_matrix_market(blocks: Blocks) -> Matrix:
    blocks = ((number, decoded(block).replace("\xa0", " ").encode()) for number, block in blocks)
    _, start = next(blocks)
    banner = _BANNER.match(start)
    if banner is None or (banner[1].lower() == b"coordinate") != bool(banner[6]):
        raise InputError(
            'it needs the header of a real matrix, such as "%%MatrixMarket matrix coordinate real general" '
            "and then a line of rows, columns and entries."
        )
    form, field, symmetry = (banner[k].decode().lower() for k in (1, 2, 3))
    n, p, entries = (int(banner[k] or 0) for k in (4, 5, 6))
    require_shape((n, p), 40 * n * p if form == "array" else 64 * entries + 8 * (n + p))
    field = "pattern" if field == "pattern" else "real"
    parts = ["[0-9]+", "[0-9]+"] * (form == "coordinate") + [_VALUE] * (field == "real")
    pattern = r"^\s*(?:" + r"\s+".join(parts) + r")?\s*$"
    # The header keeps its number of lines, so that SciPy's messages give the right one.
    lines = banner[0].count(b"\n")
    text = io.BytesIO()
    text.write(f"%%MatrixMarket matrix {form} {field} {symmetry}\n".encode() + b"%\n" * (lines - 2))
    text.write((f"{n} {p}\n" if form == "array" else f"{n} {p} {entries}\n").encode())
    for number, block in chain([(lines + 1, start[banner.end() :])], blocks):
        # SciPy would read 1,5 as 1, and 2D3 as 2.
        rows = decoded(block).split("\n")
        if not (good := matches(pa.array(rows, TEXT), pattern)).all():
            bad = int(good.argmin())
            raise InputError(
                f"line {number + bad}: {quoted(rows[bad])} is not an entry of {len(parts)} numbers. "
                "Put spaces between them, and write decimals with a point."
            )
        text.write(block.translate(bytes.maketrans(b"dD", b"ee"), b"+"))
    text.write(b"\n")
    text.seek(0)
    with reading_as("Matrix Market"):
        matrix = mmread(text)
    return matrix if isinstance(matrix, np.ndarray) else matrix.tocsc()
