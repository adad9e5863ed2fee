"""The last step of preparing, which gives y the form that a model takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.classes import class_indicators
from lassorace.fitting.labels import have_look_alikes
from lassorace.racing.datasets.prepare.names import NumberedNames, listed, quoted
from lassorace.racing.plugins.dataset import Dataset

EVENT_WAY_OUT = "Say which with --event VALUE."
SEVERAL_WAY_OUT = "To fit them all, use --model multi-task."


@dataclass(frozen=True)
class Times:
    """Asks for a y of times and events. `event` is the value that means one, where the user gave it.

    `column` has the events once they are found: a table of their own, or the name of a column.
    """

    event: Any = None
    column: Any = None


@dataclass(frozen=True)
class Several:
    """Asks for a y of any number of columns. If they `are_classes`, it has labels in one, or is indicators.

    `more` has the names of the columns after the first, where the user gave several.
    """

    are_classes: bool = False
    more: Sequence[str] = ()


@dataclass(frozen=True)
class Wanted:
    """What a model needs of the data, beyond one response and text as indicators less the first level."""

    times: Times | None = None
    several: Several | None = None
    every_level: bool = False
    """A column of text then gets an indicator for each level, and those make a group."""


ORDINARY = Wanted()


@dataclass(frozen=True)
class Prepared:
    """Data whose y is not yet recoded.

    For a response of words, y holds positions in `labels`, which are sorted. They are empty for a response
    of numbers, and None if y is to stay as a caller gave it. `named` means that the source names its columns.
    """

    data: Dataset
    labels: Sequence[str] | None
    named: bool = False


@dataclass(frozen=True)
class TableData(Dataset):
    """Data from named columns of a file or a DataFrame. `centred` means that X and y both are."""

    centred: bool = False


def with_signed_classes(prepared: Prepared) -> Dataset:
    """If y has exactly two values, the lower, or the first label, becomes -1 and the other +1."""
    data, labels = prepared.data, prepared.labels
    if labels is None or (not labels and len(np.unique(data.y[:100])) > 2):
        return data
    classes = np.unique(data.y)
    if labels and len(classes) != 2:
        found = listed([labels[int(code)] for code in classes])
        raise InputError(
            f"the response is text with {len(classes)} distinct values: {found}. "
            "A response of text needs two classes. For more, use --model multinomial, "
            "or choose another with --response."
        )
    if len(classes) != 2 or classes.tolist() == [-1, 1]:
        return data
    low, high = (quoted(labels[int(each)]) if labels else f"{each:.15g}" for each in classes)
    notice = f"The response has two classes: {low} became -1 and {high} became +1."
    return replace(data, y=np.where(data.y == classes[1], 1.0, -1.0), notices=(*data.notices, notice))


def with_indicators(prepared: Prepared) -> Dataset:
    """y has a column for each class that has a row, in sorted order."""
    data, labels = prepared.data, prepared.labels or prepared.data.classes
    y, found = class_indicators(data.y)
    used = np.flatnonzero(y.any(axis=0))
    classes = tuple(labels[int(found[k])] if labels else found[k] for k in used)
    texts = [quoted(each) if isinstance(each, str) else f"{each:.15g}" for each in classes]
    notices = [f"The response has {len(classes):,} classes, in this order: {listed(texts)}."]
    if labels and have_look_alikes(list(map(str, classes))):
        notices.append("Some classes differ only in case, spacing or a full stop.")
    notices = [each for each in notices if each not in data.notices]
    return replace(data, y=y.take(used, axis=1), classes=classes, notices=(*data.notices, *notices))


def with_numbers(prepared: Prepared, model: str) -> Dataset:
    """y as it is. Words are refused."""
    if prepared.labels:
        raise InputError(
            f"{model} needs numbers, but the response is text: {listed(list(prepared.labels))}. "
            "Choose another with --response, or for classes use --model logistic or multinomial."
        )
    return prepared.data


def unused_response_notice(names: Sequence[str], response: str | int, *, from_file: bool) -> str:
    """Data with its own response ignores `response`, unless that could mean one of its columns."""
    wanted = str(response).strip().casefold()
    if isinstance(names, NumberedNames):
        means_a_column = from_file and wanted.removeprefix("x").lstrip("-").isdecimal()
    else:
        means_a_column = any(str(name).casefold() == wanted for name in names)
    if means_a_column:
        raise InputError(f'this data has its own response, which is not "{response}". Leave out --response.')
    return f'--response "{response}" was not used: this data has its own response.'
