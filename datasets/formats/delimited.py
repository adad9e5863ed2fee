"""CSV, TSV and space-aligned text. pyarrow reads each block that it can, and the csv module the others."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain

from lassorace.datasets.formats.layout import Layout, is_comment, layout_of, opening_of
from lassorace.datasets.formats.options import Options
from lassorace.datasets.formats.quick import read_quickly
from lassorace.datasets.formats.separators import split_rows
from lassorace.datasets.formats.text import Blocks, count_of, decoded
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.tabular.cells import Batch, Collector, batch_of
from lassorace.datasets.tabular.header import Row
from lassorace.datasets.tabular.notation import is_number
from lassorace.datasets.tabular.stack import RowReader
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError

_THREADS = 2
# This much text tells how many rows to expect, with some to spare in case the later ones are shorter.
_TELLING_BYTES = 2**20
_SPARE = 1.05
# Each row also has a line number and a response, and the copies made of them.
_ROW_BYTES = 32


@dataclass(frozen=True)
class _Oddities:
    """The lines of comments among the rows, and of quoted cells that hold what look like rows."""

    comments: list[int] = field(default_factory=list)
    long_quotes: list[int] = field(default_factory=list)

    def notices(self) -> Iterator[str]:
        if lines := self.comments:
            yield f"Comment lines among the rows were skipped: {len(lines)}, from line {lines[0]}."
        if lines := self.long_quotes:
            yield (
                f"A quoted cell on line {lines[0]} runs over lines that look like rows, and was read as one "
                "cell. If the quote is a stray, remove it."
            )


def read_delimited(blocks: Blocks, size: int, options: Options, copy_to: RowReader | None = None) -> Table:
    """`size` is no more than the text's length, and serves to refuse a huge table at once."""
    blocks = _in_utf8(_with_whole_cells(blocks))
    lines, rest = opening_of(blocks, options.skip or 0)
    layout = layout_of(lines, options)
    width, start = len(layout.heading.names), layout.heading.start
    collector = Collector(options.decimal or layout.decimal, separator=layout.separator, copy_to=copy_to)
    oddities = _Oddities()
    opening = [(start, "".join(f"{line}\n" for line in lines[start - 1 :]).encode())]
    rows = length = 0
    for number, block, batch in _tried(chain(opening, rest, blocks), layout, collector):
        if batch := batch or _carefully(block, number, layout, oddities):
            rows, length = rows + len(batch.lines), length + len(block)
            if length >= _TELLING_BYTES and not collector.expected_rows:
                expected = rows * size // length
                needed = (8 * _SPARE * width + _ROW_BYTES) * expected
                require_room(f"a table of about {expected} x {width}", needed)
                collector.expected_rows = int(_SPARE * expected)
            collector.add(batch)
    table = layout.heading.applied_to(collector.table(layout.heading.names))
    return replace(table, notices=(*table.notices, *oddities.notices()))


def _tried(blocks: Blocks, layout: Layout, collector: Collector) -> Iterator[tuple[int, bytes, Batch | None]]:
    """Each block with pyarrow's reading of it. Later blocks are read meanwhile."""
    ahead: deque[tuple[int, bytes, str | None, Future[Batch | None]]] = deque()

    def oldest() -> tuple[int, bytes, Batch | None]:
        number, block, decimal, reading = ahead.popleft()
        batch = reading.result()
        if batch is None and decimal != collector.decimal:
            batch = read_quickly(block, number, layout, collector.decimal)
        return number, block, batch

    with ThreadPoolExecutor(_THREADS) as pool:
        for count, (number, block) in enumerate(blocks):
            decimal = collector.decimal
            ahead.append((number, block, decimal, pool.submit(read_quickly, block, number, layout, decimal)))
            # The opening lines go first and alone if they have yet to show the decimal mark.
            if not (count or decimal) or len(ahead) > 2 * _THREADS:
                yield oldest()
        while ahead:
            yield oldest()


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


def _carefully(block: bytes, first: int, layout: Layout, oddities: _Oddities) -> Batch | None:
    rows = list(_full_rows(block.decode().removesuffix("\n").split("\n"), first, layout, oddities))
    if not rows:
        return None
    return batch_of([row.line for row in rows], [row.cells for row in rows], all_text=True)


def _full_rows(lines: list[str], first: int, layout: Layout, oddities: _Oddities) -> Iterator[Row]:
    width = len(layout.heading.names)
    for number, cells in split_rows(lines, first, layout.separator, width):
        if not any(map(str.strip, cells)):
            continue
        if is_comment(lines[number - first], cells, width):
            oddities.comments.append(number)
        elif len(cells) < width or any(map(str.strip, cells[width:])):
            advice = "Quote any cell that holds a separator." if len(cells) > width else "Mark gaps with NA."
            if not any(map(is_number, cells)):
                advice = "If it is a note, begin it with #."
            raise InputError(
                f"line {number} has {len(cells)} cells, but the table has {width} columns. {advice}"
            )
        else:
            if lines[number - first].count('"') % 2 and _holds_rows(cells, layout.separator):
                oddities.long_quotes.append(number)
            yield Row(number, cells[:width])


def _holds_rows(cells: list[str], separator: str) -> bool:
    return any(cell.count(separator) >= cell.count("\n") * (len(cells) - 1) > 0 for cell in cells)
