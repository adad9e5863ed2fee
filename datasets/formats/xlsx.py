"""Excel workbooks, read by openpyxl. A formula gives the value that was saved with it."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from lassorace.datasets.formats.options import Options
from lassorace.datasets.preparing.response import named
from lassorace.datasets.preparing.wording import listed, quoted
from lassorace.datasets.tabular.cells import Collector, batch_of
from lassorace.datasets.tabular.header import SAMPLE_ROWS, Row, filled_width, find_heading
from lassorace.datasets.tabular.notation import is_number
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError

_LAST_ROW = 2**20
_BATCH_CELLS = 2**18


def read_xlsx(path: Path, options: Options) -> Table:
    # Given a path, openpyxl would insist on its extension.
    with path.open("rb") as file, closing(load_workbook(file, read_only=True, data_only=True)) as book:
        sheet = _chosen(book.worksheets, options.sheet)
        table = _table(_rows(sheet, options.skip or 0), options)
        if len(book.worksheets) > 1:
            return replace(table, notices=(f"Sheet {quoted(sheet.title)} was read.", *table.notices))
        return table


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
            yield number, cells[:width]


def _shown(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell or ""


def _padded(cells: list[Any], width: int) -> list[Any]:
    return cells + [None] * (width - len(cells))


def _table(rows: Iterator[tuple[int, list[Any]]], options: Options) -> Table:
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        raise InputError("the sheet is empty. Choose another after the file's name, such as [sheet=2].")
    width = max(len(cells) for _, cells in sample)
    shown = [Row(number, [*map(_shown, _padded(cells, width))]) for number, cells in sample]
    heading = find_heading(shown, options.header, "row")
    width = len(heading.names)
    collector = Collector(options.decimal, unit="row")
    data = (row for row in chain(sample, rows) if row[0] >= heading.start)
    while batch := list(islice(data, _BATCH_CELLS // width + 1)):
        for number, cells in batch:
            if len(cells) > width:
                raise InputError(f"row {number} has a cell beyond the table's {width} columns. Clear it.")
        padded = [_padded(cells, width) for _, cells in batch]
        collector.add(batch_of([number for number, _ in batch], padded, all_text=False))
    return heading.applied_to(collector.table(heading.names))
