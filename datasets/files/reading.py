"""From a file to X and y: choosing among its named arrays, and finding the response in it or in another."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.labels import folded
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.edges import without_codes
from lassorace.racing.datasets.files.formats import opened, read_as
from lassorace.racing.datasets.prepare.cells import is_number, is_word, roughly, share_of_numbers
from lassorace.racing.datasets.prepare.codes import with_advice_on_gaps, with_categories, with_gaps
from lassorace.racing.datasets.prepare.design import from_table, summary_in
from lassorace.racing.datasets.prepare.events import split_response, two_columns
from lassorace.racing.datasets.prepare.frames import table_of_response, table_of_responses
from lassorace.racing.datasets.prepare.names import (
    RESPONSE_NAMES,
    find_columns,
    is_column,
    listed,
    named,
    quoted,
    response_column,
)
from lassorace.racing.datasets.prepare.per_row import names_meant
from lassorace.racing.datasets.prepare.response import (
    ORDINARY,
    SEVERAL_WAY_OUT,
    Prepared,
    Wanted,
    unused_response_notice,
)
from lassorace.racing.datasets.prepare.several import several_columns
from lassorace.racing.datasets.prepare.table import Table, Variable, table_of_matrix, transposed

_ARRAYS = ("npz", "matlab", "matrix_market", "r_data")
_WITH_NAMES_APART = ("parquet", "stata_spss_sas", "arff", "r_data")
_NAME_AND_VALUE = re.compile(r"[^,;\t]*[,;\t][^,;\t]")
_NUMBERED = re.compile(r"(x|number:)?\d+", re.I)
_COUNTER = re.compile(r"(case|index|obs|patient|row|sample|subject)?[ _.]?(id|no|number)?", re.I)


def read_file(
    file: DataFile,
    response: str | int | None,
    per_row: Mapping[str, Any] | None = None,
    wanted: Wanted = ORDINARY,
) -> Prepared:
    """A reader's refusals give the line, and leave naming the file to the caller."""
    times, several = wanted.times, wanted.several
    places = (Path(os.path.expanduser(str(response))), file.path.parent / str(response))  # noqa: PTH111
    y_path = None if response is None else next(filter(os.path.isfile, places), None)
    with opened(replace(file, response=None if response is None else str(response))) as (kind, content):
        table = read_as(kind, content)
        beside = dict(per_row or {})
        if times and not y_path and (pair := two_columns(response, table)):
            response, beside["event"] = pair
            times = replace(times, column=pair[1])
        if not isinstance(table, Table):
            if several and not y_path and (columns := several_columns(response, table)):
                response, several = columns[0], replace(several, more=columns[1:])
                beside |= {f"response {name}": name for name in several.more}
            whole = Wanted(None if times and times.column else times, several)
            table = _choose_variables(table, response, file.matrix, beside, whole, has_file=bool(y_path))
    if kind in _WITH_NAMES_APART and (file.first_line or not file.transpose):
        table = without_codes(table, file.first_line)
    if file.transpose:
        is_summary, notices = summary_in(table)
        table = (table.head(len(table.lines) - 1) if is_summary else table).with_notices(*notices)
        table = transposed(table)
    if several and not y_path and (columns := several_columns(response, table)):
        response, several = columns[0], replace(several, more=[*columns[1:], *several.more])
    asked = str(response)
    in_table = asked.isdecimal() if table.is_matrix else y_path and find_columns(table.names, asked)
    if y_path and not in_table and (kind == "libsvm" or not table.response):
        y = _read_response(DataFile(y_path, encoding=file.encoding), table.values.shape, wanted)
        notice = " ".join([f"The response is from {y_path}.", *y.notices])
        table = replace(table.with_notices(notice), response=y)
    elif kind == "libsvm" and response is not None:
        table = table.with_notices(unused_response_notice(table.names, response, from_file=True))
    elif table.is_matrix and not (in_table or table.response):
        problem = "it has no response" if response is None else f'no file "{response}"'
        raise InputError(f"{problem}. For X alone, give --response the path of a file that holds y.")
    if times and times.column is None:
        if not table.response:
            raise InputError("cox needs a response of two columns. Name them, as in --response time,event.")
        y, events = split_response(table.response)
        table, times = replace(table, response=y), replace(times, column=events)
    if table.response:
        may_turn = kind in _ARRAYS and file.transpose is None
        table = _paired(table, table.response, may_turn=may_turn, several=bool(several))
    for name, column in table.apart.items():
        _require_same_order(table.labels(), column.row_labels, quoted(str(name)))
    table = with_advice_on_gaps(table) if file.na_values is None else with_gaps(table, file.na_values)
    if file.categorical is not None:
        table = with_categories(table, file.categorical)
    return from_table(
        table, response, file.drop, file.missing, per_row, replace(wanted, times=times, several=several)
    )


