"""A study's model, whose spec may leave the intercept to each dataset."""

import os
from dataclasses import dataclass, replace

from lassorace.fitting.models.model import Model
from lassorace.racing.datasets.prepare.response import TableData
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.own_models import chosen_model, model_spec
from lassorace.racing.plugins.saved_models import with_intercept

AUTO = "auto"


@dataclass(frozen=True)
class ModelChoice:
    """If `auto`, `model` has no intercept, and each dataset that needs one adds it."""

    model: Model
    auto: bool = False

    @classmethod
    def of(cls, given: object, penalty: object = None) -> "ModelChoice":
        if not isinstance(given, str | os.PathLike | None):
            return cls(chosen_model(given, penalty), auto=not isinstance(given, Model))
        spec = specs.single("lasso" if given is None else os.fspath(given))
        if spec.arguments.get("intercept", AUTO) != AUTO:
            return cls(chosen_model(given, penalty))
        model = chosen_model(with_intercept(str(spec), False), penalty)
        return cls(model, auto=model.loss_function.takes_intercept)

    def __str__(self) -> str:
        """The spec in full. It always names the intercept, so it does not depend on a default."""
        return with_intercept(model_spec(self.model), AUTO if self.auto else self.model.intercept)

    def on(self, data: Dataset) -> Model:
        needed = self.auto and needs_intercept(data, self.model)
        return replace(self.model, intercept=True) if needed else self.model


def needs_intercept(data: Dataset, model: Model) -> bool:
    """A table's origin is an accident of its units. Centring takes that away, but only for squared loss."""
    loss = model.loss_function
    return loss.takes_intercept and isinstance(data, TableData) and not (data.centred and loss.is_quadratic)
