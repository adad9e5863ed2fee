"""Calling a solver in this process: `lassorace.solve` and `lassorace.iterates`."""

import functools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.arrays import as_data, in_layout, require_finite
from lassorace.calling import driver
from lassorace.errors import InputError
from lassorace.plugins import specs
from lassorace.plugins.declare import SolverPlugin
from lassorace.plugins.files import plugins_in
from lassorace.plugins.parameters import number_in, resolve, whole_number_in
from lassorace.plugins.registry import SOLVERS
from lassorace.plugins.specs import is_plugin_file
from lassorace.problem import Iterate, Problem, Solution, is_sparse

_parse = functools.lru_cache(maxsize=256)(specs.single)


def solve(
    X: Any,
    y: Any,
    lam: float,
    *,
    solver: str | SolverPlugin = "ws-srr",
    tol: float = 1e-8,
    max_iter: int | None = None,
) -> Solution:
    """Minimise f(b) = 1/2 ||X b - y||^2 + lam ||b||_1. scikit-learn's alpha is lam / n.

    For this project's own solvers, `converged` means a duality gap of at most `tol * f(0)`, or at lam = 0
    `||X^T r||_inf <= tol * lam_max`. Another library gets `tol` in its own meaning. Without `max_iter`, a
    solver that can't reach `tol` ends when it stops improving. Bad arguments raise ValueError.
    """
    plugin, parameters = _configured(solver)
    if not (type(tol) is float and 0 <= tol < math.inf):
        tol = number_in("tol", tol, "[0, inf)")
    limit = driver.NO_ITERATION_LIMIT
    if max_iter is not None:
        limit = min(whole_number_in("max_iter", max_iter, "[1, inf)"), limit)
    problem = checked_problem(X, y, lam, plugin)
    # A library with no limit on its iterations might chase a tolerance below its floor for ever.
    endless = max_iter is None and not plugin.traits.iterative
    asked = max(tol, plugin.traits.tol_floor) if endless else tol
    with driver.set_up(plugin):
        solution = driver.call(plugin, parameters, problem, asked, limit)
    coef = driver.shaped(solution.coef, (problem.X.shape[1],))
    converged = solution.converged
    if converged is None or (converged and asked > tol):
        converged = problem.model.stopping_measure(problem.X, problem.y, problem.lam)(coef)[0] <= tol
    return Solution(coef, solution.n_iter, converged)


def iterates(X: Any, y: Any, lam: float, *, solver: str | SolverPlugin = "cd-srrc") -> Iterator[Iterate]:
    """The points that an iterative solver visits, without end, each with its own copy of `.coef`.

    For a ray method, `.refinement_factor` is the alpha that made the point from which that sweep started.
    It is None on the first item, and for other methods.
    """
    plugin, parameters = _configured(solver)
    if not plugin.traits.iterative:
        choices = ", ".join(name for name, each in SOLVERS.all().items() if each.traits.iterative)
        raise InputError(f"{plugin.name} does not show its iterates. These do: {choices}.")
    problem = checked_problem(X, y, lam, plugin)
    if plugin.traits.checks_finite:
        require_finite("X", problem.X)  # The generator's own check would wait for the first item.
    return _iterates(plugin, plugin.function(problem, **parameters), problem.X.shape[1])


def _iterates(plugin: SolverPlugin, steps: Iterator[Any], p: int) -> Iterator[Iterate]:
    while True:
        with driver.set_up(plugin):  # For each step, so that its settings do not reach the caller's code.
            try:
                step = next(steps)
            except StopIteration:
                return
        yield Iterate(driver.shaped(step, (p,)).copy(), getattr(step, "refinement_factor", None))


def _configured(text: str | SolverPlugin) -> tuple[SolverPlugin, Mapping[str, specs.Value]]:
    if isinstance(text, SolverPlugin):
        return text, _defaults(specs.Spec(text.name), text)
    if not isinstance(text, str):
        raise InputError(f'solver must be a name or a spec, such as "sor[omega=1.5]", not {text!r}.')
    spec = _parse(text)
    if not is_plugin_file(spec.name):
        plugin = SOLVERS.get(spec.name)
    elif not Path(spec.name).is_file():
        raise InputError(f"{spec.name}: no such file.")
    else:
        plugin, *others = plugins_in(Path(spec.name), SOLVERS)
        if others:
            raise InputError(f"{spec.name} declares several solvers. Import it, and give the name of one.")
    return plugin, resolve(spec, plugin.traits.parameters) if spec.arguments else _defaults(spec, plugin)


def _defaults(spec: specs.Spec, plugin: SolverPlugin) -> Mapping[str, specs.Value]:
    required = [parameter for parameter in plugin.traits.parameters if parameter.required]
    return resolve(spec, required) if required else {}


def checked_problem(X: Any, y: Any, lam: float, plugin: SolverPlugin) -> Problem:
    """The checked problem, in the form that the plugin declares."""
    if not (isinstance(lam, float) and 0 <= lam < math.inf):
        lam = number_in(
            "lam", lam.item() if isinstance(lam, np.ndarray) and not lam.ndim else lam, "[0, inf)"
        )
    X, y = as_data(X, y)
    refusal = plugin.traits.refusal(sparse=is_sparse(X), zero_lam=lam == 0)
    if refusal:
        raise InputError(f"{refusal}.")
    if not plugin.traits.checks_finite:
        require_finite("X", X)
    return Problem(in_layout(X, plugin.traits.layout), y, float(lam))
