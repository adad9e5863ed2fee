"""The multinomial's y for a library that takes labels, and counts the classes for itself."""

from typing import Any

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector


def class_numbers(library: str, indicators: Vector) -> Any:
    """Raises UnsupportedError where the library would then fit another model."""
    if indicators.shape[1] < 3:
        raise UnsupportedError(f"{library} fits two classes with one column of coefficients. Use logistic.")
    if not indicators.any(axis=0).all():
        raise UnsupportedError(f"{library} needs a row of every class. Use another solver.")
    return indicators.argmax(axis=1)
