"""What comes of calling a solver in a race."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lassorace.problem import Vector
from lassorace.status import Status


@dataclass(frozen=True, eq=False)
class Answer:
    """Coefficients with one row for each lam, kept only for the columns where some row is not zero."""

    support: NDArray[np.intp]
    values: Vector
    n_iter: int | None = None

    @classmethod
    def of(cls, coefs: Vector, n_iter: int | None = None) -> "Answer":
        support = np.flatnonzero(coefs.any(axis=0))
        return cls(support, coefs[:, support], n_iter)

    def same_as(self, other: "Answer") -> bool:
        return np.array_equal(self.support, other.support) and np.array_equal(self.values, other.values)

    def coefs(self, p: int) -> Vector:
        coefs = np.zeros((len(self.values), p))
        coefs[:, self.support] = self.values
        return coefs


@dataclass(frozen=True)
class Calls:
    """Calls made one after another at one tolerance.

    `answers` has every distinct answer. `gave_up` means that the driver stopped a generator short of `tol`.
    `peak_bytes` is the most memory that the worker has gained since it was given this data, on top of
    `resting_bytes`, and None where the system does not tell.
    """

    seconds: tuple[float, ...]
    cpu_seconds: float
    answers: tuple[Answer, ...]
    gave_up: bool
    wrote_to_data: bool
    peak_bytes: int | None
    resting_bytes: int


@dataclass(frozen=True)
class Trace:
    """f after each iteration of a generator, and the time that it had taken by then."""

    objectives: Vector
    seconds: Vector


class SolverError(Exception):
    """A call ended badly. This becomes a row, never the end of the run."""

    def __init__(self, status: Status, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.status, self.message, self.traceback = status, message, traceback
