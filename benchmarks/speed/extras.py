"""Problems with sample weights, an offset or bounds, each made from a plain one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model

D = TypeVar("D", bound=Data)

EXTRAS = ("weights", "offset", "positive", "box")


def with_extra(extra: str, model: Model, data: D, ratio: float) -> tuple[Model, D]:
    """The box cuts off a third of the non-zeros that the plain problem has at this ratio."""
    random, n = np.random.RandomState(0), len(data.y)
    if extra == "weights":
        return model, replace(data, sample_weight=random.uniform(0.2, 5.0, n))
    if extra == "offset":
        unit = data.y.std() if model.loss_function.is_quadratic else 1.0
        return model, replace(data, offset=0.2 * unit * random.randn(n))
    if extra == "positive":
        return model.with_columns(None, 0.0), data
    coef = lassorace.solve(data.X, data.y, ratio * model.lam_max(data), model=model).coef
    limit = float(np.quantile(np.abs(coef[coef != 0]), 2 / 3))
    return model.with_columns(None, -limit, limit), data


def solving(model: Model, data: Data, ratio: float, tol: float) -> Callable[[], object]:
    """The call that a user would make."""
    lam, plain = ratio * model.lam_max(data), model.with_columns(None)
    rows: dict[str, Any] = {"sample_weight": data.sample_weight, "offset": data.offset}
    bounds: dict[str, Any] = {"lower_bounds": model.lower_bounds, "upper_bounds": model.upper_bounds}

    def call() -> None:
        if not lassorace.solve(data.X, data.y, lam, model=plain, tol=tol, **rows, **bounds).converged:
            raise RuntimeError(f"ws-srr did not converge on {model}.")

    return call
