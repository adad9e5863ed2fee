"""What the first lines of a text table show: its separator, its header, and which columns are text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lassorace.datasets.formats.options import SEPARATORS, Options
from lassorace.datasets.formats.separators import find_separator, spaced_width, split_rows
from lassorace.datasets.formats.text import Blocks
from lassorace.datasets.tabular.header import SAMPLE_ROWS, Heading, Row, find_heading, usual_width
from lassorace.datasets.tabular.notation import is_number, is_word
from lassorace.errors import InputError

_SAMPLE_BYTES = 2**20
_FEWEST_SAMPLED = 12
_SAMPLED_CELLS = 3200
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
_REMARK = re.compile(r"\s*(#+|%+|//)(\s|$)|```")


@dataclass(frozen=True)
class Layout:
    """`cells` counts the empty ones that may end each line. `decimal` is the mark, if it is plain to see."""

    separator: str
    heading: Heading
    cells: int
    textual: Sequence[int]
    decimal: str | None


def opening_of(blocks: Blocks, skip: int) -> tuple[list[str], list[tuple[int, bytes]]]:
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


def layout_of(lines: list[str], options: Options) -> Layout:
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
    remarks = {row.line for row in rows if is_comment(lines[row.line - 1], row.cells, usual)}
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
    spread = data[:: len(data) * len(heading.names) // _SAMPLED_CELLS + 1]
    width = len(heading.names)
    textual = sorted({k for cells in spread for k, cell in enumerate(cells[:width]) if is_word(cell)})
    return Layout(separator, heading, max(usual_width(data), width), textual, _plain_mark(data, separator))


def _plain_mark(data: Sequence[Sequence[str]], separator: str) -> str | None:
    """Between commas, a point is a decimal point unless other numbers say otherwise."""
    if separator != "," or any("," in "".join(cells) for cells in data):
        return None
    pointed = [cell for cells in data[:_FEWEST_SAMPLED] for cell in cells[:100] if "." in cell]
    numbers = [cell for cell in pointed if is_number(cell)]
    return "point" if numbers and all(cell.count(".") == 1 for cell in numbers) else None


def is_comment(line: str, cells: Sequence[str], width: int) -> bool:
    """A full row whose first cell is like #7, #N/A or "# of rooms" is not one."""
    if not (line.lstrip().startswith("#") or _REMARK.match(line)):
        return False
    if len(cells) < max(width, 2) or not any(cells[1:]):
        return True
    return bool(_REMARK.match(line)) and not line.startswith(("#\t", "%\t"))
