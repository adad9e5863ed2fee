"""CSV, TSV and space-aligned text. The first lines show the layout, and blocks of lines are read by it."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import SEPARATORS, DataFile, count_of
from lassorace.racing.datasets.files.edges import NOTES, Row
from lassorace.racing.datasets.files.header import SAMPLE_ROWS, Heading, find_heading, usual_width
from lassorace.racing.datasets.files.splitting import (
    Rows,
    cells_of,
    find_separator,
    refuse_wrapped,
    spaced_width,
    split,
)
from lassorace.racing.datasets.prepare.cells import (
    cleaned,
    decimal_mark,
    is_number,
    is_word,
    matches,
    with_cells,
)
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.table import TEXT, Strings, Table

_THREADS = 2
_WIDEST_TYPED = 500  # The parser spends time on each column of each block.
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]* *', re.I)
# The last kind is how the Gene Expression Omnibus describes a series.
_REMARK = re.compile(r"\s*(#+|%+|//)(\s|$)|```|\"?!([Ss]eries|Sample|Platform)_")
ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # As a spreadsheet writes #DIV/0! or #NAME?.
# What may begin a blank row, a comment or a padded quote, or be left of an unclosed one.
_ODD_START = r'^[\s\pZ]*($|[#%/`"!])|\n'
# The decimal mark becomes a point. Any other point becomes a comma, which no plain number has.
_TO_POINTS = {"comma": bytes.maketrans(b",.", b".,"), None: bytes.maketrans(b".", b",")}
_COMMENTS = "Comment lines among the rows were skipped: {count}, from line {line}."
_LONG_QUOTE = "A quoted cell on line {line} runs over lines that look like rows. Is the quote a stray?"


@dataclass(frozen=True)
class _Layout:
    """`stray` is another separator, with which a spreadsheet has padded the lines."""

    separator: str
    stray: str
    heading: Heading
    textual: Sequence[int]
    numeric: Sequence[int]
    decimal: str | None


class _Part(NamedTuple):
    """A block's rows. `cells` are those that are not plain numbers, and `places` count along the rows.

    `notes` are the lines of words that do not fit the table, which may only follow it.
    """

    lines: Any
    values: Any
    cells: Strings
    places: Any
    oddities: list[tuple[str, int]]
    notes: Sequence[Row] = ()


def read(file: DataFile) -> Table:
    opening = _opening(file)
    try:
        return _read(file, _layout_of(file, opening))
    except InputError:
        refuse_wrapped([*filter(_has_content, opening)], SEPARATORS.get(file.separator or ""))
        raise


def _read(file: DataFile, layout: _Layout) -> Table:
    width, parts, n, size = len(layout.heading.names), [], 0, 0
    for part in _parts(file, layout):
        part.places[:] += n * width
        parts.append(part)
        n += len(part.lines)
        size += part.values.nbytes + 4 * (part.cells.nbytes + part.places.nbytes)
        require_room("reading it", size)
    lines, values, cells, places, oddities, notes = zip(*parts, strict=True)
    table = Table(layout.heading.names, np.empty((n, width), order="F"), np.concatenate(lines), "line")
    if note := next(chain(*notes), None):
        if not n or note.line < table.lines[-1]:
            raise _misfit(note, layout)
        table = table.with_notices(NOTES.format(unit="line", line=note.line))
    np.concatenate(values, out=table.values)
    del parts, values
    text = pa.concat_arrays(cells)
    table = with_cells(table, text, np.concatenate(places), layout.decimal, layout.separator)
    for notice in _COMMENTS, _LONG_QUOTE:
        if found := [line for each in oddities for kind, line in each if kind == notice]:
            table = table.with_notices(notice.format(count=len(found), line=found[0]))
    return layout.heading.applied_to(table)


def _layout_of(file: DataFile, opening: Sequence[str]) -> _Layout:
    lines, separator = list(opening), SEPARATORS.get(file.separator or "")
    if lines and (hint := _SEPARATOR_LINE.fullmatch(lines[0])):
        separator, lines[0] = separator or hint[1], ""
    content = [*filter(_has_content, lines)] or [line for line in lines if re.match(r"#\w+[,;\t]", line)]
    if not content:
        raise InputError("it is empty: no line has data.")
    separator = separator or find_separator(content)
    stray = {",": ";", ";": ","}.get(separator, "")
    stray *= content[0].endswith(stray) or any(line.endswith(2 * stray) for line in content)
    text = "".join(f"{line.rstrip(stray)}\n" for line in lines).encode()
    found = split(text, 1, separator, spaced_width(content) if separator == " " else 0)
    rows = [row for row in map(found.row, range(len(found.ends))) if any(row.cells)] or [Row(1, [""])]
    usual = usual_width([row.cells for row in rows if _has_content(lines[row.line - 1])] or [rows[-1].cells])
    remarks = {row.line for row in rows if _is_comment(lines[row.line - 1], row.cells, usual)}
    rows = [row for row in rows if row.line not in remarks] or rows
    above = max((line for line in remarks if line < rows[0].line), default=0)
    comment = Row(above, cells_of(lines[above - 1].lstrip("#%/ ").replace('"', ""), separator))
    heading = find_heading(rows, file, "line", comment if above else None)
    if not (data := [row for row in rows if row.line >= heading.start]):
        raise InputError("it has a header, but no rows of data.")
    width = len(heading.names)
    spread = data[:: len(data) * width // 3200 + 1]
    textual = sorted({k for row in spread for k, cell in enumerate(row.cells[:width]) if is_word(cell)})
    numeric = sorted(set(range(width)).difference(textual))
    cells = pa.array([cell for row in data for cell in row.cells], pa.string())
    decimal = file.decimal or decimal_mark(cells, separator)
    # A header's quoted names may run over several lines.
    return _Layout(separator, stray, replace(heading, start=data[0].line), textual, numeric, decimal)


def _opening(file: DataFile) -> list[str]:
    """The first lines, with those to skip blanked. They do not end inside quotes if that can be helped."""
    lines: list[str] = []
    counted = size = quotes = 0
    for first, block in file.blocks((file.skip or 0) + 1):
        lines += [""] * (first - 1 - len(lines))
        for line in block.decode().split("\n")[:-1]:
            enough = counted >= SAMPLE_ROWS or (counted >= 12 and size > 2**20)
            if enough and (quotes % 2 == 0 or counted > 2 * SAMPLE_ROWS):
                return lines
            lines.append(line)
            if _has_content(line):
                counted, size, quotes = counted + 1, size + len(line), quotes + line.count('"')
    return lines


def _has_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not line.lstrip().startswith("#") and not _REMARK.match(line)


def _is_comment(line: str, cells: Sequence[str], width: int) -> bool:
    """A full row whose first cell is like #7, #N/A or "# of rooms" is not one."""
    if width == 1 and ERROR_CELL.fullmatch(line.strip()):
        return False
    if not (line.lstrip().startswith("#") or _REMARK.match(line)):
        return False
    if len(cells) < max(width, 2) or not any(cells[1:]):
        return True
    return bool(_REMARK.match(line)) and not line.startswith(("#\t", "%\t"))


