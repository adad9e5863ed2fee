"""Solving at a descending grid of lambdas, with any plugin."""

from collections.abc import Mapping

import numpy as np

from lassorace import driver
from lassorace.plugins.declare import SolverPlugin
from lassorace.plugins.specs import Value
from lassorace.problem import Matrix, Problem, Solution, Vector


def call_path(
    plugin: SolverPlugin,
    parameters: Mapping[str, Value],
    X: Matrix,
    y: Vector,
    lams: Vector,
    tol: float,
    max_iter: int,
) -> Solution:
    """One row of coefficients for each lam, and the iterations of all together.

    A plugin's own path code is used if it has some. Otherwise each point starts from the one before, where
    the plugin can be warm-started.
    """
    if plugin.path_function is not None:
        answer = plugin.path_function(Problem(X, y, float(lams[-1])), lams, tol, max_iter, **parameters)
        return answer if isinstance(answer, Solution) else Solution(answer)
    coefs = np.empty((len(lams), X.shape[1]))
    counts = []
    for point, lam in enumerate(lams):
        start = coefs[point - 1].copy() if point and plugin.traits.warm_start else None
        solution = driver.call(plugin, parameters, Problem(X, y, float(lam), start), tol, max_iter)
        coefs[point] = driver.shaped(solution.coef, (X.shape[1],))
        if solution.n_iter is not None:
            counts.append(solution.n_iter)
    return Solution(coefs, sum(counts) if len(counts) == len(lams) else None)
