"""What the first lines of a text table show: its separator, its header, and which columns are text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from lassorace.datasets.files.header import SAMPLE_ROWS, Heading, Row, find_heading, usual_width
from lassorace.datasets.files.options import SEPARATORS, FileOptions
from lassorace.datasets.files.splitting import cells_of, find_separator, spaced_width, split
from lassorace.datasets.files.text import blocks_of_lines
from lassorace.datasets.prepare.cells import decimal_mark, is_word
from lassorace.errors import InputError

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]* *', re.I)
_REMARK = re.compile(r"\s*(#+|%+|//)(\s|$)|```")


@dataclass(frozen=True)
class Layout:
    """`stray` is another separator, with which a spreadsheet has padded the lines."""

    separator: str
    stray: str
    heading: Heading
    textual: Sequence[int]
    numeric: Sequence[int]
    decimal: str | None


def layout_of(path: Path, options: FileOptions) -> Layout:
    lines, separator = _opening(path, options), SEPARATORS.get(options.separator or "")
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
    remarks = {row.line for row in rows if is_comment(lines[row.line - 1], row.cells, usual)}
    rows = [row for row in rows if row.line not in remarks] or rows
    above = max((line for line in remarks if line < rows[0].line), default=0)
    comment = Row(above, cells_of(lines[above - 1].lstrip("#%/ ").replace('"', ""), separator))
    heading = find_heading(rows, options, "line", comment if above else None)
    if not (data := [row for row in rows if row.line >= heading.start]):
        raise InputError("it has a header, but no rows of data.")
    width = len(heading.names)
    spread = data[:: len(data) * width // 3200 + 1]
    textual = sorted({k for row in spread for k, cell in enumerate(row.cells[:width]) if is_word(cell)})
    numeric = sorted(set(range(width)).difference(textual))
    cells = pa.array([cell for row in data for cell in row.cells], pa.string())
    decimal = options.decimal or decimal_mark(cells, separator)
    # A header's quoted names may run over several lines.
    return Layout(separator, stray, replace(heading, start=data[0].line), textual, numeric, decimal)


def _opening(path: Path, options: FileOptions) -> list[str]:
    """The first lines, with those to skip blanked. They do not end inside quotes if that can be helped."""
    lines: list[str] = []
    counted = size = quotes = 0
    for first, block in blocks_of_lines(path, options.encoding, (options.skip or 0) + 1):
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


def is_comment(line: str, cells: Sequence[str], width: int) -> bool:
    """A full row whose first cell is like #7, #N/A or "# of rooms" is not one."""
    if not (line.lstrip().startswith("#") or _REMARK.match(line)):
        return False
    if len(cells) < max(width, 2) or not any(cells[1:]):
        return True
    return bool(_REMARK.match(line)) and not line.startswith(("#\t", "%\t"))
