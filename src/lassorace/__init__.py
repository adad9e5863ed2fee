"""Race Lasso solvers to a verified accuracy.

The problem is f(b) = 1/2 ||X b - y||^2 + lam ||b||_1. The names below are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lassorace.fitting.estimator.cox import SparseCoxRegression
    from lassorace.fitting.estimator.cox_cv import SparseCoxRegressionCV
    from lassorace.fitting.estimator.glm import (
        SparseLogisticRegression,
        SparsePoissonRegression,
        SparseTweedieRegression,
    )
    from lassorace.fitting.estimator.glm_cv import (
        SparseLogisticRegressionCV,
        SparsePoissonRegressionCV,
        SparseTweedieRegressionCV,
    )
    from lassorace.fitting.estimator.lasso import ElasticNet, Lasso
    from lassorace.fitting.estimator.lasso_cv import ElasticNetCV, LassoCV
    from lassorace.fitting.estimator.multi_task import (
        MultiTaskElasticNet,
        MultiTaskElasticNetCV,
        MultiTaskLasso,
        MultiTaskLassoCV,
    )
    from lassorace.fitting.estimator.path import enet_path, lasso_path
    from lassorace.fitting.problem import Solution
    from lassorace.racing.calling.solving import iterates, solve
    from lassorace.racing.commands.asv_suite.suite import AsvSuite
    from lassorace.racing.plugins.declare import dataset, solver
    from lassorace.racing.plugins.declare_models import loss, penalty
    from lassorace.racing.plugins.metrics import metric
    from lassorace.racing.results import Results, load
    from lassorace.racing.running import run
    from lassorace.racing.studies.sources import load_dataset

# Here and not in the installed metadata, which an editable install never brings up to date.
__version__ = "0.3.0"

__all__ = [
    "AsvSuite",
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "Results",
    "Solution",
    "SparseCoxRegression",
    "SparseCoxRegressionCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegression",
    "SparsePoissonRegressionCV",
    "SparseTweedieRegression",
    "SparseTweedieRegressionCV",
    "dataset",
    "enet_path",
    "iterates",
    "lasso_path",
    "load",
    "load_dataset",
    "loss",
    "metric",
    "penalty",
    "run",
    "solve",
    "solver",
]

# Imported on first use: `--help` needs none of these, and a worker may have only numpy and scipy.
_HOMES = {
    "AsvSuite": "racing.commands.asv_suite.suite",
    "ElasticNet": "fitting.estimator.lasso",
    "ElasticNetCV": "fitting.estimator.lasso_cv",
    "Lasso": "fitting.estimator.lasso",
    "LassoCV": "fitting.estimator.lasso_cv",
    "MultiTaskElasticNet": "fitting.estimator.multi_task",
    "MultiTaskElasticNetCV": "fitting.estimator.multi_task",
    "MultiTaskLasso": "fitting.estimator.multi_task",
    "MultiTaskLassoCV": "fitting.estimator.multi_task",
    "Results": "racing.results",
    "Solution": "fitting.problem",
    "SparseCoxRegression": "fitting.estimator.cox",
    "SparseCoxRegressionCV": "fitting.estimator.cox_cv",
    "SparseLogisticRegression": "fitting.estimator.glm",
    "SparseLogisticRegressionCV": "fitting.estimator.glm_cv",
    "SparsePoissonRegression": "fitting.estimator.glm",
    "SparsePoissonRegressionCV": "fitting.estimator.glm_cv",
    "SparseTweedieRegression": "fitting.estimator.glm",
    "SparseTweedieRegressionCV": "fitting.estimator.glm_cv",
    "dataset": "racing.plugins.declare",
    "enet_path": "fitting.estimator.path",
    "iterates": "racing.calling.solving",
    "lasso_path": "fitting.estimator.path",
    "load": "racing.results",
    "load_dataset": "racing.studies.sources",
    "loss": "racing.plugins.declare_models",
    "metric": "racing.plugins.metrics",
    "penalty": "racing.plugins.declare_models",
    "run": "racing.running",
    "solve": "racing.calling.solving",
    "solver": "racing.plugins.declare",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'lassorace' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"lassorace.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
