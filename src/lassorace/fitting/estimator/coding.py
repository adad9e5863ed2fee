"""Making indicators of a table's text and categories, alike in the fit and after it.

Every level has an indicator, since a penalty would shrink the rest towards one that was left out. Of two
levels beside an intercept only the second has, since the two would be one column to the Lasso. With
`feature_groups="columns"` both have, as in a race.
"""

import traceback
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from lassorace.errors import ColumnsError, InputError, printable, unknown
from lassorace.fitting.arrays import Matrix
from lassorace.fitting.column_types import MISSING, is_table, kinds_of
from lassorace.fitting.estimator.solving import warn
from lassorace.fitting.estimator.tables import (
    Cells,
    column_named,
    declared_levels,
    gap_in,
    numbers_of,
)
from lassorace.fitting.labels import (
    are_positions,
    column_labels,
    have_look_alikes,
    in_column_order,
    is_labelled,
)
from lassorace.fitting.models.penalties.feature_groups import groups_for

# X is dense if it has at most this many values, or at most this many for each cell of the table.
_FEW_VALUES, _MOST_GROWTH = 1 << 18, 4
# Text with more levels than this, and than half its rows, is taken for a mistake.
_FEW_LEVELS = 20
_AS_CATEGORIES = 'If it holds categories, give it a categorical type, as astype("category") does.'
_UNSET: Any = object()


@dataclass(frozen=True)
class Coding:
    """`levels` has those of each coded column, by its position, each with its code.

    `unused` has the codes of the levels that a column's type declared, but none of its rows had.
    """

    labels: Sequence[Any]
    levels: Mapping[int, Mapping[Any, int]]
    unused: Mapping[int, Sequence[int]]
    intercept: bool

    @classmethod
    def learnt(cls, X: Any, *, intercept: bool) -> tuple["Coding", Matrix]:
        """With the table in that coding."""
        labels, kinds = list(column_labels(X)), kinds_of(X)
        read = {j: Cells.of(X, j, labels[j]) for j, kind in enumerate(kinds) if kind != "numbers"}
        levels, unused = {}, {}
        for j, cells in read.items():
            declared = declared_levels(X, j) if kinds[j] == "categories" else []
            if kinds[j] == "categories" or _holds_levels(cells):
                levels[j] = {level: k for k, level in enumerate(declared or sorted(cells.distinct, key=str))}
                unused[j] = sorted(levels[j][level] for level in levels[j].keys() - cells.distinct)
        coding = cls(labels, levels, unused, intercept)
        return coding, coding._matrix(X, read)

    def applied(self, X: Any) -> Matrix:
        """X has as many columns as the table of the fit."""
        return self._matrix(X, {j: Cells.of(X, j, self.labels[j]) for j in self.levels})

    @property
    def owners(self) -> NDArray[np.intp]:
        """The column of the table to which each coefficient belongs."""
        widths = np.ones(len(self.labels), np.intp)
        for j, levels in self.levels.items():
            widths[j] = len(levels) - self._drops_first(j)
        return np.arange(len(widths)).repeat(widths)

    @property
    def names(self) -> list[Any]:
        """Of each coefficient."""
        names, plain = list[Any](), are_positions(self.labels)
        for j, label in enumerate(self.labels):
            name = f"x{j}" if plain else label
            if j in self.levels:
                names += [f"{name}={level}" for level in self.levels[j]][self._drops_first(j) :]
            else:
                names.append(name)
        return names

    def for_each_coefficient(self, name: str, given: Any, default: float) -> Any:
        """What is given for a column goes to all its indicators, but for those that are named themselves."""
        owners, count = self.owners, len(self.labels)
        if is_labelled(given):
            indicators, names = np.flatnonzero(np.isin(owners, list(self.levels))), self.names
            given = in_column_order(name, given, [*self.labels, *(names[k] for k in indicators)], _UNSET)
            if isinstance(given, list):
                own = {
                    k: v for k, v in zip(indicators.tolist(), given[count:], strict=True) if v is not _UNSET
                }
                return [own.get(k, default if given[j] is _UNSET else given[j]) for k, j in enumerate(owners)]
        if np.ndim(given) != 1 or len(given) == len(owners):
            return given
        self._require_count(name, len(given))
        return np.asarray(given)[owners]

    def groups(self, given: Any) -> NDArray[np.intp]:
        """A code for each coefficient. A column's indicators stay together, unless each has its own label."""
        owners, count = self.owners, len(self.labels)
        if isinstance(given, Sized) and not (isinstance(given, str) or is_labelled(given)):
            if len(given) == len(owners):
                return groups_for(given, len(owners), ())
            self._require_count("labels in feature_groups", len(given))
        try:
            return groups_for(given, count, self.labels)[owners]
        except ColumnsError as error:
            raise error.by_name(self.labels) from None

    def _require_count(self, name: str, count: int) -> None:
        if count != len(self.labels):
            raise InputError(
                f"there are {count:,} {name}, but X has {len(self.labels):,} columns, which have "
                f"{len(self.owners):,} coefficients. Give one for each of either, or a dict."
            )

    def _drops_first(self, j: int) -> bool:
        return self.intercept and len(self.levels[j]) == 2

    def _matrix(self, X: Any, read: Mapping[int, Cells]) -> Matrix:
        plain = [j for j in range(len(self.labels)) if j not in self.levels]
        numbers, owners = numbers_of(X, plain, self.labels, read), self.owners
        if not self.levels:
            return numbers
        encoder = OneHotEncoder(
            categories=[np.arange(len(levels)) for levels in self.levels.values()],
            drop="if_binary" if self.intercept else None,
        )
        codes = np.array([self._codes(j, read[j]) for j in self.levels]).T
        indicators = encoder.set_output(transform="default").fit_transform(codes)
        is_plain = np.isin(owners, plain)
        if len(numbers) * len(owners) > _FEW_VALUES and len(owners) > _MOST_GROWTH * len(self.labels):
            both = sparse.hstack([sparse.csc_array(numbers), indicators.tocsc()], format="csc")
            return both[:, np.argsort(np.argsort(~is_plain, kind="stable"))]
        matrix, ones = np.zeros((len(numbers), len(owners)), order="F"), indicators.tocoo()
        matrix[:, is_plain], matrix[ones.row, np.flatnonzero(~is_plain)[ones.col]] = numbers, 1.0
        return matrix

    def _codes(self, j: int, cells: Cells) -> NDArray[np.intp]:
        levels = self.levels[j]
        # One reader gives a code as text, and another as a number.
        spelt = {str(level): code for level, code in levels.items()}
        codes = np.array([levels.get(cell, spelt.get(str(cell), -1)) for cell in cells.distinct], np.intp)
        if (codes < 0).any():
            place = int(codes.argmin())
            raise InputError(
                f"{cells.described(place)}, but the fit saw "
                f"{printable(unknown('level', str(cells.distinct[place]), map(str, levels), 10))} "
                "To allow for a level that the rows of a fit lack, as in a search, declare it in a "
                'categorical type, as astype("category") on all the rows does.'
            )
        if (untried := np.isin(codes, self.unused[j])).any():
            warn(f"{cells.described(int(untried.argmax()))}. No row of the fit had it, so it has no effect.")
        return codes[cells.places]


