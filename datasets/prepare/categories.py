"""Telling a column of categories from a column of numbers that has gone wrong."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.racing.datasets.prepare.cells import NUMBER, SPACERS, is_number, matches
from lassorace.racing.datasets.prepare.names import quoted
from lassorace.racing.datasets.prepare.table import Strings, Table

_MONEY = "$\u20ac\xa3\xa5"
# Such as $1,200 or 45% or 2.5 kg or (7) or <0.1.
_AMOUNT = (
    rf"^[(<>~+{_MONEY} -]*[0-9]+(?:[,.{SPACERS}][0-9]{{3}})*(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?"
    rf"[ \xa0]?(?:[%)*{_MONEY}-]|[\pL\xb0/]{{1,6}})?$"
)
_NAME_WITH_A_NUMBER = r"^\pL+-?[0-9]+\pL*$"
_FEW_LEVELS = 10
_MOST_NOTES = 10


def coded_column(table: Table, column: int) -> tuple[Vector, list[str]]:
    """Each row's position among the sorted levels, or NaN, and the levels. Numbers stay, and have none."""
    values, declared = table.numbers(column), column in table.categorical
    if column not in table.words:
        return values, []
    numbers = values[~np.isnan(values)]
    if len(numbers):
        words = table.words[column].drop_null()
        if len(numbers) >= len(words) or len(np.unique(numbers)) > max(2, len(words.unique())):
            raise _stray_word(table, column)
    # Before pyarrow 26, its own `utf8_normalize` garbles accents.
    cells = table.text(column)
    spellings = cells.unique().drop_null()
    text = pa.array([unicodedata.normalize("NFC", each) for each in spellings.to_pylist()], pa.string())
    levels = text.unique().sort()
    codes = pc.index_in(text, levels).take(pc.index_in(cells, spellings))
    codes = codes.to_numpy(zero_copy_only=False).astype(float)
    if not declared:
        _refuse_amounts(table, column, codes, levels)
    return codes, levels.to_pylist()


def _stray_word(table: Table, column: int) -> InputError:
    row = pc.index(table.words[column].is_valid(), True).as_py()
    word = table.words[column][row].as_py()
    advice = (
        "Correct it, or leave the column out with drop=. If it marks a gap, name it in na_values=. "
        "If the column holds categories, name it in categorical=."
    )
    if (
        table.unit == "line"
        and 0 < row >= len(table.lines) - _MOST_NOTES
        and table.words[column][row:].null_count == 0
    ):
        advice += f" If the table ends above it, add [last_line={table.lines[row] - 1}]."
    if is_number(word):
        advice = "Write all decimals with one mark, or name the mark: [decimal=point] or [decimal=comma]."
    place = table.place(row, column)
    return InputError(f"{place}: {quoted(word)} is not a number, as others there are. {advice}")


def _refuse_amounts(table: Table, column: int, codes: Vector, levels: Strings) -> None:
    """A few whole amounts, such as "36 months" and "60 months", do make categories."""
    amounts = matches(levels, _AMOUNT)
    if 2 * amounts.sum() <= len(levels) or len(levels) <= 2:
        return
    examples = levels.filter(amounts)[:1000].to_pylist()
    units = {re.sub(r"^.*[0-9]", "", example) for example in examples}
    # Different words that are joined to numbers, as in 1Floor and 1.5Loft, are not units, as plurals are.
    if len(levels) <= 2 * _FEW_LEVELS and sum(bool(re.fullmatch(r"[^\W\d]{2,}[^\Ws]", s)) for s in units) > 1:
        return
    # So does a name such as V8, beside 4cyl and 2.0T.
    if len(levels) <= 2 * _FEW_LEVELS and len(units) > 1 and matches(levels, _NAME_WITH_A_NUMBER).any():
        return
    measured = any(re.search(f"[0-9][.,][0-9]|[%{_MONEY}]", example) for example in examples)
    if measured or (len(levels) > _FEW_LEVELS and len(units) <= 2):
        rows = np.flatnonzero(np.isin(codes, np.flatnonzero(amounts & ~matches(levels, NUMBER["point"]))))
        if not len(rows):
            raise _stray_word(table, column)
        raise InputError(
            f"{table.place(rows[0], column)}: {quoted(levels[int(codes[rows[0]])].as_py())} looks like an "
            "amount, but is not a number. Remove units and symbols, and use one decimal mark. "
            "If they are labels, name the column in categorical=. To leave it out, use drop=."
        )