def _choose_variables(
    variables: Mapping[str, Variable],
    response: str | int | None,
    matrix: str | None,
    per_row: Mapping[str, Any],
    needs: Wanted,
    *,
    has_file: bool,
) -> Table:
    """X, with its response if that is a variable too, and not a column or a file.

    It has several columns only if a model `needs` them.
    """
    names = list(variables)
    contents = listed([f"{name} ({' x '.join(map(str, each.shape))})" for name, each in variables.items()])
    wanted = RESPONSE_NAMES if response is None else [str(response)]
    ys = [names[k] for name in wanted for k in named(names, name)] if len(names) > 1 else []
    others = [name for name in names if name not in ys]
    Xs = [others[k] for k in named(others, matrix or "X")]
    if not Xs and not matrix:
        matrices = {name for name, each in variables.items() if len(each.shape) == 2 and min(each.shape) > 1}
        Xs = [name for name in others if name in matrices or len(names) == 1]
    if len(Xs) != 1:
        problem = f"no array {quoted(matrix)}" if matrix and not Xs else "it is not clear which array is X"
        raise InputError(f"{problem}. Add [matrix=NAME] after its name: {contents or 'it has no arrays'}.")
    table = _loaded(variables[Xs[0]], table_of_matrix)
    for name, given in per_row.items():
        choices = names_meant(name, given) if is_column(given) else []
        found = {each: _variable_beside(variables, Xs[0], str(each)) for each in choices}
        table = replace(table, apart={**table.apart, **{k: each for k, each in found.items() if each}})
        only_numbered = table.is_matrix and not table.row_labels
        if choices and only_numbered and not (any(found.values()) or _NUMBERED.fullmatch(str(choices[-1]))):
            raise InputError(
                f'no array "{choices[-1]}". Give an array, or the number of a column of X: {contents}.'
            )
    if response is not None and not ys and (y := _column_beside(variables, Xs[0], str(response))):
        return replace(table.with_notices(f"X is the array {quoted(Xs[0])}."), response=y)
    if len(ys) == 1:
        y = _loaded(variables[ys[0]], _converter(needs))
        several = len(y.names) > 1 < len(y.lines) and variables[ys[0]].columns and not y.label_columns()
        if several and not (needs.times or needs.several):
            raise InputError(
                f"{quoted(ys[0])} has several columns. Choose one with --response: {listed(y.names)}. "
                f"{SEVERAL_WAY_OUT}"
            )
        usual = (Xs[0].casefold(), ys[0].casefold()) == ("x", "y")
        notices = [] if usual else [f"X is the array {quoted(Xs[0])}, and the response is {quoted(ys[0])}."]
        return replace(table.with_notices(*notices), response=y)
    in_columns = not table.is_matrix and (response or len(names) == 1 or {*wanted} & {*table.names})
    if ys or not (has_file or str(response).isdecimal() or in_columns):
        problem = f'no array "{response}"' if response else "it is not clear which array is the response"
        raise InputError(f"{problem}. Give --response an array, a column of X, or a file: {contents}.")
    return table.with_notices(f"X is the array {quoted(Xs[0])}.") if len(names) > 1 else table