def _holds_levels(cells: Cells) -> bool:
    """For a column that is not declared categorical. Otherwise it holds numbers, or is refused."""
    numbers, rows = cells.numbers(), len(cells.places)
    words = np.flatnonzero(np.isnan(numbers)).tolist()
    if not words:
        if isinstance(cells.distinct[0], str) and (numbers == numbers.round()).all():
            warn(f"The text in {column_named(cells.label)} is read as numbers. {_AS_CATEGORIES}")
        return False
    for place in words:
        if not isinstance(cells.distinct[place], str):
            raise InputError(
                f"{cells.described(place)}, which is neither text nor a real number. "
                f"Make numbers of it, or drop the column. {_AS_CATEGORIES}"
            )
    # The rule of a race's tables.
    if 2 * np.isnan(numbers)[cells.places].sum() <= rows or len(numbers) - len(words) > max(2, len(words)):
        raise InputError(
            f"{cells.described(words[0])}, which is not a number, as others there are. "
            f"Correct that cell, or drop the column. {_AS_CATEGORIES}"
        )
    if len(numbers) > max(_FEW_LEVELS, rows / 2):
        raise InputError(
            f"{column_named(cells.label)} has {len(numbers):,} different texts in {rows:,} rows, like names, "
            f"dates or amounts with units. Drop it, or make numbers of it. {_AS_CATEGORIES}"
        )
    for place in words:
        if not (text := cells.distinct[place].strip()):
            raise gap_in(cells.label, cells.first_row(place))
        if text in MISSING:
            warn(
                f"{cells.described(place)}, which may mark a gap, but is taken for a level. {_AS_CATEGORIES}"
            )
    if have_look_alikes(list(map(str, cells.distinct))):
        warn(
            f"{column_named(cells.label)} has levels that differ only in case, spacing or a full stop, and "
            f"they are kept apart. {_AS_CATEGORIES}"
        )
    return True


def refuse_selector(coding: Coding) -> None:
    """`SelectFromModel` takes the k-th coefficient for the k-th column, and tells its estimator nothing."""
    if len(coding.owners) == len(coding.labels):
        return
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__", "").startswith("sklearn.feature_selection."):
            selector = frame.f_locals.get("self")
            if isinstance(getattr(selector, "importance_getter", None), str):
                raise InputError(
                    f"{type(selector).__name__} needs one coefficient for each column, but the text and "
                    "categories of X have one for each level. Encode them before it, as OneHotEncoder does, "
                    "or read the estimator's own selected_features_."
                )


def reword_for_table(error: BaseException, X: Any, coding: Coding | None = None) -> None:
    """Raises the error afresh, with the names of columns, if it has their numbers.

    A table of numbers is not searched for gaps beforehand, since that would take a pass over it.
    """
    if not isinstance(error, ValueError):
        return
    if not is_table(X):
        if isinstance(X, np.ndarray) and X.dtype.kind in "OU" and "convert string to float" in str(error):
            raise InputError(
                f"{error}. X is an array with text, and only a table's text becomes indicators. Give a "
                'DataFrame. In a pipeline, call set_output(transform="pandas").'
            ) from None
        return
    try:
        if "X contains NaN" in str(error):
            numbers_of(X, range(X.shape[1]), column_labels(X), {})
    except InputError as named:
        raise named from None
    if isinstance(error, ColumnsError):
        names = column_labels(X) if coding is None else coding.names
        if not are_positions(names) and len(error.columns) and max(error.columns) < len(names):
            raise error.by_name(names) from None
