"""Coding a response of two classes, and a `response` option that has no column to choose."""

from dataclasses import replace

import numpy as np

from lassorace.datasets.preparing.names import NumberedNames
from lassorace.errors import InputError
from lassorace.problem import Dataset


def with_signed_classes(data: Dataset) -> Dataset:
    """If y has exactly two values, the lower becomes -1 and the higher +1."""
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
