"""Race Lasso solvers to a verified accuracy.

The problem is f(b) = 1/2 ||X b - y||^2 + lam ||b||_1. The names below are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lassorace.asv_suite.suite import AsvSuite
    from lassorace.calling.solving import iterates, solve
    from lassorace.estimator.glm import SparseLogisticRegression, SparsePoissonRegression
    from lassorace.estimator.glm_cv import SparseLogisticRegressionCV, SparsePoissonRegressionCV
    from lassorace.estimator.lasso import ElasticNet, Lasso
    from lassorace.estimator.lasso_cv import ElasticNetCV, LassoCV
    from lassorace.estimator.path import enet_path, lasso_path
    from lassorace.plugins.declare import dataset, solver
    from lassorace.problem import Solution
    from lassorace.results import Results, load
    from lassorace.running import run
    from lassorace.studies.sources import load_dataset

# Here and not in the installed metadata, which an editable install never brings up to date.
__version__ = "0.3.0"

__all__ = [
    "AsvSuite",
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "Results",
    "Solution",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegression",
    "SparsePoissonRegressionCV",
    "dataset",
    "enet_path",
    "iterates",
    "lasso_path",
    "load",
    "load_dataset",
    "run",
    "solve",
    "solver",
]

# Imported on first use: `--help` needs none of these, and a worker may have only numpy and scipy.
_HOMES = {
    "AsvSuite": "asv_suite.suite",
    "ElasticNet": "estimator.lasso",
    "ElasticNetCV": "estimator.lasso_cv",
    "Lasso": "estimator.lasso",
    "LassoCV": "estimator.lasso_cv",
    "Results": "results",
    "Solution": "problem",
    "SparseLogisticRegression": "estimator.glm",
    "SparseLogisticRegressionCV": "estimator.glm_cv",
    "SparsePoissonRegression": "estimator.glm",
    "SparsePoissonRegressionCV": "estimator.glm_cv",
    "dataset": "plugins.declare",
    "enet_path": "estimator.path",
    "iterates": "calling.solving",
    "lasso_path": "estimator.path",
    "load": "results",
    "load_dataset": "studies.sources",
    "run": "running",
    "solve": "calling.solving",
    "solver": "plugins.declare",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'lassorace' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"lassorace.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
