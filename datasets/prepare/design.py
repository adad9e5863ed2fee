"""From a table to X and y, with a notice for each thing that is done."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, is_sparse
from lassorace.fitting.labels import folded, have_look_alikes
from lassorace.racing.datasets.prepare.categories import coded_column
from lassorace.racing.datasets.prepare.cells import is_word
from lassorace.racing.datasets.prepare.events import events_of
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.names import (
    RESPONSE_NAMES,
    ROW_NAMES,
    chosen_columns,
    listed,
    quoted,
    response_column,
)
from lassorace.racing.datasets.prepare.per_row import per_row_of
from lassorace.racing.datasets.prepare.response import ORDINARY, Prepared, Wanted
from lassorace.racing.datasets.prepare.several import responses_of, value_columns
from lassorace.racing.datasets.prepare.table import Table
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.specs import spell

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?", re.I)
_IDENTIFIER = "an identifier, with text that differs in every row"
# So many censored rows do not all lack one column by chance.
_MANY = 10
_WAYS_OUT = "Add [missing=columns] to leave such columns out, or [missing=fill] to fill the gaps."


@dataclass(frozen=True)
class _Selection:
    """The rows and columns of a table that go into X so far. A text column holds positions in its levels."""

    rows: NDArray[np.bool_]
    columns: NDArray[np.bool_]
    levels: dict[int, list[str]]
    notices: list[str]


def from_table(
    table: Table,
    response: str | int | None = None,
    drop: str | None = None,
    missing: str | None = None,
    per_row: Mapping[str, Any] | None = None,
    wanted: Wanted = ORDINARY,
) -> Prepared:
    """`response` is a column, and is used unless the table has a response apart. The table is used up.

    `per_row` has a column or an array for any of `Data`'s fields. With times, the response is the time,
    and with several, it is the first.
    """
    (n, p), times, several = table.values.shape, wanted.times, wanted.several
    names = table.names if table.is_matrix else [table.name(k) for k in range(p)]
    kept = _Selection(np.ones(n, bool), np.ones(p, bool), {}, [*table.notices])
    if dropped := chosen_columns(names, drop, "drop"):
        kept.columns[list(dropped)] = False
        kept.notices.append(f"Left out as drop= asks: {listed([names[k] for k in sorted(dropped)])}.")
    if source := table.response:
        target = max(set(range(len(source.names))).difference(source.row_names), default=0)
        for k, name in enumerate(() if table.is_matrix else names):
            if name.casefold() in RESPONSE_NAMES and k not in dropped:
                kept.notices.append(f"X has a column {quoted(name)}. If that is the response, leave it out.")
    else:
        source, target = table, _target(table, names, response, dropped, kept.notices)
        kept.columns[target] = False
    targets, labels = value_columns(source) if several and table.response else [target], list[str]()
    if several and (targets[1:] or several.more):
        y, places, notice = responses_of(table, source, targets, several.more)
        kept.columns[places] = False
        kept.notices.append(notice)
    else:
        y, labels = coded_column(source, target)
        source.refuse_infinity(target)
    kept.rows[np.isnan(y).reshape(n, -1).any(axis=1)] = False  # A response is never filled in.
    is_summary, notices = summary_in(table) if kept.rows[-1] else (False, [])
    if times:
        time = replace(source.column(target), names=[source.name(target)])
        counted = kept.rows & (np.arange(n) < n - is_summary)
        events, places = events_of(table, times, time, counted)
        if places == [target] and source is table:
            raise InputError("the time and the event are one column. Name two with --response.")
        kept.rows[counted & np.isnan(events)], kept.columns[places] = False, False
        y = np.column_stack([y, events])
    if not kept.rows.any():
        raise InputError("the response is missing in every row. Choose another with --response.")
    if not kept.rows.all():
        kept.notices.append(f"Dropped {n - kept.rows.sum()} of {n} rows for a missing response.")
    if kept.rows[-1]:
        kept.rows[-1] = not is_summary
        kept.notices.extend(notices)
    found = per_row_of(table, per_row or {}, kept.rows)
    kept.rows[:], kept.columns[found.columns] = found.rows, False
    kept.notices.extend(found.notices)
    if table.words or not table.is_matrix:
        _choose_features(table, kept, fill=missing == "fill")
    _remove_gaps(table, kept, missing, kept.rows & (y[:, 1] == 0) if times else np.zeros(n, bool))
    for k in kept.levels:
        if kept.columns[k] and len(np.unique(table.values[kept.rows, k])) == kept.rows.sum():
            kept.columns[k] = False
            kept.notices.append(f"Left out as {_IDENTIFIER} that is kept: {listed([names[k]])}.")
    if not kept.columns.any():
        raise InputError(" ".join(["no column is left beside the response.", *kept.notices]))
    y = y[kept.rows]  # Before X overwrites it.
    if times:
        kept.notices.append(
            f"{y[:, 1].sum():,.0f} of {len(y):,} rows have an event. Any others are censored."
        )
    X, features, groups = _matrix(table, names, kept, every_level=wanted.every_level)
    named = not table.is_matrix and any(table.names)
    data = Dataset(X, y, features, tuple(kept.notices), feature_groups=groups, **found.of(kept.rows))
    return Prepared(data, labels, named=named)


def _target(
    table: Table, names: Sequence[str], response: str | int | None, dropped: set[int], notices: list[str]
) -> int:
    try:
        target = response_column(names, response, dropped)
    except InputError as error:
        advice = "" if any(table.names) else " No header was found; if there is one, add [header=true]."
        if folded(str(response or "y")) in map(folded, table.labels()):
            advice = " A row has that name. If the features are in rows, add [transpose=true]."
        raise InputError(f"{table.doubt} Also, {error}" if table.doubt else f"{error}{advice}") from None
    by_name = is_word(names[target]) and (response is None or is_word(str(response)))
    if table.doubt and not (by_name and table.names[target]):
        raise InputError(table.doubt)
    if not (by_name and response):
        notices.append(f"The response is column {target + 1}, {quoted(names[target])}.")
    return target


def summary_in(table: Table) -> tuple[bool, list[str]]:
    """Whether the last row is labelled as the sum or the mean of the others, and is so; and any notice."""
    labels = [*(words[-1].as_py() or "" for words in table.words.values()), *table.row_labels[-1:]]
    if (
        len(table.lines) <= 2
        or is_sparse(table.values)
        or not (label := next(filter(_TOTAL.fullmatch, labels), None))
    ):
        return False, []
    above, last = np.ma.masked_invalid(table.values[:-1]), table.values[-1]
    agreeing = np.isclose(last, np.ma.vstack([above.sum(0), above.mean(0)]).filled(np.nan), rtol=1e-4)
    row = f"{table.unit} {table.lines[-1]}, labelled {quoted(label)}"
    if 2 * agreeing.any(axis=0).sum() > np.sum(~np.isnan(last)):
        return True, [f"Dropped {row}, as a summary."]
    return False, [f"Kept {row}: is it data?"]


def _choose_features(table: Table, kept: _Selection, *, fill: bool) -> None:
    """Leaves out the columns that can't be features, and codes the others that are text."""
    left_out = defaultdict(list)
    empty = np.zeros_like(kept.columns) if is_sparse(table.values) else np.isnan(np.fmax.reduce(table.values))
    for k in np.flatnonzero(kept.columns).tolist():
        name, why = table.names[k], None
        if empty[k] and k not in table.words:
            why = "empty" if name else ""
        elif k in table.row_names or ROW_NAMES.fullmatch(name):
            why = "row names"
        elif name.casefold() == "id":
            why = "an identifier"
        elif k in table.words:
            table.values[:, k], kept.levels[k] = coded_column(table, k)
            gaps = np.isnan(table.values[:, k])
            if len(kept.levels[k]) == 1 and not (fill and gaps.any()):
                why = "the same text in every row" + " that has any" * bool(gaps.any())
            elif len(kept.levels[k]) == (~gaps).sum():
                why = _IDENTIFIER
        kept.columns[k] = why is None
        left_out[why].append(name or f"column {k + 1}")
    kept.notices.extend(f"Left out as {why}: {listed(names)}." for why, names in left_out.items() if why)


