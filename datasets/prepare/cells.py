"""Reading cells as numbers or words, with one decimal mark for a whole table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lassorace.errors import InputError
from lassorace.fitting.column_types import MISSING
from lassorace.racing.datasets.prepare.names import quoted
from lassorace.racing.datasets.prepare.table import TEXT, Strings, Table

SPACERS = " \xa0\u202f\u2009'\u2019"

# The patterns suit both Python's engine and pyarrow's.
_SIGN = "[+\u2212-]?"
_POWER = f"(?:[eEdD]{_SIGN}[0-9]+)?"
_SPACED = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{SPACERS}][0-9]{{3}})+"
_INDIAN = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
_POINT = rf"(?:{_SPACED}|[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+|{_INDIAN})(?:\.[0-9]*)?"
_COMMA = rf"(?:{_SPACED}|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]+)?"
NUMBER = {
    "point": rf"^{_SIGN}(?:(?:{_POINT}|\.[0-9]+){_POWER}|(?i:inf|infinity))$",
    "comma": rf"^{_SIGN}(?:(?:{_COMMA}|,[0-9]+){_POWER}|(?i:inf|infinity))$",
}
_ANY_NUMBER = re.compile("|".join(NUMBER.values()))
_EITHER_MARK = f"^{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}{_POWER}$"


def is_number(cell: str) -> bool:
    return bool(_ANY_NUMBER.match(cell))


def is_word(cell: str) -> bool:
    return cell not in MISSING and not is_number(cell)


def roughly(cell: str) -> float:
    """A plain number with either decimal mark, or NaN."""
    plain = re.fullmatch(r"[+-]?([0-9]{1,99}([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?", cell)
    return float(cell.replace(",", ".")) if plain else np.nan


def share_of_numbers(cells: Sequence[str]) -> float:
    """Among the cells that are not missing."""
    return sum(map(is_number, cells)) / max(1, sum(cell not in MISSING for cell in cells))


def matches(cells: Strings, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def cleaned(cells: Strings) -> Strings:
    """Without padding, and with nulls for missing values."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(cells, pa.array(MISSING, cells.type)), None, cells)


def decimal_mark(cells: Strings, separator: str) -> str | None:
    """The mark that most cells need. The others will be refused as stray words."""
    point, comma = matches(cells, NUMBER["point"]), matches(cells, NUMBER["comma"])
    # Where commas separate the cells, 1.234 has a decimal point.
    dotted = matches(cells, r"\.") if separator == "," else False
    points, commas = (point & (~comma | dotted)).sum(), (comma & ~point).sum()
    return "comma" if commas > points else "point" if points else None


def with_cells(table: Table, cells: Strings, places: Any, decimal: str | None, separator: str) -> Table:
    """The table with `cells` read into it. Their `places` count along the rows."""
    cells = cleaned(cells.cast(TEXT))
    rows, columns = np.divmod(places, len(table.names))
    decimal = decimal or decimal_mark(cells, separator)
    if decimal == "comma":
        table = table.with_notices("Commas in numbers were read as decimal commas.")
    elif not decimal and (either := matches(cells, _EITHER_MARK)).any():
        # Only a column with three digits after every point is taken on trust.
        whole = ~np.isnan(table.values).all(axis=0) & bool(separator)
        whole[columns[matches(cells, "^[+-]?[0-9]+$")]] = True
        for k in np.flatnonzero(either & (matches(cells, ",") | whole[columns] | (separator == ";")))[:1]:
            raise InputError(
                f"{table.place(rows[k], columns[k])}: the mark in {quoted(cells[k].as_py())} could be for "
                "decimals or for thousands. Name the decimal mark: [decimal=point] or [decimal=comma]."
            )
        table = table.with_notices("Points were read as decimal points. For thousands, add [decimal=comma].")
    numeric = matches(cells, NUMBER[decimal or "point"])
    numbers, thousands = cells.filter(numeric), f"[{'.' if decimal == 'comma' else ','}{SPACERS}]"
    for example in numbers.filter(matches(numbers, thousands))[:1].to_pylist():
        table = table.with_notices(f"Thousands separators were removed, as from {quoted(example)}.")
    for written, plain in {thousands: "", ",": ".", "[dD]": "e", "\u2212": "-", r"^\+": ""}.items():
        numbers = pc.replace_substring_regex(numbers, written, plain)
    table.values[rows[numeric], columns[numeric]] = numbers.cast(pa.float64())
    wordy = ~numeric & np.asarray(cells.is_valid())
    found, slots = np.unique(columns[wordy], return_inverse=True)
    positions = np.full((len(found), len(table.lines)), -1)
    positions[slots, rows[wordy]] = np.flatnonzero(wordy)
    words = {int(k): cells.take(pa.array(at, mask=at < 0)) for k, at in zip(found, positions, strict=True)}
    return replace(table, words={**table.words, **words})
