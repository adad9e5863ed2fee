"""From a file to X and y: the one place that chooses a reader, and that finds the response."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from lassorace.datasets.files.formats import FORMATS, format_of, reading_as
from lassorace.datasets.files.options import FileOptions
from lassorace.datasets.files.text import blocks_of_lines, unpacked
from lassorace.datasets.files.variables import choose_variables, response_of
from lassorace.datasets.prepare.cells import is_number, is_word
from lassorace.datasets.prepare.design import from_table
from lassorace.datasets.prepare.names import NumberedNames, find_columns, listed
from lassorace.datasets.prepare.response import Prepared, unused_response_notice
from lassorace.datasets.prepare.table import Table, transposed
from lassorace.errors import InputError

_ARRAYS = ("npz", "matlab", "matrix_market", "r_data")


def read_file(path: Path, response: str | int | None, options: FileOptions) -> Prepared:
    """A reader's refusals give the line, and leave naming the file to the caller."""
    places = (Path(os.path.expanduser(str(response))), path.parent / str(response))  # noqa: PTH111
    file = None if response is None else next(filter(os.path.isfile, places), None)
    with _opened(path, options) as (kind, table):
        if not isinstance(table, Table):
            table = choose_variables(table, response, options.matrix, has_file=bool(file))
    if options.transpose:
        table = transposed(table)
    is_matrix = isinstance(table.names, NumberedNames)
    is_column = str(response).isdecimal() if is_matrix else file and find_columns(table.names, str(response))
    if file and not is_column and (kind == "libsvm" or not table.response):
        y = _read_response(file, table.values.shape, options.encoding)
        notice = " ".join([f"The response is from {file}.", *y.notices])
        table = replace(table.with_notices(notice), response=y)
    elif kind == "libsvm" and response is not None:
        table = table.with_notices(unused_response_notice(table.names, response, from_file=True))
    elif is_matrix and not (is_column or table.response):
        problem = "it has no response" if response is None else f'no file "{response}"'
        raise InputError(f"{problem}. For X alone, give --response the path of a file that holds y.")
    if table.response:
        table = _paired(table, table.response, may_turn=kind in _ARRAYS and options.transpose is None)
    return from_table(table, response, options.drop, options.missing)


@contextmanager
def _opened(path: Path, options: FileOptions, X_shape: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The format, and a table or variables that can be loaded while it is open. A response has `X_shape`."""
    try:
        with unpacked(path) as content:
            kind = format_of(content, options)
            description, parameters = FORMATS[kind]
            for name, value in asdict(options).items():
                if value is not None and name not in ["drop", "missing", "encoding", *parameters.split()]:
                    raise InputError(f"{name}= does not apply to {description}, which this is. Leave it out.")
            if X_shape and kind == "delimited":
                options = _response_options(content, X_shape, options.encoding)
            with reading_as(description):
                yield kind, import_module(f"lassorace.datasets.files.{kind}").read(content, options)
    except OSError as error:
        raise InputError(f"it can't be read: {error.strerror}.") from None


def _paired(table: Table, y: Table, *, may_turn: bool) -> Table:
    if doubt := table.doubt or y.doubt:
        raise InputError(doubt)
    if len(y.lines) == 1 and len(y.names) > 1:
        y = transposed(y)
    if len(y.names) > 1 + bool(y.label_columns() and not y.row_labels):
        raise InputError(
            f"the response has several columns: {listed(y.names)}. Save y alone, or after row names."
        )
    if may_turn and len(table.lines) != len(y.lines) == len(table.names):
        table = transposed(table)
    if len(table.lines) != len(y.lines):
        raise InputError(
            f"the lengths differ: X has {len(table.lines)} rows, but the response has {len(y.lines)} values. "
            "Give a value for each row or, if the features are in rows, add [transpose=true]."
        )
    ours, theirs = list(table.labels()), list(y.labels() if len(y.names) > 1 else y.row_labels)
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise InputError("X and the response name the same rows in different orders. Sort them alike.")
    return replace(table, response=y)


def _read_response(file: Path, shape: tuple[int, ...], encoding: str | None) -> Table:
    try:
        with _opened(file, FileOptions(encoding=encoding), shape) as (kind, content):
            if kind == "libsvm" or (not isinstance(content, Table) and len(content) != 1):
                raise InputError("a response file must hold a value for each row, and no other data.")
            return content if isinstance(content, Table) else response_of(*content.values())
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def _response_options(path: Path, shape: tuple[int, ...], encoding: str | None) -> FileOptions:
    """A single column shows neither its separator nor, if it is words, its header."""
    text = b"".join(block for _, block in blocks_of_lines(path, encoding)).decode()
    first, *rest = lines = [line.strip(" ") for line in text.split("\n") if line.strip(" \t,;")] or [""]
    for start in 0, 1:
        if len(lines) > 2 and all(line.startswith(f"{k},") for k, line in enumerate(lines, start)):
            raise InputError("its commas could follow row numbers, or be decimal commas. Save y alone.")
    several = all(re.search(r"[,;\t]" if rest else r"[,;\s]", line) for line in lines)
    several &= not (rest and all(map(is_number, lines)))
    top, *below = ends = [re.split("[,;\t]", line)[-1].strip(' "') for line in lines]
    header = None
    if is_word(ends[-1]):  # Of two classes, the first comes again.
        header = top not in below and len(set(below)) > 1
    elif first == "0" and len(rest) == shape[0] and len(lines) not in shape:
        header = True  # The name that pandas gives a column.
    return FileOptions(None if several else "tab", header=header, encoding=encoding)