def _remove_gaps(table: Table, kept: _Selection, missing: str | None, censored: NDArray[np.bool_]) -> None:
    """Narrows the selection, or fills the table, so that what is selected is finite."""
    rows, gaps = kept.rows, {}
    with np.errstate(all="ignore"):  # A finite sum clears a column, so only the others are looked into.
        suspects = np.flatnonzero(~np.isfinite(table.values.sum(axis=0)) & kept.columns)
    for k in suspects.tolist():
        table.refuse_infinity(k)
        if (absent := np.isnan(table.numbers(k)) & rows).any():
            gaps[k] = absent
    where = listed([f"{table.name(k)} ({absent.sum()})" for k, absent in gaps.items()])
    if gaps and missing == "columns":
        kept.columns[list(gaps)] = False
        kept.notices.append(f"Left out for missing values: {where}.")
    elif gaps and missing == "fill":
        for k, absent in gaps.items():
            known = table.numbers(k)[rows & ~absent]
            fill = len(kept.levels[k]) if k in kept.levels else known.sum() / max(1, len(known))
            table.values[np.flatnonzero(absent), k] = fill
            kept.levels.get(k, []).append("(missing)")
        kept.notices.append(f"Filled gaps with the mean, or for text with a level of their own: {where}.")
    elif gaps:
        for k, absent in gaps.items():
            if censored.sum() >= _MANY and absent[censored].all() and not absent[rows].all():
                raise InputError(
                    f"{quoted(table.name(k))} is missing in every censored row, so dropping rows with gaps "
                    "would leave only events. If it describes the event, as a cause of death does, "
                    f"add [drop={spell(table.name(k))}]."
                )
        before = rows.sum()
        rows &= ~np.any(list(gaps.values()), axis=0)
        if not rows.any():
            raise InputError(f"every row has a missing value, in {where}. {_WAYS_OUT}")
        notice = f"Dropped {before - rows.sum()} of {before} rows for missing values in {where}."
        kept.notices.append(f"{notice} {_WAYS_OUT}" if 2 * rows.sum() < before else notice)


