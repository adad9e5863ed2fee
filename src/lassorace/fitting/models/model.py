"""A loss and a penalty, which together make the objective f. A subclass gives the loss.

    f(b, c) = sum_i loss(y_i, z_i) + lam sum_j w_j (a |b_j| + (1 - a) b_j^2 / 2)        z = X b + c

A *point* is b, with c as one more entry where the model has an intercept. Losses, objectives and bounds are
measured from the loss of a perfect fit. So none is negative, and large counts cost them no digits.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.bounds import ROUNDING, Bounds
from lassorace.fitting.models.certificate import Certifier
from lassorace.fitting.models.least_squares import long_product
from lassorace.fitting.models.newton import FreePart

# A product with all of so small an X is quicker than taking some of its columns.
_SMALL_VALUES = 50_000


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """`l1_ratio` is a, and `penalty_weights` is w, or None where all are 1. A weight of 0 frees its column.

    `parameters` are those that a spec may give. `reference_solver` names the built-in solver that proposes
    points from which f* is certified. `default_datasets` is the suite of a run that names none. A dataset's
    two text labels become -1 and +1 if `signs_classes`, and standardising centres y if `centres_response`.
    """

    name: ClassVar[str]
    loss: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ("l1_ratio", "intercept")
    reference_solver: ClassVar[str] = "ws-srr"
    default_datasets: ClassVar[tuple[str, ...]]
    signs_classes: ClassVar[bool] = True
    centres_response: ClassVar[bool] = False

    l1_ratio: float = 1.0
    intercept: bool = False
    penalty_weights: Vector | None = None

    @abstractmethod
    def total_loss(self, y: Vector, z: Vector) -> float:
        """Above that of a perfect fit. It is inf where it can't be computed."""

    @abstractmethod
    def residual(self, y: Vector, z: Vector) -> Vector:
        """Minus the loss's slope in each z."""

    @abstractmethod
    def curvature(self, y: Vector, z: Vector) -> Vector:
        """The loss's second derivative in each z."""

    @abstractmethod
    def dual(self, y: Vector, t: Vector) -> float:
        """The dual's value at a residual, or at one shrunk towards 0."""

    @abstractmethod
    def best_constant(self, y: Vector) -> float:
        """The intercept that fits y best by itself. Raises InputError if there is none."""

    @abstractmethod
    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        """A y that suits the loss and depends on `signal`."""

    def response(self, y: Vector) -> Vector:
        """y as the loss takes it. Raises InputError if it does not suit."""
        return y

    def perfect_loss(self, y: Vector) -> float:
        return 0.0

    def open_directions(self, y: Vector) -> Vector | None:
        """For each row, the sign of a move of z that lowers its loss for ever, or 0. None if all are 0."""
        return None

    @property
    def is_plain_lasso(self) -> bool:
        return False

    def __str__(self) -> str:
        """Its spec, with a digest of any weights. Results belong together only if this is the same."""
        given = [f"l1_ratio={self.l1_ratio!r}".removesuffix(".0")] * (
            self.l1_ratio != 1 or type(self).l1_ratio != 1
        )
        given += ["intercept=true"] * self.intercept
        if self.penalty_weights is not None:
            given.append(
                f"penalty_weights=#{hashlib.sha256(self.penalty_weights.tobytes()).hexdigest()[:12]}"
            )
        return f"{self.name}[{','.join(given)}]" if given else self.name

    def weights(self, p: int) -> Vector:
        return np.ones(p) if self.penalty_weights is None else self.penalty_weights

    def point_size(self, X: Matrix) -> int:
        return int(X.shape[1]) + self.intercept

    def split(self, point: Vector) -> tuple[Vector, float]:
        """b and c."""
        return (point[:-1], float(point[-1])) if self.intercept else (point, 0.0)

    def predictor(self, X: Matrix, point: Vector) -> Vector:
        coef, intercept = self.split(point)
        support = np.flatnonzero(coef)
        # A null point reads no column, since X may not yet have been checked for inf.
        gather = not len(support) or (8 * len(support) < len(coef) and X.size > _SMALL_VALUES)
        z: Vector = X[:, support] @ coef[support] if gather else X @ coef
        return z + intercept

    def penalty(self, coef: Vector) -> float:
        """At lam = 1."""
        sizes = np.abs(coef)
        terms = sizes if self.l1_ratio == 1 else sizes * (self.l1_ratio + (1 - self.l1_ratio) / 2 * sizes)
        return float(terms.sum() if self.penalty_weights is None else terms @ self.penalty_weights)

    def objectives(self, X: Matrix, y: Vector, lams: Vector, points: Vector) -> Vector:
        """f at each row of `points`, for that row's lam. It is inf where it can't be computed."""

        def predictor(point: Vector, lam: float) -> Vector:
            if lam:
                return self.predictor(X, point)
            # With no penalty, coefficients can be so large that float64 loses the digits of z.
            coef, intercept = self.split(point)
            return np.asarray(long_product(X, coef.astype(np.longdouble)) + intercept, dtype=np.float64)

        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array(
                [
                    self.total_loss(y, predictor(point, lam)) + lam * self.penalty(self.split(point)[0])
                    for lam, point in zip(lams, points, strict=True)
                ]
            )
        return np.where(np.isnan(values), np.inf, values)

    def null_point(self, X: Matrix, y: Vector) -> Vector:
        """The best point whose penalised coefficients are all 0. Raises InputError if there is none."""
        return FreePart(self, X, y, self.weights(X.shape[1]) == 0).minimum()

    def require_minimum(self, X: Matrix, y: Vector, lam: float) -> None:
        """Raises InputError, with the cause, if f has no minimum."""
        if lam and self.penalty_weights is None:
            if self.intercept and self.loss != "squared":
                self.best_constant(y)
        elif self.open_directions(y) is not None:
            FreePart(self, X, y, lam * self.weights(X.shape[1]) == 0).minimum()

    def lam_max(self, X: Matrix, y: Vector) -> float:
        """The smallest lam at which the null point is optimal."""
        correlations = np.abs(X.T @ self.residual(y, self.predictor(X, self.null_point(X, y))))
        weights = self.weights(X.shape[1])
        return float((correlations[weights > 0] / weights[weights > 0]).max(initial=0.0)) / self.l1_ratio

    def gap_scale(self, X: Matrix, y: Vector) -> float:
        """What f - f* is divided by to make an objective gap: f at the null point, or 0 if only rounding."""
        z = self.predictor(X, self.null_point(X, y))
        value = self.total_loss(y, z)
        return value if value > (8 * ROUNDING) ** 2 * float(self.curvature(y, z) @ (z * z)) else 0.0

    def stopping_measure(self, X: Matrix, y: Vector, lam: float) -> Callable[[Vector], tuple[float, float]]:
        """A function that gives a point's distance from optimal, in the units of `tol`, and its f.

        The distance is the duality gap over the gap's scale. At lam = 0, which has no such gap, it is the
        largest slope of f over that at b = 0.
        """
        certifier = Certifier(self, X, y, lam)
        return certifier.relative_gap(self.gap_scale(X, y)) if lam else certifier.relative_slope()

    def polish(self, X: Matrix, y: Vector, lam: float, point: Vector, *, width: float, steps: int) -> Bounds:
        """The best bounds on f* within `steps` steps of `point`, stopping once they are within `width`."""
        return Certifier(self, X, y, lam).polish(point, width=width, steps=steps)

    def unpenalized_bounds(self, X: Matrix, y: Vector) -> Bounds:
        """Bounds on f* at lam = 0, where no computed dual point is exactly feasible."""
        return Certifier(self, X, y, 0.0).without_penalty()
