"""What every penalty gives."""

from abc import ABC, abstractmethod
from typing import ClassVar

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector


class Penalty(ABC):
    """A convex function of the whole of the coefficients, at lam = 1."""

    name: ClassVar[str]

    @property
    def l1_weights(self) -> Vector | None:
        return self.terms(0, 0.0)[0]

    @property
    def l2_weights(self) -> Vector | None:
        return self.terms(0, 0.0)[1]

    def terms(self, p: int, lam: float) -> tuple[Vector, Vector]:
        """Those of an elastic net. Any other penalty refuses, so that it is never taken for one."""
        raise UnsupportedError(f"{self.name} is no sum over the columns, which this solver needs.")

    @abstractmethod
    def formula(self, *, weighted: bool) -> str:
        """As a report prints it, which knows only whether there were weights."""

    @abstractmethod
    def value(self, coef: Vector) -> float: ...

    @abstractmethod
    def dual_norm(self, correlations: Vector) -> float:
        """The least lam at which penalised coefficients of 0 are optimal, where these are X^T residual."""

    @abstractmethod
    def prox(self, point: Vector, step: float) -> Vector:
        """The coefficients that minimise step * value(coef) + ||coef - point||^2 / 2."""
