"""Splitting lines of text into cells, and finding what separates them."""

import csv
import re
from collections.abc import Iterator, Sequence

from lassorace.datasets.tabular.header import Row, usual_width
from lassorace.datasets.tabular.notation import is_number, is_word
from lassorace.errors import InputError

_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_GAP = re.compile(r"[ \t]{2,}|\t")
_END = "\x1e"


def split_rows(lines: Sequence[str], first: int, separator: str, width: int = 0) -> Iterator[Row]:
    """Each row with its line. Between spaces, `width` tells whether a single one is part of a cell."""
    if separator == " ":
        for number, line in enumerate(lines, first):
            yield Row(number, _spaced(line, width))
        return
    # A quote that is never closed would swallow the last rows in silence, but it swallows the marker too.
    reader = csv.reader((f"{line}\n" for line in [*lines, _END]), delimiter=separator, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            if reader.line_num > len(lines):
                if cells == [_END]:
                    return
                break
            yield Row(number, cells)
            number = first + reader.line_num
    except csv.Error:
        pass
    raise InputError(
        f"line {number} has a quote that is never closed, or a cell of over {csv.field_size_limit():,} "
        "characters. Close the quote, or shorten the cell."
    )


def _spaced(line: str, width: int) -> list[str]:
    cells = [inside.replace('""', '"') or bare for inside, bare in _SPACED_CELL.findall(line)]
    if len(cells) > width > 0 and len(aligned := _GAP.split(line.strip())) in (width, width - 1):
        return aligned
    return cells


def find_separator(lines: Sequence[str]) -> str:
    """The one that gives rows of one length with the most numbers. None of `lines` is blank."""
    splits = {each: rows for each in "\t;|, " if (rows := _regular(lines[len(lines) // 2 :][-30:], each))}
    if not splits:
        raise InputError(
            "no separator splits its lines evenly into two or more cells. A table needs a response and "
            "a feature. To find the line, name the separator after the file's name: [separator=comma]."
        )
    shares = {each: _share_of_numbers(rows) for each, rows in splits.items()}
    best = max((each for each in splits if each != " "), key=shares.__getitem__, default=" ")
    if best not in "\t," or " " not in splits:
        return best
    width = len(splits[best][0])
    headers = [_cells(line, best) for line in lines[:20] if not any(map(is_number, _spaced(line, 0)))]
    if any(len(cells) == width and all(map(is_word, cells)) for cells in headers):
        return best
    if best == "\t":
        return " " if shares[" "] == 1 > shares[best] else best
    with_commas = [cell for row in splits[" "] for cell in row[:50] if "," in cell]
    return " " if all(map(is_number, with_commas)) else best


def spaced_width(lines: Sequence[str]) -> int:
    """The number of cells between spaces. Wide gaps alone count, if only they give rows of one length."""
    lower = lines[len(lines) // 2 :]
    single, wide = [_spaced(line, 0) for line in lower], [_GAP.split(line.strip()) for line in lower]
    regular = len(set(map(len, wide))) == 1 < len(wide[0]) and len(set(map(len, single))) > 1
    return usual_width(wide if regular else single)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split_rows([line], 1, separator)).cells]
    except InputError:
        return []


def _regular(lines: Sequence[str], separator: str) -> list[list[str]]:
    rows = [cells for line in lines if (cells := _cells(line, separator))]
    if not rows or (width := usual_width(rows)) < 2:
        return []
    usual = [row for row in rows if len(row) == width]
    return usual if 2 * len(usual) >= len(rows) or separator == " " else []


def _share_of_numbers(rows: Sequence[Sequence[str]]) -> float:
    cells = [cell for row in rows for cell in row[:50]]
    numbers = sum(map(is_number, cells))
    return numbers / max(1, numbers + sum(map(is_word, cells)))
