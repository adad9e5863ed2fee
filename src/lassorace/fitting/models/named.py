"""The models that a spec can name, each at its defaults."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.models.losses import LOSSES
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

# Least squares goes by the names of its penalties, and any other loss by its own.
MODELS: Mapping[str, Model] = {
    "lasso": LASSO,
    "elastic-net": Model("elastic-net", Squared(), ElasticNetPenalty(0.5)),
    **{
        loss.name: Model(loss.name, loss()).with_grouped(loss.is_always_grouped)
        for loss in LOSSES
        if loss is not Squared
    },
}


def parameters_of(name: str) -> dict[str, float | bool | str]:
    """Those that a spec of this model may give, with their defaults."""
    model = MODELS[name]
    of_penalty = {} if model is LASSO else {"l1_ratio": model.l1_ratio}
    intercept = {"intercept": False} if model.loss_function.takes_intercept else {}
    grouped = {"grouped": False} if model.may_be_grouped else {}
    return {**model.loss_function.parameters, **grouped, **of_penalty, **intercept}


def with_parameters(model: Model, **values: Any) -> Model:
    """With these of `parameters_of` changed. The values are not checked."""
    model = replace(model, intercept=values.pop("intercept", model.intercept))
    model = model.with_penalty(l1_ratio=values.pop("l1_ratio", model.l1_ratio))
    return model.with_grouped(values.pop("grouped", model.penalty.across_responses)).with_loss(**values)


def other_settings(loss: Loss) -> list[dict[str, float | str]]:
    """For checks: each parameter a little lower, at each allowed end of its interval, or another word."""
    settings: list[dict[str, float | str]] = [
        {name: word} for name, words in loss.choices.items() for word in words if word != getattr(loss, name)
    ]
    for name, interval in loss.allowed.items():
        value = getattr(loss, name)
        for other in dict.fromkeys((round(0.8 * value, 6), *map(float, interval[1:-1].split(",")))):
            with suppress(InputError):
                settings += [{name: number_in(name, other, interval)}] * (other != value)
    return settings
