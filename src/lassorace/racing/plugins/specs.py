"""Parsing `name[key=value,key=[a,b]]`. A spec is never evaluated."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from lassorace.errors import InputError

Value: TypeAlias = bool | int | float | str | None

# What any solver's spec may give, and so no plugin may declare.
RESERVED = ("tol", "python", "label")
BENCHOPT = "benchopt:"
CHOSEN_IN_FILE = re.compile(r"(.+\.py):([\w.+-]+)", re.DOTALL)
_WORDS: dict[str, Value] = {"true": True, "false": False, "none": None}
_LARGEST_GRID = 100_000
# The quantifiers are possessive: spaces that could belong to either of two parts take exponential time.
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)([eE][+-]?\d+)?|[+-]?inf|nan", re.ASCII)
_ATOM = r"""\s*+(?:"[^"]*+"|'[^']*+'|[^\s,\[\]"'=][^,\[\]"=]*+)\s*+"""
_ARGUMENT = re.compile(rf"\s*(\w+)\s*=(?:\s*\[((?:{_ATOM},)*{_ATOM})\]\s*|({_ATOM}))(?:,|$)")
_ITEM = re.compile(rf"({_ATOM})(?:,|$)")
_OPENING = re.compile(r"\[\s*+(?=\w++\s*+=|\]$)")


@dataclass(frozen=True)
class Spec:
    """A plugin's name, or a path, with one value for each parameter that was given."""

    name: str
    arguments: Mapping[str, Value] = field(default_factory=dict)

    def __str__(self) -> str:
        given = ",".join(f"{key}={spell(value)}" for key, value in self.arguments.items())
        return f"{self.name}[{given}]" if given else self.name


@dataclass(frozen=True)
class SolverFile:
    """What `path.py`, `path.py:NAME` or `benchopt:path` names."""

    path: str
    chosen: str | None = None
    benchopt: bool = False

    def __str__(self) -> str:
        return BENCHOPT * self.benchopt + self.path + (f":{self.chosen}" if self.chosen else "")


@functools.lru_cache(maxsize=256)
def solver_file(name: str) -> SolverFile | None:
    """None for the name of a registered solver."""
    if name.startswith(BENCHOPT):
        return SolverFile(name.removeprefix(BENCHOPT).strip(), benchopt=True)
    if chosen := CHOSEN_IN_FILE.fullmatch(name):
        return SolverFile(chosen[1], chosen[2])
    return SolverFile(name) if is_plugin_file(name) else None


def expand(text: str) -> list[Spec]:
    """Every spec of the grid that `text` describes."""
    text = text.strip()
    opening = _OPENING.search(text) if text.endswith("]") else None
    if opening is None:
        if not text or (
            re.search(r"[\[\]]", text) and not (is_plugin_file(text) or CHOSEN_IN_FILE.fullmatch(text))
        ):
            raise _malformed(text)
        return [Spec(text)]
    name, body = text[: opening.start()].strip(), text[opening.end() : -1].strip()
    if not name:
        raise _malformed(text)
    grid: dict[str, list[Value]] = {}
    position = 0
    while position < len(body):
        argument = _ARGUMENT.match(body, position)
        if argument is None:
            raise _malformed(text)
        key, several, one = argument.groups()
        if key in grid:
            raise InputError(f"{text}: {key} is given twice. For several values, write {key}=[a,b].")
        grid[key] = [_value(item) for item in (_ITEM.findall(several) if several else [one])]
        position = argument.end()
    if math.prod(map(len, grid.values())) > _LARGEST_GRID:
        raise InputError(f"the grid of {name} has over {_LARGEST_GRID:,} combinations. List fewer values.")
    return [Spec(name, dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())]


def is_plugin_file(name: str) -> bool:
    return name.endswith(".py")


def single(text: str) -> Spec:
    """The spec in `text`, where a grid makes no sense."""
    specs = expand(text)
    if len(specs) > 1:
        raise InputError(f"{text} is a grid of {len(specs)}, but only one can be used here.")
    return specs[0]


def spell(value: Value) -> str:
    """A value as a spec writes it, so that it parses back to itself."""
    if not isinstance(value, str):
        return repr(value).lower()
    if re.fullmatch(_ATOM, value) and _value(value) == value:
        return value
    return f"'{value}'" if '"' in value else f'"{value}"'


def _value(text: str) -> Value:
    text = text.strip()
    if text[0] in "\"'":
        return text[1:-1]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _NUMBER.fullmatch(text):
        # A whole number beyond a float's range becomes inf, as 1e999 does, so that ranges can refuse it.
        return int(text) if text.lstrip("+-").isdigit() and len(text) <= 308 else float(text)
    return text


def _malformed(text: str) -> InputError:
    return InputError(
        f'"{text}" is not a spec. Write name, name[key=value,key=value] or name[key=[a,b]]. '
        "Quote a value that has a comma or a bracket."
        + " For several columns, write drop=a|b."
        * ("drop=" in text)
    )