def _variable_beside(variables: Mapping[str, Variable], X: str, wanted: str) -> Table | None:
    """The array of one row or column that is called `wanted`, or else a column of one other than X."""
    others = [name for name in variables if name != X]
    for k in named(others, wanted)[:1]:
        shape = variables[others[k]].shape
        if sum(size > 1 for size in shape) > 1:
            raise InputError(f"{quoted(wanted)} must be one row or column, but its shape is {shape}.")
        column = _loaded(variables[others[k]], table_of_response)
        return replace(transposed(column) if len(column.names) > 1 else column, names=[others[k]])
    return _column_beside(variables, X, wanted)


def _column_beside(variables: Mapping[str, Variable], X: str, wanted: str) -> Table | None:
    """The column that is called `wanted`, or ARRAY$`wanted`, in an array other than X. X's own come first."""
    if named(variables[X].columns, wanted):
        return None
    found = {
        f"{name}${column}": (each, column)
        for name, each in variables.items()
        for column in (each.columns if name != X else ())
        if folded(wanted) in (folded(column), folded(f"{name}${column}"))
    }
    if len(found) > 1:
        raise InputError(f"several columns are called {quoted(wanted)}. Choose one: {listed([*found])}.")
    for variable, column in found.values():
        table = _loaded(variable, table_of_matrix)
        return table.column(response_column(table.names, f"name:{column}", set()))
    return None


def _converter(wanted: Wanted) -> Callable[[Any], Table]:
    """For an array that is the response."""
    return table_of_matrix if wanted.times else table_of_responses if wanted.several else table_of_response


def _loaded(variable: Variable, to_table: Callable[[Any], Table]) -> Table:
    array = variable.load()
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # An index out of range would crash the process.
    return array if isinstance(array, Table) else to_table(array)


def _paired(table: Table, y: Table, *, may_turn: bool, several: bool) -> Table:
    if doubt := table.doubt or y.doubt:
        raise InputError(doubt)
    if len(y.lines) == 1 and len(y.names) > 1:
        y = transposed(y)
    if len(y.names) == 2 < len(y.lines) and _has_names_last(y, table):
        y = y.columns([1, 0])
    if (len(y.names) == 2 or (several and len(y.names) > 2)) and not (
        y.label_columns() or (several and y.is_matrix)
    ):
        table, y = _with_numbers_as_names(table, y)
    if not several and len(y.names) > 1 + bool(y.label_columns() and not y.row_labels):
        columns = listed([*map(y.name, range(len(y.names)))])
        raise InputError(
            f"the response has several columns: {columns}. Save y alone, or after row names. "
            f"{SEVERAL_WAY_OUT}"
        )
    if may_turn and len(table.lines) != len(y.lines) == len(table.names):
        table = transposed(table)
    if len(table.lines) != len(y.lines):
        raise InputError(
            f"the lengths differ: X has {len(table.lines)} rows, but the response has {len(y.lines)} values. "
            "Give a value for each row, with NA for a gap. If the features are in rows, add [transpose=true]."
        )
    _require_same_order(table.labels(), y.labels() if len(y.names) > 1 else y.row_labels, "the response")
    return replace(table, response=y)


def _has_names_last(y: Table, table: Table) -> bool:
    """Of its two columns. Words that recur are classes, unless X's rows have the same."""
    if y.row_names or y.row_labels:
        return False
    if y.words.keys() != {0}:
        return y.distinct_words() == [1]
    words = y.words[0].drop_null()
    are_names = len(words.unique()) == len(words) or sorted(y.labels()) == sorted(table.labels())
    return not are_names and y.names[1].casefold() not in RESPONSE_NAMES


def _require_same_order(of_X: Sequence[str], labels: Sequence[str], what: str) -> None:
    ours, theirs = _keys(of_X), _keys(labels)
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise InputError(f"X and {what} name the same rows in different orders. Sort them alike.")


