"""A file of feature groups: a label for each column of X in order, or the names of columns beside theirs."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from lassorace.errors import InputError
from lassorace.fitting.column_types import MISSING
from lassorace.fitting.labels import folded, have_look_alikes
from lassorace.racing.datasets.files.data_file import SEPARATORS, DataFile
from lassorace.racing.datasets.files.delimited import ERROR_CELL
from lassorace.racing.datasets.files.formats import opened, read_as
from lassorace.racing.datasets.files.splitting import split
from lassorace.racing.datasets.prepare.cells import is_word
from lassorace.racing.datasets.prepare.frames import table_of_responses
from lassorace.racing.datasets.prepare.names import NumberedNames, listed, named, quoted
from lassorace.racing.datasets.prepare.table import Table, Variable

_OF_GROUPS = re.compile(r"(feature[ _.]?)?(group|block|label)s?([ _.]?(id|name|number))?", re.I)
# What R and pandas call a column that has no name.
_UNNAMED = ("x", "V1", "")
_REMARK = re.compile(r'#+(\s|$)|"?sep=|```')
_FORMS = "Give a label for each column of X, or two columns: a column's name, and its group."


def read_groups(file: DataFile, names: Sequence[str]) -> list[str | int]:
    """A label for each of these columns. One that a file of names leaves out has its own number."""
    places = _places(names)
    rows, has_header = _rows(file, len(names), places)
    columns = _columns(rows, len(names), places)
    header, top = [""] * len(columns), [each[0] for each in columns]
    # A header is gone already if it had one cell, or if it named the columns of X.
    is_first = any(set(filter(None, top)) == set(filter(None, row)) for row in rows[:1])
    if (has_header and is_first) or (has_header is None and _is_header(columns, len(names), places)):
        columns, header = [each[1:] for each in columns], top
    keys, labels = _keys_and_labels(columns, header, places)
    labels = [unicodedata.normalize("NFKC", label) for label in labels]
    if keys is not None and isinstance(names, NumberedNames) and not places.keys() & set(map(folded, keys)):
        keys = None  # X has no names to match.
    for k in (k for k, label in enumerate(labels) if label in MISSING or ERROR_CELL.fullmatch(label)):
        which = f"label {k + 1}" if keys is None else quoted(keys[k])
        raise InputError(f"{which} has no group. A column that stands alone needs a label of its own.")
    if have_look_alikes(list(set(labels))):
        raise InputError("some labels differ only in case, spacing or a full stop. Spell each group one way.")
    if keys is not None:
        return _by_name(keys, labels, places, len(names))
    if len(labels) != len(names):
        raise InputError(
            f"it has {len(labels):,} labels, but X has {len(names):,} columns: {listed(names)}. {_FORMS} "
            "If its first line is misread, add [header=true] or [header=false]."
        )
    return list(labels)


def _places(names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each word means. A column of text stands for its indicators, and a number counts."""
    whole: dict[str, list[int]] = {}
    stems: dict[str, list[int]] = {}
    for j, name in enumerate(map(str, names)):
        whole.setdefault(folded(name), []).append(j)
        for mark in re.finditer("=", name):
            stems.setdefault(folded(name[: mark.start()]), []).append(j)
    return {str(j + 1): [j] for j in range(len(names))} | stems | whole


def _rows(file: DataFile, p: int, places: Mapping[str, list[int]]) -> tuple[list[list[str]], bool | None]:
    """Its cells as text, and whether the first row is a header, if that is known.

    A label is no measurement, so the guesses that find a table of numbers among words are not made.
    """
    with opened(file) as (kind, content):
        if kind == "libsvm":
            raise InputError(f"it is a LIBSVM file, which has no groups. {_FORMS}")
        if kind == "delimited":
            return _text_rows(content, places), file.header
        if kind == "xlsx":
            from lassorace.racing.datasets.files.xlsx import text_rows  # It needs openpyxl.

            return text_rows(content), file.header
        table = read_as(kind, content)
        if not isinstance(table, Table):
            table = _chosen_array(table, file.matrix, p)
    header = [""] * len(table.names) if table.is_matrix else list(table.names)
    columns = [[name, *table.text(k).fill_null("").to_pylist()] for k, name in enumerate(header)]
    columns = [["", *table.row_labels]] * bool(table.row_labels) + columns
    return list(map(list, zip(*columns, strict=True)))[not any(header) :], any(header)


