"""Choosing the response, and coding one of two classes."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from lassorace.datasets.preparing.names import NumberedNames
from lassorace.datasets.preparing.wording import listed, quoted
from lassorace.errors import InputError
from lassorace.problem import Dataset, Vector

RESPONSE_NAMES = ("y", "target", "response")


def with_signed_classes(data: Dataset) -> Dataset:
    """If y has exactly two values, the lower becomes -1 and the higher +1."""
    if len(np.unique(data.y[:100])) > 2:
        return data
    classes = np.unique(data.y).tolist()
    if len(classes) != 2 or classes == [-1, 1]:
        return data
    low, high = classes
    notice = f"The response has two classes: {low:.15g} became -1 and {high:.15g} became +1."
    return replace(data, y=np.where(data.y == high, 1.0, -1.0), notices=(*data.notices, notice))


def with_own_response(data: Dataset, response: str | int, *, from_file: bool) -> Dataset:
    """Note that `response` went unused, as it must in a study that mixes tables with other sources.

    If it could mean one of these columns, the user would expect that column to be y, so it is refused.
    """
    wanted = str(response).strip().casefold()
    if isinstance(data.feature_names, NumberedNames):
        means_a_column = from_file and wanted.removeprefix("x").lstrip("-").isdecimal()
    else:
        means_a_column = any(str(name).casefold() == wanted for name in data.feature_names)
    if means_a_column:
        raise InputError(
            f'this data has its own response, so column "{response}" can\'t be it. Leave out --response.'
        )
    notice = f'--response "{response}" was not used: this data has its own response.'
    return replace(data, notices=(*data.notices, notice))


def choose_response(names: Sequence[str], response: str | int | None) -> int:
    """The index of a column. Numbers count from 1. Text such as "3" may be a name or a number."""
    choose = f"Choose one with --response, by name or by number from 1 to {len(names)}: {listed(names, 40)}."
    if response is None:
        found = [k for k, name in enumerate(names) if name.casefold() in RESPONSE_NAMES]
        if len(found) != 1:
            raise InputError(
                f"{'several columns are' if found else 'no column is'} called y, target or response. {choose}"
            )
        return found[0]
    text = str(response).strip()
    kind, colon, wanted = text.partition(":")
    if not (colon and kind in ("name", "number")) or text in names:
        kind, wanted = "" if isinstance(response, str) else "number", text
    found = [] if kind == "number" else named(names, wanted)
    if kind != "name" and re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        if found and found != [int(wanted) - 1]:
            raise InputError(
                f'"{wanted}" is the name of column {found[0] + 1} and the number of another. '
                f"Write --response name:{wanted} or --response number:{wanted}."
            )
        return int(wanted) - 1
    if len(found) > 1:
        numbers = listed([str(k + 1) for k in found])
        raise InputError(f"columns {numbers} are all called {quoted(wanted)}. Give --response a number.")
    if not found:
        nearest = get_close_matches(wanted, names[:5000], n=1)
        guess = f" Did you mean {quoted(nearest[0])}?" if nearest else ""
        raise InputError(f"no column {quoted(wanted)}.{guess} {choose}")
    return found[0]


def named(names: Sequence[str], wanted: str) -> list[int]:
    """The exact matches, or else those in another letter case or spacing."""
    exact = [k for k, name in enumerate(names) if name == wanted]
    return exact or [k for k, name in enumerate(names) if folded(name) == folded(wanted)]


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def signs_of(name: str, levels: Sequence[str], codes: Any, notices: list[str]) -> Vector:
    """-1 for the first of two levels, and +1 for the second."""
    if len(levels) != 2:
        raise InputError(
            f"the response {quoted(name)} is text with {len(levels)} distinct values: {listed(levels)}. "
            "The Lasso needs numbers, or two classes. Choose another with --response."
        )
    notices.append(
        f"The response has two classes: {quoted(levels[0])} became -1 and {quoted(levels[1])} became +1."
    )
    return np.where(codes == 1, 1.0, -1.0)
