"""A table or a matrix as it was read, before a response is chosen or anything is left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, as_data, is_sparse
from lassorace.racing.datasets.prepare.names import NumberedNames

Strings: TypeAlias = Any  # A pyarrow array of type TEXT.
TEXT = pa.large_string()


@dataclass(frozen=True)
class Table:
    """Each cell is a number, a word, or missing."""

    names: Sequence[str]  # Empty strings for the columns that have none.
    values: Matrix  # NaN where a cell is not a number.
    lines: Any  # Each row's number in its source, where it is called a `unit`.
    unit: str = "row"
    words: Mapping[int, Strings] = field(default_factory=dict)  # By column, with nulls for other cells.
    notices: Sequence[str] = ()
    row_names: Sequence[int] = ()  # The columns that label the rows.
    row_labels: Sequence[str] = ()  # Labels that are kept apart from the columns, as R's are.
    categorical: Sequence[int] = ()  # The columns that the source declares to be categories.
    doubt: str = ""  # Why the header might be data. A response that is found by a name in it settles that.
    response: "Table | None" = None  # Kept apart from the columns. It may have row names beside y.
    apart: Mapping[str | int, "Table"] = field(
        default_factory=dict
    )  # Other such columns, as they were asked for.

    @property
    def is_matrix(self) -> bool:
        """Whether the columns are only numbered, as an array's are."""
        return isinstance(self.names, NumberedNames)

    def name(self, column: int) -> str:
        return self.names[column] or f"x{column + 1}"

    def place(self, row: int, column: int) -> str:
        across = "row" if self.unit == "column" else "column"
        return f'{self.unit} {self.lines[row]}, {across} "{self.name(column)}"'

    def numbers(self, column: int) -> Any:
        return self.values[:, [column]].toarray()[:, 0] if is_sparse(self.values) else self.values[:, column]

    def refuse_infinity(self, column: int) -> None:
        if (infinite := np.isinf(self.numbers(column))).any():
            place = self.place(int(infinite.argmax()), column)
            raise InputError(
                f"{place}: the value is infinite. Correct it, or empty the cell to drop the row."
            )

    def text(self, column: int) -> Strings:
        """The column with its numbers spelled out, and nulls for its gaps."""
        spelled = pa.array(self.numbers(column), from_pandas=True).cast(TEXT)
        return pc.coalesce(self.words[column], spelled) if column in self.words else spelled

    def label_columns(self) -> list[int]:
        """The row names, and the first column if it is text or identifiers. Those of text come first."""
        first = [0] if 0 in self.words or self.names[0].casefold() == "id" else []
        return sorted([*self.row_names, *first], key=lambda column: column not in self.words)

    def labels(self) -> Sequence[str]:
        """What the rows are called, if anything."""
        texts = (self.text(k).fill_null("").to_pylist() for k in self.label_columns())
        return next(filter(any, texts), self.row_labels)

    def column(self, k: int) -> "Table":
        return replace(self.columns([k]), row_names=())

    def columns(self, chosen: Sequence[int]) -> "Table":
        return replace(
            self,
            names=[self.names[k] for k in chosen],
            values=self.values[:, chosen],
            words={new: self.words[k] for new, k in enumerate(chosen) if k in self.words},
            row_names=[new for new, k in enumerate(chosen) if k in self.row_names],
            categorical=[new for new, k in enumerate(chosen) if k in self.categorical],
        )

    def head(self, n: int) -> "Table":
        return self.rows(slice(n))

    def rows(self, kept: slice) -> "Table":
        lines, labels = self.lines[kept], self.row_labels[kept]
        words = {k: cells[kept] for k, cells in self.words.items() if cells[kept].null_count < len(lines)}
        return replace(self, values=self.values[kept], lines=lines, words=words, row_labels=labels)

    def distinct_words(self) -> list[int]:
        """The columns that have another word in every row."""
        return [k for k, cells in self.words.items() if len(cells.unique().drop_null()) == len(cells)]

    def with_notices(self, *notices: str) -> "Table":
        return replace(self, notices=(*self.notices, *notices))


class Variable(NamedTuple):
    """One of a file's named arrays. `load` gives an array or a Table, and is called only if it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    columns: Sequence[str] = ()  # Their names, if it has any.


def table_of_matrix(array: Any) -> Table:
    X, _ = as_data(array, np.zeros(array.shape[:1]))
    return Table(NumberedNames(range(1, X.shape[1] + 1)), X, range(1, X.shape[0] + 1))


def transposed(table: Table) -> Table:
    """The rows' labels and the header change places. Columns with no numbers only describe the features."""
    if table.doubt:
        raise InputError(table.doubt)
    if not table.labels():
        table = replace(table, row_names=table.distinct_words()[:1])
    names, samples = table.labels(), np.arange(len(table.names))
    if not is_sparse(table.values):
        samples = samples[~np.isnan(table.values).all(axis=0)]
    if not table.row_labels:
        samples = np.setdiff1d(samples, table.label_columns())
    if not len(samples):
        raise InputError("it can't be transposed, since no column has numbers.")
    turned = table_of_matrix(table.values[:, samples].T)
    words = {}
    if table.words.keys() & samples.tolist():
        p = len(table.lines)
        cells = pa.concat_arrays([table.words.get(k, pa.nulls(p, TEXT)) for k in samples.tolist()])
        wordy = np.unique(np.flatnonzero(cells.is_valid()) % p)
        words = {int(row): cells[row::p] for row in wordy}
    notices = (*table.notices, f"X was transposed: each of {len(samples)} columns became a row.")
    labels = [table.names[k] for k in samples.tolist()]
    turned = replace(turned, lines=samples + 1, unit="column", words=words, row_labels=labels)
    return replace(
        turned, names=names or turned.names, notices=notices, response=table.response, apart=table.apart
    )