def _with_numbers_as_names(table: Table, y: Table) -> tuple[Table, Table]:
    """y's first column names its rows if X has those names too, or if it counts the rows."""
    numbers, labelled = _keys(y.text(0).fill_null("").to_pylist()), replace(y, row_names=(0,))
    if len(set(numbers)) < len(numbers):
        return table, y
    for k in () if table.is_matrix or not y.names[0] else named(table.names, y.names[0]):
        if sorted(_keys(table.text(k).fill_null("").to_pylist())) == sorted(numbers):
            return replace(table, row_names=(k, *table.row_names)), labelled
    counts = len(numbers) > 2 and y.numbers(0)[0] in (0, 1) and (np.diff(y.numbers(0)) == 1).all()
    counts &= bool(_COUNTER.fullmatch(y.names[0]))
    return table, labelled if counts or sorted(_keys(table.labels())) == sorted(numbers) else y


def _keys(labels: Sequence[str]) -> list[str]:
    """The names of rows, with 7, 007 and 7.0 as one."""
    return [label if math.isnan(number := roughly(label)) else repr(number) for label in labels]


def _read_response(file: DataFile, shape: tuple[int, ...], wanted: Wanted) -> Table:
    """`shape` is that of X."""
    is_one = not wanted.times and (wanted.several is None or wanted.several.are_classes)
    try:
        with opened(file) as (kind, content):
            y = read_as(kind, _as_response(content, shape) if kind == "delimited" and is_one else content)
            if kind == "libsvm" or (not isinstance(y, Table) and len(y) != 1):
                raise InputError("a response file must hold a value for each row, and no other data.")
            return y if isinstance(y, Table) else _loaded(y.popitem()[1], _converter(wanted))
    except InputError as error:
        raise InputError(f"{file.path.name}: {error}") from None


def _as_response(file: DataFile, shape: tuple[int, ...]) -> DataFile:
    """A single column shows neither its separator nor, if it is words, its header."""
    text = re.sub(r'(?m)^(#+ |```|"?sep=).*', "", file.text().decode())
    lines = [line.strip(" ") for line in text.split("\n") if line.strip(" \t,;")] or [""]
    if _NAME_AND_VALUE.match(lines[-1]) and not is_number(lines[-1]):  # A title above them has one cell.
        lines = [*dropwhile(lambda line: not _NAME_AND_VALUE.match(line), lines)]
    first, *rest = lines
    for start in 0, 1:
        if len(lines) > 2 and all(line.startswith(f"{k},") for k, line in enumerate(lines, start)):
            raise InputError("its commas could follow row numbers, or be decimal commas. Save y alone.")
    several = all(re.search(r"[,;\t]" if rest else r"[,;\s]", line) for line in lines)
    several &= not (rest and all(map(is_number, lines)))
    # Row names before a space, as R's write.table leaves them. Two classes can't begin with three words.
    spaced = not several and all(" " in line and not is_number(line) for line in rest)
    if spaced and len({line.split(" ")[0] for line in rest}) == len(rest) > 2:
        return replace(file, separator="space", header=None if " " in first else False)
    rows = [[cell.strip(' "') for cell in re.split("[,;\t]", line)] for line in lines]
    top, *below = ends = [row[-1] for row in rows]
    header = None
    if several and rest and is_word(rows[0][0]) and all(is_number(row[0]) for row in rows[1:]):
        header = True
    elif (
        rest and any(map(is_word, ends)) and share_of_numbers(ends) < 0.5
    ):  # Of two classes, the first comes again.
        header = (
            is_word(top) and top not in below and (len({*filter(is_word, below)}) != 1 or len(rows[0]) > 2)
        )
    elif first == "0" and len(rest) == shape[0] and len(lines) not in shape:
        header = True  # The name that pandas gives a column.
    return replace(file, separator=None if several else "tab", header=header)
