"""CSV, TSV and space-aligned text. pyarrow reads each block that it can, and the csv module the others."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lassorace.datasets.formats.options import SEPARATORS, Options
from lassorace.datasets.formats.separators import find_separator, spaced_width, split_rows
from lassorace.datasets.formats.text import Blocks, count_of, decoded
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.tabular.cells import TEXT, Batch, Collector, batch_of, matches
from lassorace.datasets.tabular.header import SAMPLE_ROWS, Heading, Row, find_heading, usual_width
from lassorace.datasets.tabular.notation import MISSING, is_number, is_word
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError

# Past this, pyarrow's cost for each column of each block outweighs its speed.
_WIDEST_QUICK = 3000
_SAMPLE_BYTES = 2**20
_FEWEST_SAMPLED = 12
_THREADS = 2
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
_REMARK = re.compile(r"\s*(#+|%+|//)(\s|$)|```")


@dataclass(frozen=True)
class _Layout:
    """`cells` counts the empty ones that may end each line."""

    separator: str
    heading: Heading
    cells: int
    textual: Sequence[int]


def read_delimited(blocks: Blocks, size: int, options: Options) -> Table:
    """`size` is no more than the text's length, and serves to refuse a huge table at once."""
    blocks = _in_utf8(_with_whole_cells(blocks))
    lines, rest = _opening(blocks, options.skip or 0)
    layout = _layout(lines, options)
    width, start = len(layout.heading.names), layout.heading.start
    collector = Collector(options.decimal, separator=layout.separator)
    comments: list[int] = []
    opening = [(start, "".join(f"{line}\n" for line in lines[start - 1 :]).encode())]
    for count, (number, block, batch) in enumerate(_tried(chain(opening, rest, blocks), layout, collector)):
        if batch := batch or _carefully(block, number, layout, comments):
            if count < 4 and len(block) >= _SAMPLE_BYTES:
                rows = len(batch.lines) * size // len(block)
                require_room(f"a table of about {rows} x {width}", 16 * rows * width)
            collector.add(batch)
    table = layout.heading.applied_to(collector.table(layout.heading.names))
    if comments:
        notice = f"Comment lines among the rows were skipped: {len(comments)}, from line {comments[0]}."
        return replace(table, notices=(*table.notices, notice))
    return table


