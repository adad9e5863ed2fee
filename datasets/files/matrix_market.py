"""Matrix Market text, read by SciPy once each line has been checked."""

import io
import re

from scipy.io import mmread

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.memory import require_room, require_shape
from lassorace.racing.datasets.prepare.names import quoted
from lassorace.racing.datasets.prepare.table import Table, table_of_matrix

_BANNER = re.compile(
    rb"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    rb"(general|symmetric|skew-symmetric)[^\n]*\n(?:[ \t]*(?:%[^\n]*)?\n)*+"
    rb"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n",
    re.I,
)
_VALUE = rb"(?:[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?|(?i:nan))"


def read(file: DataFile) -> Table:
    require_room("its text", 3 * file.size())
    text = file.text().replace(b"\xc2\xa0", b" ")
    banner = _BANNER.match(text)
    if banner is None or (banner[1].lower() == b"coordinate") != bool(banner[6]):
        example = "%%MatrixMarket matrix coordinate real general"
        raise InputError(f'it needs the header of a real matrix, such as "{example}", and a line of sizes.')
    form, field, symmetry = (banner[k].decode().lower() for k in (1, 2, 3))
    n, p, entries = (int(banner[k] or 0) for k in (4, 5, 6))
    require_shape((n, p), 40 * n * p if form == "array" else 64 * entries + 8 * (n + p))
    field = "pattern" if field == "pattern" else "real"
    parts = [rb"\d++", rb"\d++"] * (form == "coordinate") + [_VALUE] * (field == "real")
    # SciPy would read 1,5 as 1, and 2D3 as 2.
    bad_line = re.compile(rb"\n(?![ \t]*+(?:%b)?[ \t]*+$)(.+)" % rb"[ \t]++".join(parts), re.M)
    if bad := bad_line.search(text, banner.end() - 1):
        line = text.count(b"\n", 0, bad.end()) + 1
        expected = f"{len(parts)} numbers" if parts[1:] else "one number"
        raise InputError(
            f"line {line}: {quoted(bad[1].decode())} is not an entry of {expected}. "
            "Put spaces between numbers, and write decimals with a point."
        )
    # The header keeps its number of lines, so that SciPy's messages give the right one.
    header = f"%%MatrixMarket matrix {form} {field} {symmetry}\n" + "%\n" * (banner[0].count(b"\n") - 2)
    header += f"{n} {p}\n" if form == "array" else f"{n} {p} {entries}\n"
    text = header.encode() + text[banner.end() :].translate(bytes.maketrans(b"dD", b"ee"), b"+")
    return table_of_matrix(mmread(io.BytesIO(text)))
