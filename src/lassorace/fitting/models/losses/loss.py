"""What every loss gives, and the shorter list that is enough for a sum over the rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds

L = TypeVar("L", bound="Loss")
# Where a row has less curvature than this, or than this share of another's, the fit may be running off to
# infinity.
SATURATED = 1e-9


@dataclass(frozen=True, eq=False)
class Loss(ABC):
    """A smooth convex function of the whole of z. Its parameters are its fields.

    It is measured from the loss of a perfect fit. So it is never negative, and large y costs it no digits.
    """

    name: ClassVar[str]
    allowed: ClassVar[Mapping[str, str]] = {}
    """The interval of each parameter, such as "(1, 2]"."""
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """The words that each other parameter may be."""
    title: ClassVar[str]
    formula: ClassVar[str]
    """As a report prints it. It is `value` plus `perfect_value`."""
    y_note: ClassVar[str] = ""
    """What a report adds to the formula, such as how y is coded."""
    default_datasets: ClassVar[tuple[str, ...]]
    """The suite of a run that names none."""
    is_quadratic: ClassVar[bool] = False
    """A Newton step is then exact, and centring X and y stands for an intercept."""
    has_classes: ClassVar[bool] = False
    """y is then -1 or +1, or with `has_responses` has a column of 0 and 1 for each class."""
    has_responses: ClassVar[bool] = False
    """y, z and the coefficients then have K columns, and there are K intercepts."""
    is_always_grouped: ClassVar[bool] = False
    """Whether its responses always enter the model together, so that its spec has no `grouped`."""
    has_times: ClassVar[bool] = False
    """y then has a time and an event in each row, and the rows may have strata."""
    takes_intercept: ClassVar[bool] = True
    is_zero_at_best: ClassVar[bool] = True
    """Whether `perfect_value` is always 0."""
    largest_curvature: ClassVar[float] = math.inf
    """Of a row whose weight is 1, in any direction."""
    separated: ClassVar[str] = "some zeros of y from the rest"
    """What columns separate, if they leave no minimum."""

    sample_weight: Vector | None = field(default=None, kw_only=True, repr=False)

    @abstractmethod
    def value(self, y: Vector, z: Vector) -> float:
        """It is inf where it can't be computed."""

    @abstractmethod
    def gradient(self, y: Vector, z: Vector) -> Vector:
        """In z."""

    @abstractmethod
    def curvature(self, y: Vector, z: Vector) -> Vector:
        """The second derivative in each z."""

    @abstractmethod
    def best_constant(self, y: Vector) -> Any:
        """The intercept that fits y best by itself. Raises InputError if there is none."""

    @abstractmethod
    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        """A y that suits the loss and depends on `signal`."""

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self.allowed, *self.choices)}

    def stated(self, *, weighted: bool) -> tuple[str, str]:
        """`formula`, with sample weights v if it is `weighted`, and what a report adds to it."""
        return self.formula.replace("sum_i ", "sum_i v_i ") if weighted else self.formula, self.y_note

    def on(self: L, data: Data) -> L:
        """This loss with the weights of these rows."""
        unchanged = data.sample_weight is self.sample_weight
        return self if unchanged else replace(self, sample_weight=data.sample_weight)

    def constant_beside(self, y: Vector, offset: Vector) -> Any:
        """An intercept from which Newton's method soon finds the best. Raises InputError if there is none."""
        return self.best_constant(y) - np.average(offset, axis=0, weights=self.sample_weight)

    def residual(self, y: Vector, z: Vector) -> Vector:
        """Minus the gradient."""
        return -self.gradient(y, z)

    def hessian_times(self, y: Vector, z: Vector, moves: Vector) -> Vector:
        """Each column of `moves`, which is a change of z, for a loss of one response."""
        return self.curvature(y, z)[:, None] * moves

    def couplings(self, y: Vector, z: Vector) -> Vector | None:
        """u, for which the second derivative in z_ik and z_il is -u_ik u_il. None if that is 0."""
        return None

    @staticmethod
    def centred(values: Vector) -> Vector:
        """Intercepts with the same loss. They sum to 0 where adding one number to all changes nothing."""
        return values

    def least_value(self, y: Vector, z: Vector) -> float:
        """Of `value`, over all z. A search for it would start from this one."""
        return 0.0

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        """A lower bound on value(z') + share * residual . z' over all z', for a share from 0 to 1.

        This one holds for any loss, which lies above both its tangent and 0. A conjugate is tighter.
        """
        return share * (self.value(y, z) + float(residual @ z))

    def deviances(self, y: Vector, z: Vector) -> Vector:
        """Twice the loss at each of several z, which lie along the last axis."""
        return np.array([2 * self.value(y, z[..., k]) for k in range(z.shape[-1])])

    @staticmethod
    def expected(z: Vector) -> Vector:
        """The mean of y at z, where y is a number."""
        return z

    def response(self, y: Vector) -> Vector:
        """y as the loss takes it. Raises InputError if it does not suit."""
        return y

    def perfect_value(self, y: Vector) -> float:
        """The infimum of `formula`."""
        return 0.0

    def open_directions(self, y: Vector) -> Vector | None:
        """For each row, the sign of a move of z that lowers its loss for ever, or 0. None if all are 0."""
        return None

    def compared(self, y: Vector, columns: Matrix) -> Matrix:
        """The moves that `open_directions` is about, for each column. Cox's are differences of rows."""
        return columns

    def has_run_off(self, y: Vector, move: Vector) -> bool:
        """Whether the loss plainly falls for ever along this move of z, which spares a search for one."""
        return False

    def may_run_off(self, y: Vector, z: Vector, columns: Matrix = None) -> bool:
        """Whether z fits some row so well that there may be no minimum. The free `columns` may clear it."""
        curvature = self.curvature(y, z)
        return bool(curvature.min() < SATURATED * max(curvature.max(), 1.0))

    def newton_columns(
        self, y: Vector, z: Vector, columns: Matrix, curvature: Vector | None = None
    ) -> tuple[Matrix, Vector]:
        """B and w, for which B^T diag(w) B is the Hessian along these columns, but for any `couplings`.

        `curvature` is that at z, if the caller has it.
        """
        return columns, self.curvature(y, z) if curvature is None else curvature

    def unpenalized_bounds(self, data: Data, *, intercept: bool) -> Bounds | None:
        """Bounds on the least loss, where a closed form gives closer ones than Newton's method."""
        return None


