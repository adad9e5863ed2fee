"""A response that is kept in a file of its own, beside a matrix."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.datasets.formats.damage import reading_as
from lassorace.datasets.formats.options import Options
from lassorace.datasets.formats.recognising import binary_format, text_format
from lassorace.datasets.formats.text import blocks_of_lines
from lassorace.datasets.preparing.matrices import paired
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError
from lassorace.problem import Dataset

_TextReader = Callable[[Path, Options], Any]


def response_file(beside: Path, response: str | int | None) -> Path | None:
    """It is looked for from the current folder, and then beside the matrix."""
    places = (Path(os.path.expanduser(str(response))), beside.parent / str(response))  # noqa: PTH111
    return None if response is None else next(filter(os.path.isfile, places), None)


def with_response_file(X: Any, path: Path, response: str | int | None, read_text: _TextReader) -> Dataset:
    if (file := response_file(path, response)) is None:
        problem = "it has no response" if response is None else f'no file "{response}"'
        raise InputError(
            f"{problem}. A Matrix Market file holds X alone: "
            "give --response the path of a file with a value for each row."
        )
    try:
        y, notices = _response_in(file, X.shape, read_text)
    except OSError as error:
        raise InputError(f"{file.name} can't be read: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    return paired(X, y, [f"The response is from {file}.", *notices])


def _response_in(file: Path, shape: tuple[int, ...], read_text: _TextReader) -> tuple[Any, tuple[str, ...]]:
    from lassorace.datasets.formats.npz import npy_variable
    from lassorace.datasets.preparing.categories import category_of

    if binary_format(file) == "npy":
        with reading_as("npy"):
            return npy_variable(lambda: file.open("rb")).load(), ()
    lines = next(blocks_of_lines(file), (1, b""))[1].strip().split(b"\n")
    _refuse_row_numbers(lines)
    is_matrix = text_format(file, lines[0]) == "matrix-market"
    # pandas and R write row names beside the values, under a header that begins with an empty cell.
    several = len(lines) > 1 or len(re.split(rb"[\s,;]", lines[0])) == 1
    one_column = several and not lines[0].startswith((b",", b'"",'))
    content = read_text(file, Options(separator="tab") if one_column and not is_matrix else Options())
    if isinstance(content, Dataset):
        raise InputError("it is a LIBSVM file. A response file has one value on each line.")
    if not isinstance(content, Table):
        return content, ()
    first = len(content.row_names)
    if first not in content.words:
        for column in content.words.keys() - set(content.row_names):
            category_of(content, column)
        if lines[0] == b"0" and len(content.lines) == shape[0] + 1 and len(content.lines) not in shape:
            return content.values[1:], ("Its first line, 0, is the name that pandas gives a column.",)
        return content.values[:, first:], tuple(content.notices)
    category = category_of(content, first)
    if len(content.names) > first + 1 or category.codes.min() < 0:
        raise InputError("a response of words needs one on each line, and nothing else.")
    return np.array(category.levels.to_pylist())[category.codes], tuple(content.notices)


def _refuse_row_numbers(lines: list[bytes]) -> None:
    for start in 0, 1:
        if len(lines) > 2 and all(line.startswith(b"%d," % k) for k, line in enumerate(lines, start)):
            raise InputError(
                "its commas could follow row numbers, or be decimal commas. "
                "Save the values alone, with decimal points."
            )
