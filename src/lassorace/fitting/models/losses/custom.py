"""A user's own loss, of which only the value and the gradient are known. It may couple the rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import ROUNDING
from lassorace.fitting.models.custom import Definition, number_from, own_attribute, vector_from
from lassorace.fitting.models.line_search import root_of_slope
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.losses.poisson import Poisson
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.losses.tweedie import Tweedie

# For each kind of y, the built-in loss that takes the same.
RESPONSES: Mapping[str, Loss] = {
    "numbers": Squared(),
    "labels": Logistic(),
    "counts": Poisson(),
    "amounts": Tweedie(power=2.0),
}
# Of a finite difference, as a share of the size of z.
_DIFFERENCE = 2.0**-26
# A loss that can be brought below this share of its value at the null model counts as reaching 0.
_VANISHED = 1e-6


# What is one constant for each built-in class of loss is here a property.
# mypy: disable-error-code="override"
@dataclass(frozen=True, eq=False)
class CustomLoss(Loss):
    """`takes` is a key of RESPONSES. Its least value is at least 0, but need not be 0."""

    definition: Definition
    takes: str = "numbers"

    is_zero_at_best = False

    def __getattr__(self, name: str) -> Any:
        return own_attribute(self, name)

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.definition.parameters)

    @property
    def has_classes(self) -> bool:
        return RESPONSES[self.takes].has_classes

    @property
    def default_datasets(self) -> tuple[str, ...]:
        return RESPONSES[self.takes].default_datasets

    @property
    def gives_curvature(self) -> bool:
        return callable(getattr(self.definition.instance, "curvature", None))

    def on(self, data: Data) -> "CustomLoss":
        if data.sample_weight is not None:
            raise InputError(
                f"{self.name} takes no sample_weight: its value is one sum, and no row's share is known. "
                "Leave the weights out, or repeat rows."
            )
        return self

    def value(self, y: Vector, z: Vector) -> float:
        total = number_from(self.definition, "value", y, z)
        return math.inf if math.isnan(total) else total

    def gradient(self, y: Vector, z: Vector) -> Vector:
        return vector_from(self.definition, "gradient", y, z)

    def curvature(self, y: Vector, z: Vector) -> Vector:
        """Unless the user gives it, a finite difference that is right for a sum over the rows."""
        if self.gives_curvature:
            return vector_from(self.definition, "curvature", y, z)
        return np.maximum(self.differences(y, z, np.ones((len(z), 1)))[:, 0], 0.0)

    def hessian_times(self, y: Vector, z: Vector, moves: Vector) -> Vector:
        return super().hessian_times(y, z, moves) if self.gives_curvature else self.differences(y, z, moves)

    def differences(self, y: Vector, z: Vector, moves: Vector) -> Vector:
        """How the gradient changes along each column of `moves`."""
        size = float(np.abs(z).max()) or 1.0
        if self.takes == "numbers":
            size = float(np.abs(z).max() + np.abs(y).mean()) or 1.0
        here, changes = self.gradient(y, z), np.zeros(moves.shape, order="F")
        for k, largest in enumerate(np.abs(moves).max(axis=0)):
            if largest:
                step = _DIFFERENCE * size / largest
                changes[:, k] = (self.gradient(y, z + step * moves[:, k]) - here) / step
        return changes

    def best_constant(self, y: Vector) -> float:
        start, spread = (np.median(y), y.std() or 1.0) if self.takes == "numbers" else (0.0, 1.0)

        def slope(constant: float) -> float:
            """It is 0 if only rounding, as where no shift of z changes the loss."""
            gradient = self.gradient(y, np.full(len(y), constant))
            total = float(gradient.sum())
            return 0.0 if abs(total) < ROUNDING * np.abs(gradient).sum() else total

        with np.errstate(all="ignore"):
            if not math.isfinite(first := slope(start)):
                start, first = 0.0, slope(0.0)
            way = -math.copysign(spread, first)
            return float(start + way * root_of_slope(lambda s: way * slope(start + s * way), way * first))

    def least_value(self, y: Vector, z: Vector) -> float:
        """The least that a search over all of z finds. Stopping short makes gaps larger, never smaller."""
        from scipy.optimize import minimize

        with np.errstate(all="ignore"):
            least = first = self.value(y, z)
            if not 0 < first < math.inf or self.value(y, y) == 0:
                return min(first, 0.0)
            # In units in which the first step of the search would take the tangent to 0.
            unit = first / (float(np.linalg.norm(self.gradient(y, z))) or 1.0)

            def scaled(move: Vector) -> tuple[float, Vector]:
                nonlocal least
                value = self.value(y, z + unit * move)
                least = min(least, value)
                if not -first < value < 1e6 * first or abs(least) <= _VANISHED * first:
                    return 2.0 if value > first else value / first, np.zeros(len(z))
                return value / first, self.gradient(y, z + unit * move) * (unit / first)

            options = {"maxfun": 300, "ftol": 1e-13, "gtol": 0.0}
            minimize(scaled, np.zeros(len(z)), jac=True, method="L-BFGS-B", options=options)
        return least if abs(least) > _VANISHED * first else 0.0

    def response(self, y: Vector) -> Vector:
        try:
            return RESPONSES[self.takes].response(y)
        except InputError as error:
            raise InputError(f'{self.name} is declared with response="{self.takes}", and {error}') from None

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        return RESPONSES[self.takes].random_response(signal, random)
