"""How numbers and missing values are written. The patterns suit both Python's engine and pyarrow's."""

import re

MISSING = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NAN",
    "-nan",
    "null",
    "NULL",
    "#N/A",
    "<NA>",
    "?",
    ".",
)
SPACERS = " \xa0\u202f\u2009'\u2019"

_SIGN = "[+\u2212-]?"
_POWER = f"(?:[eEdD]{_SIGN}[0-9]+)?"
_SPACED = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{SPACERS}][0-9]{{3}})+"
# With a decimal point, commas may group by twos too, as they do in India.
_POINT = (
    rf"(?:{_SPACED}|[1-9][0-9]{{0,2}}(?:,[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:\.[0-9]*)?"
)
_COMMA = rf"(?:{_SPACED}|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]+)?"
_INFINITY = "(?i:inf|infinity)"
NUMBER = {
    "point": rf"^{_SIGN}(?:(?:{_POINT}|\.[0-9]+){_POWER}|{_INFINITY})$",
    "comma": rf"^{_SIGN}(?:(?:{_COMMA}|,[0-9]+){_POWER}|{_INFINITY})$",
}
_EITHER = re.compile("|".join(NUMBER.values()))


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_EITHER.match(cell))


def is_word(cell: str) -> bool:
    return cell not in MISSING and not is_number(cell)