def _parts(file: DataFile, layout: _Layout) -> Iterator[_Part]:
    pending: deque[Future[_Part]] = deque()
    blocks = file.blocks(layout.heading.start)
    with ThreadPoolExecutor(_THREADS) as pool:
        for first, block in blocks:
            if first == layout.heading.start:  # A huge table is refused at once.
                n = count_of(b"\n", block) * file.size() // max(len(block), 2**20)
                require_room(f"a table of about {n} rows", 16 * n * (len(layout.heading.names) + 1))
            for _ in range(3):  # A block must not end inside quotes, but a lone one must not join them all.
                if b'"' in block and count_of(b'"', block) % 2:
                    block += next(blocks, (0, b""))[1]
            pending.append(pool.submit(_read_block, block, first, layout))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


def _read_block(block: bytes, first: int, layout: _Layout) -> _Part:
    width = len(layout.heading.names)
    if layout.stray:
        block = b"\n".join(line.rstrip(layout.stray.encode()) for line in block.split(b"\n"))
    if width <= _WIDEST_TYPED and layout.separator != " " and (part := _read_typed(block, first, layout)):
        return part
    rows = split(block, first, layout.separator, width)
    is_data, oddities, notes = _data_rows(rows, block, layout)
    positions = rows.starts[is_data, None] + np.arange(width)
    values, numeric = np.full(positions.shape, np.nan, order="F"), layout.numeric
    cells = rows.cells.take(positions.take(numeric, axis=1).ravel())
    values[:, numeric] = _plain_numbers(cells, layout.decimal).reshape(len(values), len(numeric))
    places = np.flatnonzero(np.isnan(values))
    cells = cleaned(rows.cells.take(positions.flat[places])).cast(TEXT)
    return _Part(
        rows.lines[:-1][is_data], values, cells.drop_null(), places[cells.is_valid()], oddities, notes
    )


