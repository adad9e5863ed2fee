"""Finding the header and the start of the data among the first rows of a file or a sheet."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.edges import Row, refuse_codes, rows_of_words, without_notes
from lassorace.racing.datasets.prepare.cells import is_number, is_word, roughly, share_of_numbers
from lassorace.racing.datasets.prepare.names import RESPONSE_NAMES, named
from lassorace.racing.datasets.prepare.table import Table

SAMPLE_ROWS = 400
_SAMPLE_COLUMNS = 200


@dataclass(frozen=True)
class Heading:
    """`start` is the first line of data. `short` says that the header has no cell for the row names."""

    names: Sequence[str]
    start: int
    notices: tuple[str, ...] = ()
    short: bool = False
    doubt: str = ""

    def applied_to(self, table: Table) -> Table:
        table = without_notes(table)
        if self.short:
            _require_row_names(table)
        first_named = next((column for column, name in enumerate(self.names) if name), 0)
        notices = (*self.notices, *table.notices)
        return replace(table, notices=notices, row_names=tuple(range(first_named)), doubt=self.doubt)


def usual_width(rows: Sequence[Sequence[object]]) -> int:
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def filled_width(cells: Sequence[object]) -> int:
    """Without the empty cells at the end."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1] not in ("", None)), 0)


def find_heading(rows: Sequence[Row], file: DataFile, unit: str, comment: Row | None) -> Heading:
    """`rows` are stripped, and none is blank. `comment` stands in for a header that is otherwise absent."""
    # Titles are taken to fill less than half of the sample.
    lower = [row.cells for row in rows[len(rows) // 2 :]]
    usual = usual_width(lower)
    lower = [cells for cells in lower if len(cells) == usual]
    width = max(map(filled_width, lower))
    spread = lower[:: len(lower) // 32 + 1]
    shares = (share_of_numbers([cells[k] for cells in spread]) for k in range(min(width, _SAMPLE_COLUMNS)))
    numeric = [k for k, share in enumerate(shares) if share >= 0.5]
    first = next((k for k, row in enumerate(rows) if _is_data(row.cells, width, numeric)), len(rows) // 2)
    if file.first_line:
        first = sum(row.line < file.first_line for row in rows)
        if first == len(rows):
            raise InputError(
                f"first_line={file.first_line} is past the end, or over {SAMPLE_ROWS} rows from the top. "
                "To pass over a long title, use skip=."
            )
    candidates = [k for k in range(first) if _could_head(rows[k].cells, width)]
    top = max(
        candidates, key=lambda k: (_fitness(rows[k].cells, width, numeric, file.response), k), default=first
    )
    if not numeric:
        top = next((k for k, row in enumerate(rows) if _could_head(row.cells, width)), 0)
    elif top < first and (file.transpose or not _words_over(rows[top].cells, width, numeric)):
        top = candidates[0]
    if file.first_line and top >= first:
        top, header, doubt = first, False, ""
    else:
        header, doubt = (
            _judged(rows[top:], width, numeric, unit) if file.header is None else (file.header, "")
        )
    for row in () if file.first_line else rows[:top]:
        if not any(map(is_word, row.cells)) and sum(map(is_number, row.cells)) > 1:
            raise InputError(
                f"{unit} {row.line} has numbers, but not the {width} cells of the rows below. "
                f"Complete it or, if it is no data, add [skip={row.line}] after the file's name."
            )
    notices: tuple[str, ...] = (f"The text above {unit} {rows[top].line} was skipped.",) if top else ()
    cells, body = rows[top].cells, rows[top + header :]
    start = _start_of_data(body, file, numeric if header else (), unit) if body else rows[top].line + 1
    if body and start > body[0].line:
        notices += (f"The rows between {unit} {rows[top].line} and {unit} {start} were skipped.",)
    if not header and comment and len(comment.cells) == width and all(map(is_word, comment.cells)):
        cells, notices = comment.cells, (*notices, f"The comment on line {comment.line} names the columns.")
    elif not header:
        cells, notices = [""] * usual, (*notices, f"There is no header: {unit} {start} is read as data.")
    short = len(cells) == width - 1
    names = ["", *cells] if short else cells
    width = max(
        filled_width(names), *(filled_width(row.cells) for row in rows[top:] if len(row.cells) == usual)
    )
    # Without names, a column that is empty so far may yet be filled.
    names = [*names, *[""] * width][: width if any(names) else usual]
    return Heading([" ".join(name.split()) for name in names], start, notices, short, doubt)


def _start_of_data(body: Sequence[Row], file: DataFile, numeric: Sequence[int], unit: str) -> int:
    """`body` is what follows the header. If the features are in rows, each row may be of another kind."""
    if file.first_line or file.transpose or _has_name([row.cells[0] for row in body[:4]], file.response):
        return max(file.first_line or 0, body[0].line)
    body = body[rows_of_words(body, numeric) :]
    refuse_codes(body, numeric, unit)
    return body[0].line


def _has_name(cells: list[str], response: str | None) -> bool:
    """Of a time and an event, the time's will do."""
    choices = (each.removeprefix("name:") for each in (response or "", (response or "").partition(",")[0]))
    return any(is_word(wanted) and named(cells, wanted) for wanted in choices)


def _is_data(cells: list[str], width: int, numeric: Sequence[int]) -> bool:
    if len(cells) < width or any(is_word(cells[k]) for k in numeric):
        return False
    return 2 * sum(is_number(cells[k]) for k in numeric) > len(numeric)


def _could_head(cells: list[str], width: int) -> bool:
    if len(cells) < width and any(map(is_word, cells)) and any(map(is_number, cells)):
        return False
    # The cell above row names is empty.
    filled = sum(map(bool, cells)) + (width == 2 and not cells[0])
    return len(cells) >= width - 1 and filled >= max(min(2, width), width / 2)


def _words_over(cells: list[str], width: int, numeric: Sequence[int]) -> int:
    cells = ["", *cells] if len(cells) < width else cells
    return sum(k < len(cells) and is_word(cells[k]) for k in numeric)


def _fitness(cells: list[str], width: int, numeric: Sequence[int], response: str | None) -> tuple[int, ...]:
    """A header beats a row of units or of group names by naming the response, or by more different words."""
    words = {cell for cell in cells if is_word(cell) and cell[0] not in "(["}
    names_response = any(word.casefold() in RESPONSE_NAMES for word in words)
    # Over a column of text, the first cell could be the name of a row.
    wanted = _has_name(cells[0 not in numeric :], response)
    return _words_over(cells, width, numeric) > 0, wanted, names_response, min(len(words), width - 1)


def _judged(rows: Sequence[Row], width: int, numeric: Sequence[int], unit: str) -> tuple[bool, str]:
    """Whether the first row is a header, and any doubt about that."""
    cells = rows[0].cells
    words = _words_over(cells, width, numeric)
    numbers = sum(k < len(cells) and is_number(cells[k]) for k in numeric)
    doubt = (
        f"{unit} {rows[0].line} could be a header of numbers, or a row of data. "
        "Say which after the file's name: [header=true] or [header=false]."
    )
    from_pandas = cells == ["", *map(str, range(len(cells) - 1))]  # The names that it gives by default.
    if not numeric or words > numbers or from_pandas:
        return True, ""
    names_response = any(cell in RESPONSE_NAMES[1:] for cell in map(str.casefold, cells))
    if words or names_response or len(cells) < width or _is_a_scale(rows, width, numeric):
        return True, doubt
    return (True, doubt) if _chance_of_words(rows, width) < 0.03 else (False, "")


def _chance_of_words(rows: Sequence[Row], width: int) -> float:
    """Good and Turing's estimate that a row of data has words as new to their columns as the first row's."""
    chances = []
    for k, cell in enumerate(rows[0].cells[: min(width, _SAMPLE_COLUMNS)]):
        counts = Counter(row.cells[k] for row in rows if len(row.cells) >= width)
        if is_word(cell):
            if counts[cell] > 1:
                return 1
            chances.append([*counts.values()].count(1) / counts.total())
    return math.prod(chances)


def _is_a_scale(rows: Sequence[Row], width: int, numeric: Sequence[int]) -> bool:
    """Whether the first row runs in order, like years or wavelengths, and is unlike the rows below."""
    numeric = [k for k in numeric if is_number(rows[0].cells[k])]
    if len(numeric) < 2 or len(rows) < 2:
        return False
    values = np.array([[roughly(row.cells[k]) for k in numeric] for row in rows if len(row.cells) >= width])
    top, rest, steps = values[0], values[1:], np.diff(values)
    ordered = np.abs(np.sign(steps).sum(axis=1)) == len(top) - 1
    if not ordered[0] or not len(rest):
        return False
    if (steps[0] == 1).all() and top[0] == numeric[0] <= 1:
        return not (steps[1] == 1).all()
    if len(top) >= 3 and (top % 1 == 0).all() and (rest % 1 > 0).mean() > 0.8:
        return True
    apart = len(top) >= 3 and len(rest) >= 5 and ((top > rest).all() or (top < rest).all())
    return bool(ordered[1:].mean() < 0.5 and (len(top) >= 6 or apart))


def _require_row_names(table: Table) -> None:
    labels = table.values[:, 0]
    if 0 not in table.words and (len(np.unique(labels)) < len(labels) or (labels != np.round(labels)).any()):
        raise InputError(
            f"the header has {len(table.names) - 1} names, but {table.unit} {table.lines[0]} has "
            f"{len(table.names)} cells, and the first column is not row names. "
            "Name every column or, if that line is a title, pass over it with [skip=N]."
        )
