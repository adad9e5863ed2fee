"""What comes of calling a solver in a race."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.racing.status import Status


@dataclass(frozen=True, eq=False)
class Answer:
    """Points, one row for each lam, kept only at the places where some row is not zero."""

    support: NDArray[np.intp]
    values: Vector
    n_iter: int | None = None

    @classmethod
    def of(cls, points: Vector, n_iter: int | None = None) -> "Answer":
        support = np.flatnonzero(points.any(axis=0))
        return cls(support, points[:, support], n_iter)

    def points(self, size: int) -> Vector:
        points = np.zeros((len(self.values), size))
        points[:, self.support] = self.values
        return points


@dataclass(frozen=True)
class Call:
    """One timed call.

    `waited_seconds` is how long it was ready to run but had no core. `gave_up` means that the driver stopped
    a generator short of `tol`. `peak_bytes` is the most memory that the worker has gained since it was given
    this data, on top of `resting_bytes`, and None where the system does not tell.

    Where the solver timed itself, `seconds` is its own figure and `harness_seconds` that of the whole call.
    The processor time and the wait are then scaled to its share.
    """

    seconds: float
    answer: Answer
    cpu_seconds: float = 0.0
    waited_seconds: float = 0.0
    gave_up: bool = False
    wrote_to_data: bool = False
    peak_bytes: int | None = None
    resting_bytes: int = 0
    harness_seconds: float | None = None


@dataclass(frozen=True)
class Repeat:
    """Two calls in a row on a problem that the solver had never seen.

    `improvement` is how much lower f is after the second, as an objective gap.
    """

    first: Call
    second: Call
    improvement: float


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