def _matrix(
    table: Table, names: Sequence[str], kept: _Selection, *, every_level: bool
) -> tuple[Matrix, Sequence[str], NDArray[np.intp] | None]:
    """With its names and any groups. Sparse X becomes dense if over a third of it is non-zero."""
    X, rows = table.values, slice(None) if kept.rows.all() else kept.rows
    if not (is_sparse(X) or table.is_matrix) or kept.levels:
        return _with_indicators(table, rows, kept, every_level=every_level)
    if not kept.columns.all():
        X, names = X[:, kept.columns], tuple(names[k] for k in np.flatnonzero(kept.columns).tolist())
    X = X if kept.rows.all() else X[rows]
    if is_sparse(X) and 3 * np.count_nonzero(X.data) > X.shape[0] * X.shape[1]:
        require_room(f"X of {X.shape[0]} x {X.shape[1]}", 8 * X.shape[0] * X.shape[1])
        X = X.toarray(order="F")
    return X, names, None


def _with_indicators(
    table: Table, rows: Any, kept: _Selection, *, every_level: bool
) -> tuple[Matrix, Sequence[str], NDArray[np.intp] | None]:
    """Each text column becomes an indicator for each level of the kept rows, or for each but the first."""
    features, first = np.flatnonzero(kept.columns).tolist(), int(not every_level)
    codes = {k: np.unique(table.values[rows, k]).astype(int) for k in features if k in kept.levels}
    widths = [len(codes[k]) - first if k in codes else 1 for k in features]
    n, p = kept.rows.sum(), sum(widths)
    texts = listed([f"{table.name(k)} ({len(used)} levels)" for k, used in codes.items()])
    require_room(f"X of {n} x {p}" + f", with indicators for {texts} (see drop=)," * bool(codes), 8 * n * p)
    X, names, described = np.empty((n, p), order="F"), list[str](), []
    if max(widths) <= 1:
        # X takes the table's memory. Each column moves towards its start, so overwrites none that is unread.
        X = table.values.reshape(-1, order="F")[: n * p].reshape((n, p), order="F")
    for k in features:
        name, start = table.name(k), len(names)
        if k not in codes:
            X[:, start] = table.values[rows, k]
            names.append(name)
            continue
        levels = [kept.levels[k][code] for code in codes[k]]
        names += [f"{name}={level}" for level in levels[first:]]
        X[:, start : len(names)] = table.values[rows, k, None] == codes[k][first:]
        described.append(f"{name} ({len(levels)} levels{f', less {quoted(levels[0])}' * first})")
        if len(levels) > max(2, len(features)):
            advice = f"To leave it out, add [drop={spell(name)}]."
            kept.notices.append(
                f"{quoted(name)} makes more indicators than there are other columns. {advice}"
            )
        if have_look_alikes(levels):
            kept.notices.append(
                f"{quoted(name)} has levels that differ only in case, spacing or a full stop."
            )
    if described:
        how = "one for each level" if every_level else "less the first level"
        kept.notices.append(f"Text became indicator columns, {how}: {listed(described)}.")
    return X, tuple(names), np.arange(len(features)).repeat(widths) if every_level else None