def _tried(
    blocks: Blocks, layout: _Layout, collector: Collector
) -> Iterator[tuple[int, bytes, Batch | None]]:
    """Each block with pyarrow's reading of it. Later blocks are read meanwhile, once the mark is known."""
    ahead: deque[tuple[int, bytes, Future[Batch | None]]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for number, block in blocks:
            ahead.append((number, block, pool.submit(_quickly, block, number, layout, collector.decimal)))
            if len(ahead) > (_THREADS if collector.decimal else 0):
                number, block, reading = ahead.popleft()
                yield number, block, reading.result()
    for number, block, reading in ahead:
        yield number, block, reading.result()


def _with_whole_cells(blocks: Blocks) -> Blocks:
    """Joins blocks that part inside quotes. A lone quote, as for inches, must not join them all."""
    for number, block in blocks:
        for _ in range(3):
            if b'"' not in block or count_of(b'"', block) % 2 == 0:
                break
            block += next(blocks, (0, b""))[1]
        yield number, block


def _in_utf8(blocks: Blocks) -> Blocks:
    for number, block in blocks:
        if not block.isascii():
            block = decoded(block).replace("\ufeff", "").replace("\u200b", "").encode()
        yield number, block.removesuffix(b"\x1a")


def _opening(blocks: Blocks, skip: int) -> tuple[list[str], list[tuple[int, bytes]]]:
    """The first lines, with those to skip blanked, and the rest of their last block."""
    lines: list[str] = []
    counted = size = quotes = 0
    for _, block in blocks:
        position = 0
        while position < len(block):
            enough = counted >= SAMPLE_ROWS or (counted >= _FEWEST_SAMPLED and size > _SAMPLE_BYTES)
            if enough and (quotes % 2 == 0 or counted > 2 * SAMPLE_ROWS):
                return lines, [(len(lines) + 1, block[position:])]
            end = block.find(b"\n", position) + 1 or len(block)
            line = block[position:end].decode().removesuffix("\n") if len(lines) >= skip else ""
            lines.append(line)
            if _has_content(line):
                counted, size, quotes = counted + 1, size + len(line), quotes + line.count('"')
            position = end
    return lines, []


def _has_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not line.lstrip().startswith("#") and not _REMARK.match(line)


def _layout(lines: list[str], options: Options) -> _Layout:
    separator = SEPARATORS.get(options.separator or "")
    if lines and (hint := _HINT.fullmatch(lines[0].rstrip(" "))):
        separator, lines = separator or hint[1], ["", *lines[1:]]
    content = [line for line in lines if _has_content(line)] or [
        line for line in lines if line.startswith("#") and re.match(r"#\w+[,;\t]", line)
    ]
    if not content:
        raise InputError("it is empty: no line has data.")
    separator = separator or find_separator(content)
    spaced = spaced_width(content) if separator == " " else 0
    rows = [Row(n, [*map(str.strip, cells)]) for n, cells in split_rows(lines, 1, separator, spaced)]
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise InputError("it is empty: no line has data.")
    usual = usual_width([row.cells for row in rows if _has_content(lines[row.line - 1])] or [rows[-1].cells])
    remarks = {row.line for row in rows if _is_comment(lines[row.line - 1], row.cells, usual)}
    rows = [row for row in rows if row.line not in remarks] or rows
    comment = None
    if above := max((line for line in remarks if line < rows[0].line), default=0):
        text = lines[above - 1].lstrip("#%/ ").replace('"', "")
        comment = Row(above, [cell.strip() for cell in next(split_rows([text], above, separator)).cells])
    heading = find_heading(rows, options.header, "line", comment)
    data = [row.cells for row in rows if row.line >= heading.start]
    if not data:
        raise InputError("it has a header, but no rows of data.")
    # A header's quoted names may run over several lines.
    heading = replace(heading, start=next(row.line for row in rows if row.line >= heading.start))
    width = len(heading.names) if len(heading.names) <= _WIDEST_QUICK else 0
    textual = [
        k
        for k in range(width)
        if any(k < len(cells) and is_word(cells[k]) for cells in data[:: len(data) // 32 + 1])
    ]
    return _Layout(separator, heading, max(usual_width(data), len(heading.names)), textual)


def _is_comment(line: str, cells: Sequence[str], width: int) -> bool:
    """A full row whose first cell is like #7, #N/A or "# of rooms" is not one."""
    if not (line.lstrip().startswith("#") or _REMARK.match(line)):
        return False
    if len(cells) < max(width, 2) or not any(cells[1:]):
        return True
    return bool(_REMARK.match(line)) and not line.startswith(("#\t", "%\t"))


def _quickly(block: bytes, first: int, layout: _Layout, decimal: str | None) -> Batch | None:
    """None unless each line is a full row, with plain numbers where the first rows have them."""
    width = len(layout.heading.names)
    if layout.cells > _WIDEST_QUICK or not block or (decimal is None and b"." in block):
        return None
    if any(mark in block and re.search(rb"(?m)^[ \t]*" + mark, block) for mark in (b"#", b"%")):
        return None
    if layout.separator == " ":
        if b'"' in block:
            return None
        block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
    types = [pa.float64()] * width + [pa.null()] * (layout.cells - width)
    for column in layout.textual:
        types[column] = TEXT
    names = [str(k) for k in range(layout.cells)]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=layout.separator),
            csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=MISSING,
                decimal_point="," if decimal == "comma" else ".",
            ),
        )
    except pa.ArrowInvalid:
        return None
    n = table.num_rows
    if n != count_of(b"\n", block) + (not block.endswith(b"\n")):
        return None
    # In one call, since each call hands the interpreter's lock to another thread.
    absent = [pa.nulls(n, pa.float64())]
    numbers = [part for k in range(width) for part in (absent if types[k] == TEXT else table[k].chunks)]
    values = np.array(pa.chunked_array(numbers).to_numpy()).reshape(width, n).T
    texts = (chunk for column in layout.textual for chunk in table.column(column).chunks)
    cells = pa.concat_arrays([pa.array([], TEXT), *texts])
    # Blank rows are not counted as dropped, and pyarrow takes a quote after padding for text.
    if np.isnan(values).all(axis=1).any() or matches(cells, '^ +"').any():
        return None
    return Batch(np.arange(first, first + n), values, layout.textual, cells)


def _carefully(block: bytes, first: int, layout: _Layout, comments: list[int]) -> Batch | None:
    rows = list(_full_rows(block.decode().removesuffix("\n").split("\n"), first, layout, comments))
    if not rows:
        return None
    return batch_of([row.line for row in rows], [row.cells for row in rows], all_text=True)


def _full_rows(lines: list[str], first: int, layout: _Layout, comments: list[int]) -> Iterator[Row]:
    width = len(layout.heading.names)
    for number, cells in split_rows(lines, first, layout.separator, width):
        if not any(map(str.strip, cells)):
            continue
        if _is_comment(lines[number - first], cells, width):
            comments.append(number)
        elif len(cells) < width or any(map(str.strip, cells[width:])):
            advice = "Quote any cell that holds a separator." if len(cells) > width else "Mark gaps with NA."
            if not any(map(is_number, cells)):
                advice = "If it is a note, begin it with #."
            raise InputError(
                f"line {number} has {len(cells)} cells, but the table has {width} columns. {advice}"
            )
        else:
            yield Row(number, cells[:width])
