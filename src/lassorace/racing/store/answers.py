"""An answer as the store holds it: the place and value of each number that is not zero."""

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Solution

_NUMBER = np.dtype([("point", "<u4"), ("column", "<u4"), ("value", "<f8")])


def packed(columns: NDArray[np.intp], values: Vector) -> bytes:
    """`values` has a row for each point of the path, and covers only these places in a point."""
    points, places = np.nonzero(values)
    numbers = np.empty(len(points), _NUMBER)
    numbers["point"], numbers["column"], numbers["value"] = points, columns[places], values[points, places]
    return numbers.tobytes()


def unpacked(answer: bytes, points: int, p: int, responses: int = 0) -> tuple[Vector, Vector]:
    """The coefficients and the intercept of each point, with a last axis for any `responses`.

    An absent intercept reads as 0.
    """
    numbers, whole = np.frombuffer(answer, _NUMBER), np.zeros((points, (p + 1) * max(responses, 1)))
    whole[numbers["point"], numbers["column"]] = numbers["value"]
    rows = whole.reshape(points, p + 1, responses) if responses else whole
    return rows[:, :p], rows[:, p]


def solution_of(answer: bytes, points: int, p: int, responses: int) -> Solution:
    """Only a path has an axis for its points."""
    coef, intercept = unpacked(answer, points, p, responses)
    if points > 1:
        return Solution(coef, intercept=intercept)
    return Solution(coef[0], intercept=intercept[0] if responses else float(intercept[0]))
