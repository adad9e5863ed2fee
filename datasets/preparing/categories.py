"""Telling a column of categories from a column of numbers that has gone wrong."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lassorace.datasets.preparing.wording import quoted
from lassorace.datasets.tabular.cells import TEXT, matches
from lassorace.datasets.tabular.notation import NUMBER, SPACERS, is_number
from lassorace.datasets.tabular.table import Strings, Table
from lassorace.errors import InputError

_MONEY = "$\u20ac\xa3\xa5"
# Such as $1,200 or 45% or 2.5 kg or (7) or <0.1.
_AMOUNT = (
    rf"^[(<>~+{_MONEY} -]*[0-9]+(?:[,.{SPACERS}][0-9]{{3}})*(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?"
    rf"[ \xa0]?(?:[%)*{_MONEY}-]|[\pL\xb0/]{{1,6}})?$"
)
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Category:
    """`codes` index `levels`, and are -1 where a cell is missing."""

    levels: Strings
    codes: NDArray[np.int64]

    def among(self, rows: NDArray[np.bool_]) -> tuple[list[str], NDArray[np.intp]]:
        """The sorted levels that these rows have, and the rows' codes. None may be missing."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        levels = self.levels.take(used).to_pylist()
        order = sorted(range(len(levels)), key=levels.__getitem__)
        return [levels[k] for k in order], np.argsort(order)[codes]


def category_of(table: Table, column: int) -> Category:
    """Refuses a column that is mostly numbers."""
    words, values = table.words[column], table.values[:, column]
    numeric = ~np.isnan(values)
    if numeric.any():
        varied = len(np.unique(values[numeric])) > max(2, pc.count_distinct(words).as_py())
        if varied or numeric.sum() >= len(words) - words.null_count:
            raise _stray_word(table, column)
        spelled = pa.array(values, mask=~numeric).cast(TEXT)
        words = pc.coalesce(words, spelled)
    if not pc.all(pc.string_is_ascii(words)).as_py():
        words = pc.utf8_normalize(words, "NFC")
    encoded = words.dictionary_encode()
    category = Category(encoded.dictionary, np.asarray(encoded.indices.fill_null(-1), dtype=np.int64))
    if column not in table.categorical:
        _refuse_amounts(table, column, category)
    return category


def _stray_word(table: Table, column: int) -> InputError:
    row = pc.index(table.words[column].is_valid(), True).as_py()
    word = table.words[column][row].as_py()
    advice = (
        "Write all decimals with one mark, or name the mark: [decimal=point] or [decimal=comma]."
        if is_number(word)
        else "Correct it, or empty the cell to drop the row."
    )
    return InputError(
        f"{table.place(row, column)}: {quoted(word)} is not a number, as others there are. {advice}"
    )


def _refuse_amounts(table: Table, column: int, category: Category) -> None:
    """A few whole amounts, such as "36 months" and "60 months", do make categories."""
    amounts = matches(category.levels, _AMOUNT)
    if 2 * amounts.sum() <= len(amounts) or len(amounts) <= 2:
        return
    examples = category.levels.filter(amounts)[:1000].to_pylist()
    units = {re.sub(r"^.*[0-9]", "", example) for example in examples}
    measured = any(re.search(f"[0-9][.,][0-9]|[%{_MONEY}]", example) for example in examples)
    if measured or (len(amounts) > _FEW_LEVELS and len(units) <= 2):
        amounts = amounts & ~matches(category.levels, NUMBER["point"])
        if not amounts.any():
            raise _stray_word(table, column)
        first = int(amounts.argmax())
        row, word = int(np.argmax(category.codes == first)), category.levels[first].as_py()
        raise InputError(
            f"{table.place(row, column)}: {quoted(word)} looks like an amount, but is not a number. "
            "Remove units and symbols, and use one decimal mark. Begin labels with a letter."
        )
