"""Squared loss with both an l1 and a ridge penalty."""

from dataclasses import dataclass

from lassorace.fitting.models.lasso import LassoModel


@dataclass(frozen=True, eq=False)
class ElasticNetModel(LassoModel):
    """Least squares with an l1 and a ridge penalty."""

    name = "elastic-net"
    parameters = ("l1_ratio", "intercept")

    l1_ratio: float = 0.5
