"""Stata's dta, SPSS's sav and zsav, and SAS's sas7bdat and xpt, read by pandas."""

import io
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import NAME_ENCODING, DataFile
from lassorace.racing.datasets.prepare.frames import table_of_frame
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.names import listed
from lassorace.racing.datasets.prepare.table import Table

# pandas reads a zero of the transport format as this, its least positive number.
_TRANSPORT_ZERO = 16.0**-65
_CARD = 80


def read(file: DataFile) -> Table:
    """The file is unpacked already, whatever its name tells pandas."""
    require_room("its content", 16 * file.size())
    start = file.start()
    if start.startswith(b"$FL"):
        if not find_spec("pyreadstat"):
            raise InputError("it is an SPSS file, which needs the extra spss: pip install pyreadstat")
        return _with_value_labels(pd.read_spss, file)
    if start.startswith((b"\0", b"HEADER")):
        return table_of_frame(_sas_frame(file, is_transport=start.startswith(b"HEADER")))
    table = _with_value_labels(partial(pd.read_stata, compression=None), file)
    # pandas saves a DataFrame's index under that name.
    is_index = table.names[0] == "index" and len(set(table.numbers(0))) == len(table.lines)
    return replace(table, row_names=(0,)) if is_index else table


def _with_value_labels(read_frame: Callable[..., Any], file: DataFile) -> Table:
    """A column is text if each of its values has a label. Labels on only some tend to mark gaps."""
    frame = read_frame(file.path, convert_categoricals=False)
    if file.value_labels is False:
        return table_of_frame(frame)
    try:
        labelled = read_frame(file.path, convert_categoricals=True)
    except ValueError:
        raise InputError(
            "a column has one label for several values. To read the numbers, add [value_labels=false]."
        ) from None
    in_part = []
    for name, column in labelled.select_dtypes("category").items():
        has_label = [isinstance(value, str) for value in column.dropna().unique()]
        if has_label and all(has_label):
            frame[name] = column
        elif any(has_label):
            in_part.append(name)
    notice = (
        f"Read as numbers, though some have labels: {listed(in_part)}. If they mark gaps, add na_values=."
    )
    return table_of_frame(frame).with_notices(*[notice] * bool(in_part))


def _sas_frame(file: DataFile, *, is_transport: bool) -> Any:
    """Only sas7bdat records its encoding."""
    try:
        if is_transport:
            return _transport_frame(file)
        return pd.read_sas(file.path, format="sas7bdat", compression=None, encoding=file.encoding or "infer")
    except UnicodeError:
        raise InputError(f"its text does not decode. {NAME_ENCODING}") from None


def _transport_frame(file: DataFile) -> Any:
    """The format has no count of rows. They are padded with blanks to a whole card."""
    content = file.path.read_bytes()
    if len(content) % _CARD:
        raise InputError(f"it is cut or damaged: its length is no multiple of {_CARD}. Copy it again.")
    if content.count(b"HEADER RECORD*******MEMBER") > 1:
        raise InputError("it holds several tables. Export one alone.")
    with pd.read_sas(
        io.BytesIO(content), format="xport", encoding=file.encoding or "utf-8", iterator=True
    ) as reader:
        # pandas takes any blanks in the last card for padding, and so loses rows that have short text.
        filled = max(len(content.rstrip(b" ")), len(content) - _CARD + 1) - reader.record_start
        reader.nobs = math.ceil(filled / reader.record_length)
        return reader.read().replace(_TRANSPORT_ZERO, 0.0)
