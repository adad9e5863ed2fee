"""From a table to X and y, with a notice for each thing that is done."""

import re
from collections.abc import Mapping, Sequence, Set

import numpy as np
from numpy.typing import NDArray

from lassorace.datasets.preparing.categories import Category, category_of
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.response import choose_response, folded, signs_of, with_signed_classes
from lassorace.datasets.preparing.wording import listed, quoted
from lassorace.datasets.tabular.notation import is_word
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError
from lassorace.problem import Dataset, Matrix

_ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|rownames|row\.names")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.I)


def prepared(table: Table, response: str | int | None) -> Dataset:
    """The table is used up: X may take over its memory."""
    names = [table.name(column) for column in range(len(table.names))]
    try:
        target = choose_response(names, response)
    except InputError as error:
        advice = "" if any(table.names) else " No header was found; if there is one, add [header=true]."
        raise InputError(f"{table.doubt} Also, {error}" if table.doubt else f"{error}{advice}") from None
    by_name = is_word(names[target]) and (response is None or is_word(str(response)))
    if table.doubt and not (by_name and table.names[target]):
        raise InputError(table.doubt)
    notices = (
        [] if by_name and response else [f"The response is column {target + 1}, {quoted(names[target])}."]
    )
    return with_response(table, target, notices)


def with_response(table: Table, target: int, notices: Sequence[str] = ()) -> Dataset:
    said = [*table.notices, *notices]
    # A finite sum clears a column of gaps and of infinities, so that only the others are looked into.
    with np.errstate(all="ignore"):
        flawed = np.flatnonzero(~np.isfinite(table.values.sum(axis=0))).tolist()
    absent = {column: np.isnan(table.values[:, column]) for column in flawed}
    features, categories = _features(table, target, {k for k, gaps in absent.items() if gaps.all()}, said)
    if target in table.words:
        categories[target] = category_of(table, target)
    absent |= {column: category.codes < 0 for column, category in categories.items()}
    used = {*features, target}
    rows = _complete_rows(table, {k: absent[k] for k in sorted(used & absent.keys())}, said)
    del absent
    _refuse_infinity(table, [column for column in flawed if column in used and column not in categories])
    y = table.values[rows, target]
    if target in categories:
        y = signs_of(table.name(target), *categories.pop(target).among(rows), said)
    X, names = _matrix(table, features, categories, rows, said)
    return with_signed_classes(Dataset(X, y, names, tuple(said)))


def _features(
    table: Table, target: int, no_numbers: Set[int], said: list[str]
) -> tuple[list[int], dict[int, Category]]:
    features, categories = [], {}
    left_out: dict[str, list[str]] = {}
    for column, name in enumerate(table.names):
        empty = column in no_numbers and column not in table.words
        if column == target or (empty and not name):
            continue
        why = ""
        if empty:
            why = "empty"
        elif column in table.row_names or _ROW_NAMES.fullmatch(name):
            why = "row names"
        elif name.casefold() == "id":
            why = "an identifier"
        elif column in table.words:
            category = category_of(table, column)
            if len(category.levels) == 1:
                why = "the same text in every row" + " that has any" * bool(category.codes.min())
            elif len(category.levels) == (category.codes >= 0).sum():
                why = "an identifier, with text that differs in every row"
            else:
                categories[column] = category
        if why:
            left_out.setdefault(why, []).append(name or f"column {column + 1}")
        else:
            features.append(column)
    said += [f"Left out as {why}: {listed(names)}." for why, names in left_out.items()]
    if not features:
        raise InputError(" ".join(["no column is left beside the response.", *said]))
    return features, categories


def _refuse_infinity(table: Table, columns: Sequence[int]) -> None:
    places = [(int(row), k) for k in columns for row in np.flatnonzero(np.isinf(table.values[:, k]))[:1]]
    if places:
        raise InputError(
            f"{table.place(*min(places))}: the value is infinite. "
            "Correct it, or empty the cell to drop the row."
        )


def _complete_rows(
    table: Table, absent: Mapping[int, NDArray[np.bool_]], said: list[str]
) -> NDArray[np.bool_]:
    rows = np.ones(len(table.lines), bool)
    for gaps in absent.values():
        rows &= ~gaps
    if not rows.all():
        where = listed([f"{table.name(k)} ({gaps.sum()})" for k, gaps in absent.items() if gaps.any()])
        if not rows.any():
            raise InputError(f"every row has a missing value. Fill in or remove these columns: {where}.")
        said.append(f"Dropped {(~rows).sum()} of {len(rows)} rows for missing values in {where}.")
    labels = [words[-1].as_py() or "" for words in table.words.values()]
    if rows[-1] and len(rows) > 2 and (label := next(filter(_TOTAL.fullmatch, labels), None)):
        last = f"{table.unit} {table.lines[-1]}, labelled {quoted(label)}"
        rows[-1] = not _ends_in_totals(table)
        said.append(
            f"Kept {last}: remove it if it is no data." if rows[-1] else f"Dropped {last}, as a summary."
        )
    return rows


def _ends_in_totals(table: Table) -> bool:
    above, last = table.values[:-1], table.values[-1]
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
        means = sums / np.sum(~np.isnan(above), axis=0)
    agreeing = np.isclose(last, sums, rtol=1e-4) | np.isclose(last, means, rtol=1e-4)
    return bool(2 * agreeing.sum() > np.sum(~np.isnan(last)))


def _matrix(
    table: Table,
    features: Sequence[int],
    categories: Mapping[int, Category],
    rows: NDArray[np.bool_],
    said: list[str],
) -> tuple[Matrix, tuple[str, ...]]:
    coded = {column: category.among(rows) for column, category in categories.items()}
    n, p = int(rows.sum()), len(features) + sum(len(levels) - 2 for levels, _ in coded.values())
    if all(len(levels) <= 2 for levels, _ in coded.values()):
        # Each column moves towards the start of the table's memory, so it overwrites none that is unread.
        X = table.values.reshape(-1, order="F")[: n * p].reshape((n, p), order="F")
    else:
        most = max(coded, key=lambda column: len(coded[column][0]))
        what = f"X of {n} x {p}, with the {len(coded[most][0])} levels of {quoted(table.name(most))},"
        require_room(what, 8 * n * p)
        X = np.empty((n, p), order="F")
    names: list[str] = []
    kept = slice(None) if rows.all() else rows
    for column in features:
        if column in coded:
            levels, codes = coded[column]
            X[:, len(names) : len(names) + len(levels) - 1] = codes[:, None] == np.arange(1, len(levels))
            names += [f"{table.name(column)}={level}" for level in levels[1:]]
        else:
            X[:, len(names)] = table.values[kept, column]
            names.append(table.name(column))
    if coded:
        described = [f"{table.name(k)} ({len(v)} levels, less {quoted(v[0])})" for k, (v, _) in coded.items()]
        said.append(f"Text became indicator columns, less the first level: {listed(described)}.")
    alike = [table.name(k) for k, (v, _) in coded.items() if len({folded(s).rstrip(".") for s in v}) < len(v)]
    if alike:
        said.append(
            f"Levels that differ only in case, spacing or a full stop were kept apart: {listed(alike)}."
        )
    return X, tuple(names)