def _text_rows(file: DataFile, places: Mapping[str, list[int]]) -> list[list[str]]:
    text = b"".join(block for _, block in file.blocks(file.first_line or (file.skip or 0) + 1)).decode()
    lines = [line for line in text.split("\n") if line.strip() and not _REMARK.match(line)]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    usual = (each for each in "\t;|," if 2 * sum(each in line for line in unquoted) >= len(lines))
    # Spaces are part of a label, unless they follow the names of columns, or all is on one line.
    starts = {folded(line.split()[0].strip('"')) for line in lines if line.split()[1:]}
    is_spaced = len(lines) == 1 or 2 * len(starts & places.keys()) >= len(lines)
    separator = SEPARATORS.get(file.separator or "") or next(usual, " " if is_spaced else "\t")
    found = split("".join(f"{line}\n" for line in lines or [""]).encode(), 1, separator)
    return [found.row(k).cells for k in range(len(found.ends))]


def _columns(rows: Sequence[list[str]], p: int, places: Mapping[str, list[int]]) -> list[list[str]]:
    """Without what is empty, and without a title or a note, which has one cell where the rest have more."""
    rows = [row for row in rows if any(row)]
    if not rows:
        raise InputError(f"it has no labels. {_FORMS}")
    is_whole = [sum(map(bool, row)) > 1 or folded("".join(row)) in places for row in rows]
    if any(sum(map(bool, row)) > 1 for row in rows):
        rows = rows[is_whole.index(True) : len(rows) - is_whole[::-1].index(True)]
    elif len(rows) > p and _OF_GROUPS.fullmatch("".join(rows[-p - 1])):
        rows = rows[-p - 1 :]
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="") if any(cells)]
    is_wide = len(rows) <= 2 < len(columns) and len(columns) >= p
    return list(map(list, zip(*columns, strict=True))) if is_wide else columns


def _chosen_array(variables: Mapping[str, Variable], wanted: str | None, p: int) -> Table:
    """The file may be the one that holds X."""
    names = list(variables)
    if wanted:
        found = [names[k] for k in named(names, wanted)]
    else:
        fitting = [name for name, each in variables.items() if sorted(each.shape) in ([p], [1, p])]
        found = (
            names
            if len(names) == 1
            else [name for name in fitting or names if _OF_GROUPS.fullmatch(name) or name == "index"]
        )
    if len(found) != 1:
        contents = listed(
            [f"{name} ({' x '.join(map(str, each.shape))})" for name, each in variables.items()]
        )
        raise InputError(f"it is not clear which array has the groups. Add [matrix=NAME]: {contents}.")
    array = variables[found[0]].load()
    return array if isinstance(array, Table) else table_of_responses(array)


def _is_header(columns: Sequence[list[str]], p: int, places: Mapping[str, list[int]]) -> bool:
    top = [each[0] for each in columns]
    if len(columns) > 1:
        if "" in top or any(map(_OF_GROUPS.fullmatch, top)):
            return not any(is_word(cell) and folded(cell) in places for cell in top[:1])
        return all(is_word(each[0]) and each[0] not in each[1:] for each in columns) and not any(
            folded(cell) in places for cell in top
        )
    first, *rest = columns[0]
    if not rest or not is_word(first) or first in rest:
        return False
    # A first group may have a single column, so a word that does not come again proves nothing.
    return (
        len(rest) == p
        or first in _UNNAMED
        or bool(_OF_GROUPS.fullmatch(first))
        or not any(map(is_word, rest))
    )


def _keys_and_labels(
    columns: Sequence[list[str]], header: Sequence[str], places: Mapping[str, list[int]]
) -> tuple[list[str] | None, list[str]]:
    """The keys are None where the labels go by position."""
    n = len(columns[0])
    counts = [[str(k) for k in range(start, start + n)] for start in (0, 1)]
    called = [k for k, name in enumerate(header) if _OF_GROUPS.fullmatch(name)]
    kept = list(range(len(columns) > 1 and columns[0] in counts and called != [0], len(columns)))
    if len(kept) == 1:
        return None, columns[kept[0]]
    known = {k: len({folded(cell) for cell in columns[k] if is_word(cell)} & places.keys()) for k in kept}
    keys = max((k for k in kept if called != [k]), key=known.__getitem__)
    others = [k for k in kept if k != keys]
    labels, *more = [k for k in others if k in called] or others
    # Cells that repeat, and that name no column, only describe the groups.
    are_keys = known[keys] or len(set(columns[keys])) == n
    if more or not (are_keys or labels in called):
        raise InputError(f'it has {len(columns)} columns, and no single one is called "group". {_FORMS}')
    return columns[keys] if are_keys else None, columns[labels]


def _by_name(
    keys: Sequence[str], labels: Sequence[str], places: Mapping[str, list[int]], p: int
) -> list[str | int]:
    found: dict[int, str] = {}
    for key, label in zip(keys, labels, strict=True):
        if folded(key) not in places:
            raise InputError(f"it names {quoted(key)}, which is no column of X. Correct or remove that row.")
        if any(found.setdefault(j, label) != label for j in places[folded(key)]):
            raise InputError(f"{quoted(key)} is in two groups, and groups can't overlap. Keep one.")
    return [found.get(j, j) for j in range(p)]