def several_signals(signal: Vector) -> Vector:
    """For a random response of several columns. One signal makes three."""
    return signal if signal.ndim > 1 else np.outer(signal, [1.0, -1.0, 0.3])


class RowLoss(Loss):
    """A sum over the rows. A subclass gives each row's term, and the sample weights are applied here."""

    @abstractmethod
    def row_values(self, y: Vector, z: Vector) -> Vector: ...

    @abstractmethod
    def row_residuals(self, y: Vector, z: Vector) -> Vector: ...

    @abstractmethod
    def row_curvatures(self, y: Vector, z: Vector) -> Vector: ...

    def value(self, y: Vector, z: Vector) -> float:
        total = self.total(self.row_values(y, z))
        return math.inf if math.isnan(total) else total

    def gradient(self, y: Vector, z: Vector) -> Vector:
        return -self.residual(y, z)

    def residual(self, y: Vector, z: Vector) -> Vector:
        return self.weighted(self.row_residuals(y, z))

    def curvature(self, y: Vector, z: Vector) -> Vector:
        return self.weighted(self.row_curvatures(y, z))

    def deviances(self, y: Vector, z: Vector) -> Vector:
        weights = np.ones(len(y)) if self.sample_weight is None else self.sample_weight
        return 2 * (weights @ self.row_values(y[..., None], z))

    def weighted(self, terms: Vector) -> Vector:
        return terms if self.sample_weight is None else (self.sample_weight * terms.T).T

    def unweighted(self, terms: Vector) -> Vector:
        """The reverse of `weighted`, where no weight is 0."""
        return terms if self.sample_weight is None else (terms.T / self.sample_weight).T

    def total(self, terms: Vector) -> float:
        return float(self.weighted(terms).sum())

    def mean(self, terms: Vector) -> float:
        return self.total(terms) / (len(terms) if self.sample_weight is None else self.sample_weight.sum())
