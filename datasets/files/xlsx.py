"""Excel workbooks, read by openpyxl. A formula gives the value that was saved with it."""

from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import pandas as pd
from openpyxl import load_workbook

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.edges import Row
from lassorace.racing.datasets.files.header import SAMPLE_ROWS, filled_width, find_heading
from lassorace.racing.datasets.prepare.cells import is_number
from lassorace.racing.datasets.prepare.frames import table_of_frame
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.names import listed, named, quoted
from lassorace.racing.datasets.prepare.table import Table

_LAST_ROW = 2**20


def text_rows(file: DataFile) -> list[list[str]]:
    """Those that are not blank, with no guess at which of them are the table."""
    return [list(map(_shown, cells)) for cells in _sheet(file)[0].values()]


def _sheet(file: DataFile) -> tuple[dict[int, list[Any]], list[str]]:
    """Its rows by their numbers, and any notice."""
    # Given a path, openpyxl would insist on its extension.
    with file.path.open("rb") as raw, closing(load_workbook(raw, read_only=True, data_only=True)) as book:
        sheet = _chosen(book.worksheets, file.sheet)
        rows = {k: cells for k, cells in _rows(sheet, file.skip or 0) if k <= (file.last_line or k)}
    return rows, [f"Sheet {quoted(sheet.title)} was read."] if book.worksheets[1:] else []


def read(file: DataFile) -> Table:
    rows, notices = _sheet(file)
    if not (sample := list(islice(rows, SAMPLE_ROWS))):
        raise InputError("the sheet is empty. Choose another after the file's name, such as [sheet=2].")
    width = max(len(rows[number]) for number in sample)
    shown = [Row(k, [*map(_shown, rows[k]), *[""] * (width - len(rows[k]))]) for k in sample]
    heading = find_heading(shown, file, "row", None)
    numbers, width = [number for number in rows if number >= heading.start], len(heading.names)
    if beyond := [number for number in numbers if len(rows[number]) > width]:
        raise InputError(f"row {beyond[0]} has a cell beyond the table's {width} columns. Clear it.")
    frame = pd.DataFrame([rows[k] + [None] * (width - len(rows[k])) for k in numbers], columns=heading.names)
    table = heading.applied_to(table_of_frame(frame, file.decimal, numbers))
    return table.with_notices(*notices)


def _chosen(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    choose = f"Give a name, or a number from 1, after the file's name, such as [sheet=1]: {listed(titles)}."
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        tables = [sheet for sheet in visible if len(visible) == 1 or _has_table(sheet)]
        if len(tables) != 1:
            raise InputError(f"{len(tables)} of its sheets have a table. {choose}")
        return tables[0]
    found = named(titles, str(wanted))
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        if found and found != [wanted - 1]:
            raise InputError(
                f"{wanted} is the name of one sheet and the number of another. "
                f'Write [sheet="{wanted}"] or [sheet="{titles[wanted - 1]}"].'
            )
        return sheets[wanted - 1]
    if not found:
        raise InputError(f'no sheet "{wanted}". {choose}')
    return sheets[found[0]]


def _has_table(sheet: Any) -> bool:
    rows = ([text for cell in cells if (text := _shown(cell))] for _, cells in islice(_rows(sheet, 0), 100))
    return sum(len(row) > 1 and any(map(is_number, row)) for row in rows) > 1


def _rows(sheet: Any, skip: int) -> Iterator[tuple[int, list[Any]]]:
    """Those that are not blank, as floats, strings and None."""
    sheet.reset_dimensions()  # The declared size is often wrong, in either direction.
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise InputError(f"it has a row past Excel's limit of {_LAST_ROW:,}. Save it again.")
        cells = [
            cell if cell is None else float(cell) if type(cell) in (int, float) else str(cell).strip()
            for cell in row
        ]
        if number > skip and (width := filled_width(cells)):
            require_room("the sheet", 0 if number % 1024 else 32 * number * width)
            yield number, cells[:width]


def _shown(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell or ""
