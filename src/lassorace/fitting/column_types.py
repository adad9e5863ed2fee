"""What the schema of a pandas, polars or Arrow table says, with none of those libraries imported."""

import re
from typing import Any, Literal

from lassorace.errors import InputError, printable
from lassorace.fitting.labels import column_labels

Kind = Literal["numbers", "categories", "text", "other"]

# How the three libraries begin the names of their types.
_TYPES: dict[Kind, re.Pattern[str]] = {
    "numbers": re.compile(r"u?int\d|float|double|halffloat|bool|sparse", re.IGNORECASE),
    "categories": re.compile("categor|enum|dictionary", re.IGNORECASE),
    "text": re.compile("str|object|large_string", re.IGNORECASE),
}
# How text spells a gap.
_NOT_AVAILABLE = ("NA", "na", "N/A", "n/a", "#N/A", "<NA>")
MISSING = ("", "?", ".", "NaN", "nan", "NAN", "-nan", "null", "NULL", *_NOT_AVAILABLE)
_STORED_INDEX = re.compile(r"__index_level_\d+__")


def is_table(X: Any) -> bool:
    kind = type(X)
    return hasattr(kind, "shape") and (is_arrow(X) or (hasattr(kind, "dtypes") and hasattr(kind, "columns")))


def is_arrow(X: Any) -> bool:
    return hasattr(type(X), "column_names") and hasattr(type(X), "schema")


def kinds_of(X: Any) -> list[Kind]:
    """Of each column, by its type alone."""
    types = X.schema.types if is_arrow(X) else X.dtypes if is_table(X) else [X.dtype] * X.shape[1]
    names = list(map(str, types))
    kinds: dict[str, Kind] = {
        name: next((kind for kind, start in _TYPES.items() if start.match(name)), "other")
        for name in set(names)
    }
    return [kinds[name] for name in names]


def require_no_categories(X: Any) -> None:
    """Levels that are numbers, or spell them, would be fitted as amounts."""
    if is_table(X):
        kinds = zip(column_labels(X), kinds_of(X), strict=True)
        if coded := [printable(str(label)) for label, kind in kinds if kind == "categories"]:
            raise InputError(
                f"X must be an array of real numbers, but has categories in: {', '.join(coded[:10])}. Make "
                "indicators of them with lassorace.load_dataset((X, y)), or convert any amounts."
            )


def require_no_stored_index(X: Any) -> None:
    """Arrow and Parquet keep a pandas index as a column. Of rows once sorted by y, it gives y away."""
    if is_table(X) and not hasattr(X, "iloc"):
        stored = (X.schema.pandas_metadata or {}).get("index_columns", []) if is_arrow(X) else []
        for label in column_labels(X):
            if label in stored or _STORED_INDEX.fullmatch(str(label)):
                raise InputError(
                    f'column "{printable(label)}" of X is the index of the pandas DataFrame that X was made '
                    "from. Drop it, or if it is a feature, call reset_index() on that DataFrame first."
                )
