"""A user's own penalty: a norm, known by its value, its dual norm and its proximal map."""

from dataclasses import dataclass
from typing import Any, NoReturn

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.custom import Definition, number_from, own_attribute, vector_from
from lassorace.fitting.models.penalties.penalty import Penalty


@dataclass(frozen=True, eq=False)
class CustomPenalty(Penalty):
    """It has no ridge, weights or scales."""

    definition: Definition

    l1_ratio = 1.0
    weights = scales = groups = None
    across_responses = False

    def __getattr__(self, name: str) -> Any:
        return own_attribute(self, name)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.definition.name

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.definition.parameters)

    def refuse(self, what: str) -> NoReturn:
        raise InputError(
            f"{self.name} takes no {what}: its dual norm and its proximal map would no longer be its own. "
            "Leave them out, or use the model's own penalty."
        )

    def formula(self, *, weighted: bool) -> str:
        return f"{self.name}(b)"

    def value(self, coef: Vector) -> float:
        return number_from(self.definition, "value", coef)

    def dual_norm(self, correlations: Vector) -> float:
        return number_from(self.definition, "dual_norm", correlations)

    def prox(self, point: Vector, step: float) -> Vector:
        return vector_from(self.definition, "prox", point, float(step)) if step else point.copy()
