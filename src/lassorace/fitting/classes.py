"""The labels of several classes, from the forms in which users hold them."""

from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.labels import column_labels, is_missing

# More classes than this are taken for measurements, if they are fractions or most have one row.
_FEW_CLASSES = 20


def class_indicators(y: Any) -> tuple[Vector, tuple[Any, ...]]:
    """A column of 0 and 1 for each class, and the classes' labels, which are sorted.

    A y of several columns must be such indicators already, and keeps its order.
    """
    if np.ma.isMaskedArray(y) and np.ma.is_masked(y):
        raise InputError("y has masked entries. Drop or fill them first.")
    names, given = column_labels(y), y.toarray() if hasattr(y, "toarray") else y
    values = np.asarray(given, dtype=object if isinstance(y, list | tuple) else None)
    if values.ndim == 2 and values.shape[1] > 1:
        return _checked_indicators(values), tuple(names if len(names) else range(values.shape[1]))
    if values.shape[1:] not in ((), (1,)) or not values.size or not values.ndim:
        raise InputError(f"y must have one label for each row of X, but its shape is {values.shape}.")
    classes, codes = sorted_classes(values.ravel())
    fractions = any(isinstance(each, float) and not each.is_integer() for each in classes)
    if len(classes) > _FEW_CLASSES and (fractions or 2 * len(classes) > len(codes)):
        raise InputError(
            f"multinomial needs labels of classes, but y has {len(classes):,} distinct values in "
            f"{len(codes):,} rows. Choose another response, or a model for numbers, such as lasso."
        )
    indicators = np.zeros((len(codes), len(classes)))
    indicators[np.arange(len(codes)), codes] = 1.0
    return indicators, classes


def require_every_label(labels: Any) -> None:
    if labels.dtype.kind == "O":
        gaps = np.array([is_missing(label) for label in labels])
    else:
        gaps = ~np.isfinite(labels) if labels.dtype.kind in "fmM" else np.zeros(len(labels), bool)
    if gaps.any():
        raise InputError(f"y has no label in row {gaps.argmax() + 1}. Give it one, or drop the row.")


def sorted_classes(labels: Any) -> tuple[tuple[Any, ...], Any]:
    """And each row's place among them."""
    require_every_label(labels)
    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise InputError("y mixes text with other values. Give every row a label of the same kind.") from None
    return tuple(classes if classes.dtype.kind in "mM" else classes.tolist()), codes


def _checked_indicators(values: Any) -> Vector:
    try:
        indicators: Vector = np.ascontiguousarray(values, dtype=np.float64)
        wrong = ((indicators != 0) & (indicators != 1)).any(axis=1) | (indicators.sum(axis=1) != 1)
    except (TypeError, ValueError):
        wrong = np.ones(1, bool)
    if wrong.any():
        raise InputError(
            f"multinomial needs one label for each row, but y has {values.shape[1]:,} columns, and row "
            f"{wrong.argmax() + 1} is not one 1 among zeros. For several responses, use multi-task."
        )
    return indicators
