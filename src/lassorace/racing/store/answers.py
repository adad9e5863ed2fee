"""An answer as the store holds it: the place and value of each number that is not zero."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.model import LASSO

_NUMBER = np.dtype([("point", "<u4"), ("column", "<u4"), ("value", "<f8")])
# The formats so far hold only points that are laid out as this model's. An absent intercept reads as 0.
_LAYOUT = replace(LASSO, intercept=True)


def packed(columns: NDArray[np.intp], values: Vector) -> bytes:
    """`values` has a row for each point of the path, and covers only these places in a point."""
    points, places = np.nonzero(values)
    numbers = np.empty(len(points), _NUMBER)
    numbers["point"], numbers["column"], numbers["value"] = points, columns[places], values[points, places]
    return numbers.tobytes()


def unpacked(answer: bytes, points: int, p: int) -> tuple[Vector, Vector]:
    """A row of coefficients and an intercept for each point."""
    numbers, whole = np.frombuffer(answer, _NUMBER), np.zeros((points, p + 1))
    whole[numbers["point"], numbers["column"]] = numbers["value"]
    return _LAYOUT.split(whole)
