"""Reading cells as numbers or words, a batch of rows at a time, with one decimal mark for them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.wording import quoted
from lassorace.datasets.tabular.notation import MISSING, NUMBER, SPACERS
from lassorace.datasets.tabular.stack import RowReader, Stack
from lassorace.datasets.tabular.table import Strings, Table
from lassorace.errors import InputError

TEXT = pa.large_string()


@dataclass(frozen=True)
class Batch:
    """Rows whose `values` are known but for `columns`, whose `cells` follow, column after column.

    A null cell leaves its value as it is.
    """

    lines: NDArray[np.int64]
    values: NDArray[np.float64]
    columns: Sequence[int]
    cells: Strings


def batch_of(lines: Sequence[int], rows: Sequence[Sequence[Any]], *, all_text: bool) -> Batch:
    """Unless `all_text`, a cell may be a float, or None, as well as a string."""
    shape = (len(rows), len(rows[0]))
    cells = list(chain.from_iterable(zip(*rows, strict=True)))
    if all_text:
        values = np.full(shape, np.nan, order="F")
    else:
        values = np.array([each if isinstance(each, float) else np.nan for each in cells])
        values = values.reshape(shape, order="F")
        cells = [each if isinstance(each, str) else None for each in cells]
    return Batch(np.array(lines), values, range(shape[1]), pa.array(cells, TEXT))


class Collector:
    """Gathers batches. Those with a cell such as 1,234 wait until another cell shows the decimal mark.

    `expected_rows` may be set to a guess at the table's length, which saves growing it in steps. `copy_to`
    is given the values of each batch, once they are final.
    """

    def __init__(
        self,
        decimal: str | None,
        *,
        separator: str = "",
        unit: str = "line",
        copy_to: RowReader | None = None,
    ) -> None:
        self.decimal = decimal
        self.expected_rows = 0
        self._separator, self._unit, self._copy_to = separator, unit, copy_to
        self._waiting: list[Batch] = []
        self._values = Stack()
        self._lines: list[NDArray[np.int64]] = []
        self._words: dict[int, dict[int, Strings]] = {}
        self._notices: dict[str, str] = {}
        self._word_bytes = 0

    def add(self, batch: Batch) -> None:
        # Words are copied when they are joined, and waiting values when they are stacked.
        require_room("reading it", self._word_bytes + sum(each.values.nbytes for each in self._waiting))
        if len(batch.columns):
            batch = replace(batch, cells=pc.utf8_trim_whitespace(batch.cells))
            self.decimal = self.decimal or self._shown_by(batch.cells)
        self._waiting.append(batch)
        if self.decimal or not (len(self._waiting) > 1 or _either_way(batch.cells).any()):
            self._read_waiting()

    def table(self, names: Sequence[str]) -> Table:
        if self._waiting:
            self._settle()
            self._read_waiting()
        if not self._lines:
            raise InputError("it has no rows of data.")
        sizes = [len(lines) for lines in self._lines]
        words = {
            column: pa.concat_arrays([parts.get(k, pa.nulls(size, TEXT)) for k, size in enumerate(sizes)])
            for column, parts in self._words.items()
        }
        lines = np.concatenate(self._lines)
        return Table(names, self._values.finished(), words, lines, self._unit, (*self._notices.values(),))

    def _shown_by(self, cells: Strings) -> str | None:
        """The mark that most cells need. The others will be refused as stray words."""
        point, comma = matches(cells, NUMBER["point"]), matches(cells, NUMBER["comma"])
        # Where commas separate the cells, 1.234 has a decimal point.
        dotted = matches(cells, r"\.") if self._separator == "," else False
        points, commas = (point & (~comma | dotted)).sum(), (comma & ~point).sum()
        return "comma" if commas > points else "point" if points else None

    def _settle(self) -> None:
        """No cell shows the mark. Only columns with three digits after every point are taken on trust."""
        for batch in self._waiting:
            either, whole, comma = (
                each.reshape(len(batch.columns), len(batch.lines))
                for each in (
                    _either_way(batch.cells),
                    matches(batch.cells, "^[+-]?[0-9]+$"),
                    matches(batch.cells, ","),
                )
            )
            doubtful = either & (comma | whole.any(axis=1, keepdims=True) | (self._separator == ";"))
            if doubtful.any():
                first = int(doubtful.argmax())
                raise InputError(
                    f"{self._unit} {batch.lines[first % len(batch.lines)]}: the mark in "
                    f"{quoted(batch.cells[first].as_py())} could be for decimals or for thousands. "
                    "Name the decimal mark after the file's name: [decimal=point] or [decimal=comma]."
                )
        self._notices["trust"] = "Points were read as decimal points. For thousands, add [decimal=comma]."

    def _read_waiting(self) -> None:
        while self._waiting:
            batch = self._waiting.pop(0)
            if len(batch.columns):
                self._read_cells(batch)
            self._values.add(batch.values, self.expected_rows)
            self._lines.append(batch.lines)
            if self._copy_to is not None:
                self._copy_to(batch.values)

    def _read_cells(self, batch: Batch) -> None:
        cells, n, columns = batch.cells, len(batch.lines), np.array(batch.columns)
        # The pattern of a number is slow to compile, and most batches of words have no use for it.
        numeric = matches(cells, "^[^A-HJ-Za-hj-z]")
        if numeric.any() and (numeric := matches(cells, NUMBER[self.decimal or "point"])).any():
            values = batch.values.T[columns]
            values[numeric.reshape(values.shape)] = self._numbers(cells.filter(numeric))
            batch.values[:, columns] = values.T
        missing = pc.is_in(cells, pa.array([*MISSING, None], TEXT)).to_numpy(zero_copy_only=False)
        wordy = (~numeric & ~missing).reshape(len(columns), n)
        for k in np.flatnonzero(wordy.any(axis=1)):
            words = pc.if_else(wordy[k], cells.slice(k * n, n), None)
            self._words.setdefault(int(columns[k]), {})[len(self._lines)] = words
            self._word_bytes += words.nbytes

    def _numbers(self, cells: Strings) -> Any:
        thousands = f"[{'.' if self.decimal == 'comma' else ','}{SPACERS}]"
        if self.decimal == "comma":
            self._notices["comma"] = "Commas in numbers were read as decimal commas."
        if (grouped := matches(cells, thousands)).any():
            example = quoted(cells[int(grouped.argmax())].as_py())
            self._notices.setdefault("groups", f"Thousands separators were removed, as from {example}.")
            cells = pc.replace_substring_regex(cells, thousands, "")
        if matches(cells, "[,dD\u2212]").any():
            for written, plain in {",": ".", "d": "e", "D": "e", "\u2212": "-"}.items():
                cells = pc.replace_substring(cells, written, plain)
        return pc.ascii_ltrim(cells, "+").cast(pa.float64()).to_numpy()


def matches(cells: Strings, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def _either_way(cells: Strings) -> NDArray[np.bool_]:
    return matches(cells, "^[+\u2212-]?[1-9][0-9]{0,2}[.,][0-9]{3}(?:[eEdD][+\u2212-]?[0-9]+)?$")
