"""Checking the numbers, switches and lists that a caller gives."""

import functools
import math
import numbers
import re
from typing import Any

import numpy as np

from lassorace.errors import InputError

_INTERVAL = re.compile(r"([(\[])\s*([\w.+-]+)\s*,\s*([\w.+-]+)\s*([)\]])")


def number_in(what: str, value: Any, interval: str) -> float:
    """`value` as a float, if it lies in an interval such as "(0, 1]"."""
    opening, low, high, closing = _ends(interval)
    if isinstance(value, (float, int, numbers.Real)) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.nan
        above = number >= low if opening == "[" else number > low
        below = number <= high if closing == "]" else number < high
        if above and below:
            return number
    raise InputError(f"{what} must be a number in {interval}, not {shown(value)}.")


@functools.cache
def _ends(interval: str) -> tuple[str, float, float, str]:
    match = _INTERVAL.fullmatch(interval)
    assert match is not None
    return match[1], float(match[2]), float(match[3]), match[4]


def whole_number_in(what: str, value: Any, interval: str) -> int:
    number = number_in(what, value, interval)
    if not number.is_integer():
        raise InputError(f"{what} must be a whole number in {interval}, not {value}.")
    return int(value)


def switch(what: str, value: Any) -> bool:
    """Numpy's booleans, 0, 1 and None will do. Text won't, since Python takes "false" for true."""
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if plain is None or (isinstance(plain, int | float) and plain in (0, 1)):
        return bool(plain)
    raise InputError(f"{what} must be True or False, not {shown(value)}.")


def listed(given: Any) -> list[Any]:
    """One may stand for a list of one."""
    return list(given) if np.iterable(given) and not isinstance(given, str | bytes) else [given]


def shown(value: Any) -> str:
    """A value, for the message that refuses it."""
    if isinstance(value, numbers.Rational) and abs(int(value.numerator)) > 1e308:
        return "one of over 300 digits"
    return f'"{value}"' if isinstance(value, str) else str(value)


def is_interval(rule: str) -> bool:
    match = _INTERVAL.fullmatch(rule)
    try:
        return match is not None and float(match[2]) <= float(match[3])
    except ValueError:
        return False