def _read_typed(block: bytes, first: int, layout: _Layout) -> _Part | None:
    """The parser converts the numbers itself, twice as fast, if each line is a full row with no gap."""
    width = len(layout.heading.names)
    types = {str(k): TEXT if k in layout.textual else pa.float64() for k in range(width)}
    mark = {"point": ".", "comma": ",", None: "\x01"}[layout.decimal]
    reading = csv.ReadOptions(column_names=[*types], use_threads=False, block_size=len(block) + 1)
    parsing = csv.ParseOptions(delimiter=layout.separator)
    converting = csv.ConvertOptions(column_types=types, null_values=[], decimal_point=mark)
    with suppress(pa.ArrowException, IndexError):  # No row, or no column of numbers, fails too.
        table = csv.read_csv(pa.BufferReader(block), reading, parsing, converting)
        cells, n = pa.chunked_array([table[k] for k in layout.textual], TEXT).combine_chunks(), len(table)
        numbers = table.select(layout.numeric).combine_chunks().to_batches()[0].to_tensor(row_major=False)
        values = np.full(table.shape, np.nan, order="F")
        values[:, layout.numeric] = numbers
        if n == count_of(b"\n", block) and not (np.isnan(numbers).any() or matches(cells, _ODD_START).any()):
            places = np.add.outer(layout.textual, width * np.arange(n)).ravel().astype(int)
            return _Part(first + np.arange(n), values, cells, places, [])
    return None


def _data_rows(rows: Rows, block: bytes, layout: _Layout) -> tuple[Any, list[tuple[str, int]], list[Row]]:
    """Which rows are data, the lines that call for a notice, and the notes."""
    width, oddities, notes = len(layout.heading.names), [], []
    usual = (rows.ends - rows.starts == width) & (np.diff(rows.lines) == 1)
    is_data = usual & ~matches(rows.cells.take(rows.starts), _ODD_START)
    lines = [] if is_data.all() else block.decode().split("\n")
    for k in np.flatnonzero(~is_data).tolist():
        number, cells = rows.row(k)
        if not any(cells):
            continue
        if _is_comment(lines[number - rows.lines[0]], cells, width):
            oddities.append((_COMMENTS, number))
        elif len(cells) < width or any(cells[width:]):
            if any(map(is_number, cells)) or not layout.numeric:
                raise _misfit(Row(number, cells), layout)
            notes.append(Row(number, cells))
        else:
            is_data[k] = True
            if any(cell.count(layout.separator) >= cell.count("\n") * (width - 1) > 0 for cell in cells):
                oddities.append((_LONG_QUOTE, number))
    return is_data, oddities, notes


def _misfit(row: Row, layout: _Layout) -> InputError:
    (line, cells), width = row, len(layout.heading.names)
    advice = "Quote any cell that holds a separator." if len(cells) > width else "Mark gaps with NA."
    if not any(map(is_number, cells)):
        advice = "If it is a note, begin it with #."
    elif layout.separator == " " and len(cells) < width:
        advice += " Quote any name in the header that holds a space."
    if line > layout.heading.start:
        advice += f" If the table ends above it, add [last_line={line - 1}] after the file's name."
    return InputError(f"line {line} has {len(cells)} cells, but the table has {width}. {advice}")


def _plain_numbers(cells: Strings, decimal: str | None) -> Any:
    """All NaN unless each cell is missing, or a number as a program writes it."""
    for attempt in pa.array, cleaned:
        numbers = attempt(cells)
        if decimal in _TO_POINTS:
            *others, text = numbers.buffers()
            text = pa.py_buffer(text.to_pybytes().translate(_TO_POINTS[decimal]))
            numbers = pa.Array.from_buffers(numbers.type, len(numbers), [*others, text])
        with suppress(pa.ArrowInvalid):
            numbers[:256].cast(pa.float64())  # Each cell that fails is slow, so a few go first.
            return numbers.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.full(len(cells), np.nan)
