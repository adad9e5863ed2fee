"""Splitting lines of text into cells with pyarrow's CSV parser, and finding what separates them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from lassorace.errors import InputError
from lassorace.racing.datasets.files.edges import Row
from lassorace.racing.datasets.files.header import usual_width
from lassorace.racing.datasets.prepare.cells import is_number, is_word, share_of_numbers
from lassorace.racing.datasets.prepare.table import Strings

_LONGEST_CELL = 2**17
_SPACED_CELL = re.compile(rb'"(?:[^"]|"")*+"(?![^ \t])|[^ \t]+')
_PADDED_QUOTE = re.compile(rb'(?<![^\r\n]) *+("(?:[^"]|"")*+")')
_GAP = re.compile(rb"[ \t]{2,}|\t")
_ROW_END = "\r\x1e\n"
_PARSING = csv.ParseOptions(delimiter="\x1f", newlines_in_values=True, ignore_empty_lines=False)
_CONVERTING = csv.ConvertOptions(column_types={"": "string"}, null_values=["\x1e"], strings_can_be_null=True)
_CONVERTING.check_utf8 = False


@dataclass(frozen=True)
class Rows:
    """Row k begins on `lines[k]`, and has the cells from `starts[k]` to just before `ends[k]`."""

    cells: Strings
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    lines: NDArray[np.int64]

    def row(self, k: int) -> Row:
        cells = self.cells[self.starts[k] : self.ends[k]].to_pylist()
        return Row(int(self.lines[k]), [cell.strip() for cell in cells])


def split(text: bytes, first: int, separator: str, width: int = 0) -> Rows:
    """`text` is whole lines, from line `first`. Between spaces, `width` tells if one is part of a cell.

    pyarrow wants rows of one length, and spends time on each column. So it is given a single column: each
    separator becomes a line end, and a null follows each row.
    """
    if separator == " ":
        text = b"\n".join(b"\r".join(_spaced(line, width)) for line in text.split(b"\n"))
    else:
        text = text.replace(separator.encode(), b"\r")
    if (has_quotes := b'"' in text) and b' "' in text:
        text = _PADDED_QUOTE.sub(rb"\1", text)
    text = text.replace(b"\n", _ROW_END.encode())
    reading = csv.ReadOptions(column_names=[""], use_threads=False, block_size=len(text) + 1)
    cells = csv.read_csv(pa.BufferReader(text), reading, _PARSING, _CONVERTING)[""].combine_chunks()
    ends = np.flatnonzero(cells.is_null())
    starts, lines = np.r_[0, ends + 1], first + np.arange(len(ends) + 1)
    if has_quotes and b"\r" in cells.buffers()[2].to_pybytes():
        lines += np.r_[0, np.cumsum(pc.count_substring(cells, "\n").fill_null(0))[ends]]
        cells = pc.replace_substring(pc.replace_substring(cells, _ROW_END, "\n"), "\r", separator)
    if starts[-1] < len(cells):
        raise InputError(f"line {lines[-1]} has a quote that is never closed. Close it, or remove it.")
    if (pc.max(pc.binary_length(cells)).as_py() or 0) > _LONGEST_CELL:
        for k in np.flatnonzero(pc.utf8_length(cells).fill_null(0).to_numpy() > _LONGEST_CELL)[:1]:
            line = lines[np.searchsorted(ends, k)]
            raise InputError(f"line {line} has a cell of over {_LONGEST_CELL:,} characters. Shorten it.")
    return Rows(cells, starts[:-1], ends, lines)


def _spaced(line: bytes, width: int) -> list[bytes]:
    cells = _SPACED_CELL.findall(line) if b'"' in line else line.split()
    if len(cells) > width > 0 and len(aligned := _GAP.split(line.strip())) in (width, width - 1):
        return aligned
    return cells


def spaced_width(lines: Sequence[str]) -> int:
    """The number of cells between spaces. Wide gaps alone count, if only they give rows of one length."""
    lower = [line.encode() for line in lines[len(lines) // 2 :]]
    single, wide = [_spaced(line, 0) for line in lower], [_GAP.split(line.strip()) for line in lower]
    regular = len(set(map(len, wide))) == 1 < len(wide[0]) and len(set(map(len, single))) > 1
    return usual_width(wide if regular else single)


def cells_of(line: str, separator: str) -> list[str]:
    """Nothing if the line is no whole row."""
    with suppress(InputError):
        return split(f"{line}\n".encode(), 1, separator).row(0).cells
    return []


def find_separator(lines: Sequence[str]) -> str:
    """The one that gives rows of one length with the most numbers. None of `lines` is blank."""
    splits = {each: rows for each in "\t;|, " if (rows := _regular(lines[len(lines) // 2 :][-30:], each))}
    if not splits:
        raise InputError(
            "no separator splits its lines evenly into two or more cells. A table needs a response and "
            "a feature. To find the line, name the separator after the file's name: [separator=comma]."
        )
    shares = {each: share_of_numbers([cell for row in splits[each] for cell in row[:50]]) for each in splits}
    best = max((each for each in splits if each != " "), key=shares.__getitem__, default=" ")
    if best not in "\t," or " " not in splits:
        return best
    headers = [cells_of(line, best) for line in lines[:20] if not any(map(is_number, cells_of(line, " ")))]
    if any(len(cells) == len(splits[best][0]) and all(map(is_word, cells)) for cells in headers):
        return best
    if best == ",":
        return (
            " " if all(is_number(cell) for row in splits[" "] for cell in row[:50] if "," in cell) else best
        )
    # Spaces and tabs both separate if a cell between tabs is several numbers.
    packed = (
        any(is_word(cell) and not any(map(is_word, cell.split())) for cell in row) for row in splits[best]
    )
    return " " if shares[" "] == 1 > shares[best] or all(packed) else best


def refuse_wrapped(lines: Sequence[str], separator: str | None) -> None:
    """Refuse `lines` whose lengths repeat in a cycle, as they do if each record runs over several."""
    lower = lines[len(lines) // 3 :][-60:]  # Below any title.
    separator = separator or next((each for each in "\t;|," if any(each in line for line in lower)), " ")
    lengths = [len(cells_of(line, separator)) for line in lower]
    for period in range(2, (len(lengths) + 2) // 3 + 1) if len(set(lengths)) > 1 else ():
        if lengths[period:] == lengths[:-period]:
            raise InputError(
                f"its lines alternate in length, between {min(lengths)} and {max(lengths)} cells, as if each "
                f"record ran over {period} lines. Put each record on one line."
            )


def _regular(lines: Sequence[str], separator: str) -> list[list[str]]:
    if not any(separator in line or separator == " " for line in lines):
        return []
    rows = [cells for line in lines if (cells := cells_of(line, separator))]
    width = usual_width(rows or [[]])
    usual = [row for row in rows if len(row) == width > 1]
    return usual if 2 * len(usual) >= len(rows) or separator == " " else []
