"""What the harness asks of a model: a loss and a penalty, which together make the objective f."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lassorace.arrays import Matrix, Vector

# f itself is computed no more exactly than this share of the gap's scale.
ROUNDING = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Bounds:
    """lower <= f* <= upper."""

    lower: float
    upper: float

    def joined(self, other: "Bounds") -> "Bounds":
        upper = min(self.upper, other.upper)
        return Bounds(min(max(self.lower, other.lower), upper), upper)

    @property
    def width(self) -> float:
        return self.upper - self.lower


class Model(ABC):
    """`reference_solver` names the built-in solver that proposes the points from which f* is certified."""

    name: ClassVar[str]
    reference_solver: ClassVar[str]

    @abstractmethod
    def null_point(self, X: Matrix, y: Vector) -> Vector:
        """The best point whose penalised coefficients are all 0."""

    @abstractmethod
    def lam_max(self, X: Matrix, y: Vector) -> float:
        """The smallest lam at which the null point is optimal."""

    @abstractmethod
    def gap_scale(self, X: Matrix, y: Vector) -> float:
        """What f - f* is divided by to make an objective gap."""

    @abstractmethod
    def objectives(self, X: Matrix, y: Vector, lams: Vector, coefs: Vector) -> Vector:
        """f at each row of `coefs`, for that row's lam. It is inf where it can't be computed."""

    @abstractmethod
    def stopping_measure(self, X: Matrix, y: Vector, lam: float) -> Callable[[Vector], tuple[float, float]]:
        """A function that gives a point's distance from optimal, in the units of `tol`, and its f."""

    @abstractmethod
    def polish(self, X: Matrix, y: Vector, lam: float, coef: Vector, *, width: float, steps: int) -> Bounds:
        """The best bounds on f* within `steps` steps of `coef`, stopping once they are within `width`."""

    @abstractmethod
    def unpenalized_bounds(self, X: Matrix, y: Vector) -> Bounds:
        """Bounds on f* at lam = 0, where no computed dual point is exactly feasible."""
