"""A table as it was read, before a response is chosen or anything is left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A pyarrow array of large strings.
Strings: TypeAlias = Any


@dataclass(frozen=True)
class Table:
    """Each cell is a number, a word, or missing.

    Attributes:
        names: One for each column, empty where it has none.
        values: Column-major, with NaN where a cell is not a number.
        words: For each column that has any, its words, with nulls for its other cells.
        lines: Each row's number in its source, where it is called a `unit`.
        row_names: The columns that label the rows.
        categorical: The columns that their source declares to be categories.
        doubt: Why the header might be data. A response that is found by a name in it settles that.
    """

    names: Sequence[str]
    values: NDArray[np.float64]
    words: Mapping[int, Strings]
    lines: NDArray[np.int64]
    unit: str = "line"
    notices: Sequence[str] = ()
    row_names: Sequence[int] = ()
    categorical: Sequence[int] = ()
    doubt: str = ""

    def name(self, column: int) -> str:
        return self.names[column] or f"x{column + 1}"

    def place(self, row: int, column: int) -> str:
        return f'{self.unit} {self.lines[row]}, column "{self.name(column)}"'
