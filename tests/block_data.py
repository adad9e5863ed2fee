"""The public data of the models with blocks, their reference values, and a plain solver for them."""

import functools
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.models.proximal import ScaledProblem, fista_steps
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "models"
_FILES = {"khan": "khan.RData", "bardet": "bardet.rda", "Birthwt": "Birthwt.RData", "yeast": "yeast.RData"}


class Reference(NamedTuple):
    """At lam = 0.1 lam_max. Each agrees with R's glmnet 5.0, adelie, celer or skglm. Non-zeros are blocks."""

    name: str
    spec: str
    lam_max: float
    scale: float
    least: float
    nonzeros: int

    def problem(self):
        """The model, and the data as the package holds it."""
        X, y, groups = public_data(self.name)
        model = model_from(self.spec).with_groups(groups)
        return model, Data(X, model.loss_function.response(y))


REFERENCES = [
    Reference("khan", "multinomial[intercept=true]", 43.6706924, 82.5320632, 32.01004928, 19),
    Reference("khan", "multinomial[grouped=true,intercept=true]", 53.6997111, 82.5320632, 31.68415652, 15),
    Reference("bardet", "lasso[intercept=true]", 0.909092468, 1.24420183, 0.5788812541, 14),
    Reference("Birthwt", "lasso[intercept=true]", 13.8644444, 49.9848279, 41.16393862, 6),
    Reference("yeast", "multi-task[intercept=true]", 151.129529, 1137.5855, 917.46477, 46),
]


@functools.cache
def public_data(name):
    """X, y and any label of each column's group. khan's y has labels. Skips the test if they are absent."""
    if not (path := FOLDER / _FILES[name]).is_file():
        pytest.skip(f"../shared/data/models/{path.name} is absent")
    with warnings.catch_warnings(action="ignore"):
        found = pytest.importorskip("rdata").read_rda(path)[name]
    if name == "Birthwt":
        return np.asarray(found["X"], float), np.asarray(found["bwt"], float), np.asarray(found["group"], str)
    y = np.asarray(found["y"], str if name == "khan" else float)
    return np.asarray(found["x"], float), y, np.arange(100) // 5 if name == "bardet" else None


with SOLVERS.diverted():

    @lassorace.solver(
        "plain-fista",
        models=["any", "multi-task", "multinomial"],
        penalties="any",
        **dict.fromkeys(
            [
                "sparse",
                "warm_start",
                "intercept",
                "penalty_weights",
                "sample_weight",
                "offset",
                "strata",
                "bounds",
            ],
            True,
        ),
    )
    def plain_fista(problem):
        """It uses no kernel."""
        rows = problem.weighted_rows()
        scaled = ScaledProblem(problem.model, rows, problem.lam, each_column=True)
        for step in fista_steps(scaled, scaled.start(problem.coef_init, problem.intercept_init)):
            coef, intercept = problem.model.split(scaled.point(step.position), problem)
            yield lassorace.Solution(coef, intercept=intercept)
