"""Names of columns: making them up, finding the one that a user means, and showing them in a message."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from lassorace.errors import InputError
from lassorace.fitting.labels import folded

RESPONSE_NAMES = ("y", "target", "response")
ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|rownames|row\.names")


@dataclass(frozen=True)
class NumberedNames(Sequence[str]):
    """x1, x2, ..., made on demand, since there may be millions."""

    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return tuple(f"x{number}" for number in self.numbers[index])
        return f"x{self.numbers[index]}"


def quoted(text: str) -> str:
    return f'"{_in_one_line(text[:40])}{"..." if len(text) > 40 else ""}"'


def listed(items: Sequence[str], most: int = 12, *, longest: int = 80) -> str:
    """The start and the end of a long list, since a response is usually at one of them."""
    if len(items) > most:
        items = [*items[: most - 3], f"... {len(items) - most} more ...", *items[-3:]]
    return ", ".join(_in_one_line(item[:longest]) for item in items)


def _in_one_line(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)


def row_of(text: str) -> list[str]:
    """Names as in CSV, so one with a comma has quotes."""
    cells = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True))
    return [cell.strip() for cell in cells]


def named(names: Sequence[str], wanted: str) -> list[int]:
    """The exact matches, or else those in another letter case or spacing."""
    exact = [k for k, name in enumerate(names) if name == wanted]
    return exact or [k for k, name in enumerate(names) if folded(name) == folded(wanted)]


def find_columns(names: Sequence[str], given: str | int) -> list[int]:
    """The columns that `given` means. Numbers count from 1. Text such as "3" may be a name or a number."""
    text = str(given).strip()
    kind, colon, wanted = text.partition(":")
    if not (colon and kind in ("name", "number")) or text in names:
        kind, wanted = "" if isinstance(given, str) else "number", text
    found = [] if kind == "number" else named(names, wanted)
    if kind == "name" or not re.fullmatch("[0-9]{1,9}", wanted) or not 1 <= int(wanted) <= len(names):
        return found
    if found and found != [int(wanted) - 1]:
        raise InputError(
            f'"{wanted}" is the name of column {found[0] + 1} and the number of another. '
            f"Write name:{wanted} or number:{wanted}."
        )
    return [int(wanted) - 1]


def chosen_columns(names: Sequence[str], given: str | None, parameter: str) -> set[int]:
    """`given` is like "a|b|3". If no column is called a, it means a.1, a.2 and so on, as R names a matrix."""
    chosen: set[int] = set()
    for wanted in [] if given is None else [given] if given in names else given.split("|"):
        found = find_columns(names, wanted) or [k for k, n in enumerate(names) if n.startswith(f"{wanted}.")]
        if not found:
            raise _no_column(names, wanted, f"for {parameter}=, with | between several")
        chosen.update(found)
    return chosen


def response_column(names: Sequence[str], response: str | int | None, dropped: set[int]) -> int:
    if response is None:
        found = [k for k, name in enumerate(names) if name.casefold() in RESPONSE_NAMES and k not in dropped]
        if len(found) != 1:
            problem = f"{'several columns are' if found else 'no column is'} called y, target or response"
            problem = f"apart from those in drop=, {problem}" if dropped else problem
            raise InputError(f"{problem}. Choose one with --response, {_choices(names)}")
        return found[0]
    return one_column(names, response, "--response")


def one_column(names: Sequence[str], given: str | int, flag: str) -> int:
    found = find_columns(names, given)
    if not found:
        raise _no_column(names, str(given), f"with {flag}")
    if len(found) > 1:
        numbers = listed([str(k + 1) for k in found])
        raise InputError(f'columns {numbers} are all called "{given}". Give {flag} a number.')
    return found[0]


def is_column(given: object) -> bool:
    """Whether it is a name or a number, and not the values themselves."""
    return isinstance(given, str | Integral) and not isinstance(given, bool)


def _no_column(names: Sequence[str], wanted: str, how: str) -> InputError:
    nearest = get_close_matches(wanted, names[:5000], n=1)
    guess = f" Did you mean {quoted(nearest[0])}?" if nearest else ""
    return InputError(f"no column {quoted(wanted)}.{guess} Choose one {how}, {_choices(names)}")


def _choices(names: Sequence[str]) -> str:
    return f"by name or by number from 1 to {len(names)}: {listed(names, 40)}."
