"""Rows at a table's edges that are no data: units and codes under the header, and notes at the end."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.datasets.prepare.cells import is_number, is_word, roughly, share_of_numbers
from lassorace.racing.datasets.prepare.table import Table

NOTES = "The text from {unit} {line} on was skipped."
_MOST_ROWS = 4
_COMPARED_ROWS = 40
_COMPARED_COLUMNS = 200
_LABEL_OF_CODES = re.compile(r".*:|t?codes?|trans(form(ation)?)?([ _-]?codes?)?|units?|factors?|scale", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of_words(rows: Sequence[Row], numeric: Sequence[int]) -> int:
    """How many of the first `rows` only describe the columns, as units or further names do.

    They have no number to lose. A word that comes again in its column shows a row of data.
    """
    below = [set(column) for column in zip(*(row.cells for row in _with_numbers(rows)), strict=False)]
    for count, (_, cells) in enumerate(rows):
        recurs = any(is_word(cell) and cell in column for cell, column in zip(cells, below, strict=False))
        describes = len(cells) > 1 and any(is_word(cells[k]) for k in numeric if k < len(cells))
        if any(map(is_number, cells)) or recurs or not describes:
            return count
    return 0


def refuse_codes(rows: Sequence[Row], numeric: Sequence[int], unit: str) -> None:
    """Refuse to guess about first `rows` that have numbers, but are unlike the others."""
    for count in range(min(_MOST_ROWS, len(rows) // 2), 0, -1):
        if _is_unlike(rows[count - 1].cells, [row.cells for row in rows[count:_COMPARED_ROWS]], numeric):
            raise InputError(
                f"{unit} {rows[count - 1].line} is unlike the rows below, and may hold codes or units. "
                f"To begin below it and keep the header, add [first_line={rows[count].line}] after the "
                f"file's name. If it is data, add [first_line={rows[0].line}]."
            )


def without_codes(table: Table, first_line: int | None) -> Table:
    """For a format that keeps its names apart from its rows. A file that was converted may have codes too."""
    if first_line is None:
        _refuse_codes_in(table)
        return table
    if first_line > len(table.lines):
        raise InputError(f"first_line={first_line} is past the end: it has {len(table.lines):,} rows.")

    def cut(each: Table) -> Table:
        return each.rows(slice(first_line - 1, None)) if len(each.lines) == len(table.lines) else each

    apart = {name: cut(each) for name, each in table.apart.items()}
    return replace(cut(table), response=table.response and cut(table.response), apart=apart)


def _refuse_codes_in(table: Table) -> None:
    if table.is_matrix:
        return
    top = table.head(_COMPARED_ROWS).columns(range(min(len(table.names), _COMPARED_COLUMNS)))
    labels, others = table.head(_COMPARED_ROWS).labels(), range(len(top.names))
    columns = [top.text(k).fill_null("").to_pylist() for k in others if k not in top.label_columns()]
    columns = [list(labels), *columns] if labels else columns
    numeric = [k for k, cells in enumerate(columns) if share_of_numbers(cells) >= 0.5]
    refuse_codes([Row(line, cells) for line, *cells in zip(top.lines, *columns, strict=True)], numeric, "row")


def _is_unlike(cells: list[str], rest: Sequence[list[str]], numeric: Sequence[int]) -> bool:
    """It mixes units with numbers, is labelled as codes, or has whole numbers that something sets apart."""
    rest = [each for each in rest if len(each) == len(cells)]
    columns = [k for k in numeric if k < len(cells) and is_number(cells[k])]
    if len(cells) < 3 or len(rest) < 2 or not columns:
        return False
    words = [k for k in numeric if k < len(cells) and is_word(cells[k])]
    if len(words) > len(columns) and not any(is_word(each[k]) for each in rest for k in words):
        return True
    label, labels = cells[0], [each[0] for each in rest]
    if _LABEL_OF_CODES.fullmatch(label):
        return not any(map(_LABEL_OF_CODES.fullmatch, labels))
    own = np.array([roughly(cells[k]) for k in columns])
    if not (own % 1 == 0).all():
        return False
    values = np.array([[roughly(each[k]) for k in columns] for each in rest])
    if (values % 1 > 0).any(axis=1).mean() < 0.95:
        return False
    if (is_word(label) or 0 not in numeric) and not _has_digit(label) and all(map(_has_digit, labels)):
        return True
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    apart = np.maximum(low - own, own - high) > high - low
    return bool(len(rest) >= 4 and len(set(own)) > 1 and 2 * apart.sum() > max(2, len(columns)))


def without_notes(table: Table) -> Table:
    """Without the last rows that a spreadsheet has padded to the table's width, such as "Source: ...,,"."""
    end = len(table.lines)
    while end > 1 and _is_note(table, end - 1):
        end -= 1
    if end == len(table.lines):
        return table
    return table.head(end).with_notices(NOTES.format(unit=table.unit, line=table.lines[end]))


def _is_note(table: Table, row: int) -> bool:
    """A name with only gaps beside it is still a row, so a note must be a phrase or stand under numbers."""
    width = len(table.names)
    if not np.isnan(table.values[row]).all():
        return False
    words = {k: word for k, cells in table.words.items() if (word := cells[row].as_py())}
    return 2 * len(words) <= width and any(
        (width > 2 and re.search("[ :]", word)) or not np.isnan(table.values[:, k]).all()
        for k, word in words.items()
    )


def _with_numbers(rows: Sequence[Row]) -> list[Row]:
    width = max((len(row.cells) for row in rows), default=0)
    return [row for row in rows if len(row.cells) == width and any(map(is_number, row.cells))]


def _has_digit(cell: str) -> bool:
    return bool(re.search("[0-9]", cell))
