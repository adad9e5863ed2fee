"""The models that a spec can name, each at its defaults."""

from collections.abc import Mapping

from lassorace.fitting.models.losses import LOSSES
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

# Least squares goes by the names of its penalties, and any other loss by its own.
MODELS: Mapping[str, Model] = {
    "lasso": LASSO,
    "elastic-net": Model("elastic-net", Squared(), ElasticNetPenalty(0.5)),
    **{loss.name: Model(loss.name, loss()) for loss in LOSSES if loss is not Squared},
}


def parameters_of(name: str) -> dict[str, float | bool]:
    """Those that a spec of this model may give, with their defaults."""
    model = MODELS[name]
    of_loss = {each: getattr(model.loss_function, each) for each in model.loss_function.allowed}
    return {**of_loss, **({} if model is LASSO else {"l1_ratio": model.l1_ratio}), "intercept": False}
