"""One interface for both forms of solver, at one lam or along a path, and the generators' stopping rule."""

import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.plugins.declare import SolverPlugin
from lassorace.plugins.specs import Value
from lassorace.problem import Iterate, Problem, Solution, Vector

# Never binds, and still fits the 32-bit counters of compiled libraries.
NO_ITERATION_LIMIT = 10**9


class BadAnswerError(Exception):
    """A solver gave something other than real, finite coefficients of the right shape."""


def set_up(plugin: SolverPlugin) -> AbstractContextManager[None]:
    """What every call is made within. A clock belongs inside it."""
    return nullcontext() if plugin.setup_function is None else contextmanager(plugin.setup_function)()


def call(
    plugin: SolverPlugin, parameters: Mapping[str, Value], problem: Problem, tol: float, max_iter: int
) -> Solution:
    """One ordinary call, which stops by itself. The answer's values are not yet checked."""
    if plugin.traits.iterative:
        return drive(plugin.function(problem, **parameters), problem, tol, max_iter)
    answer = plugin.function(problem, tol, max_iter, **parameters)
    return answer if isinstance(answer, Solution) else Solution(answer)


def call_path(
    plugin: SolverPlugin,
    parameters: Mapping[str, Value],
    problem: Problem,
    lams: Vector,
    tol: float,
    max_iter: int,
) -> Solution:
    """Solve at each of `lams`, which end at the problem's. Several give a row of coefficients each.

    A plugin's own path code is used if it has some. Otherwise each point starts from the one before, where
    the plugin can be warm-started.
    """
    if len(lams) == 1:
        return call(plugin, parameters, problem, tol, max_iter)
    if plugin.path_function is not None:
        answer = plugin.path_function(problem, lams, tol, max_iter, **parameters)
        return answer if isinstance(answer, Solution) else Solution(answer)
    coefs = np.empty((len(lams), problem.X.shape[1]))
    counts = []
    for point, lam in enumerate(lams):
        start = coefs[point - 1].copy() if point and plugin.traits.warm_start else None
        solution = call(plugin, parameters, replace(problem, lam=float(lam), coef_init=start), tol, max_iter)
        coefs[point] = shaped(solution.coef, coefs.shape[1:])
        if solution.n_iter is not None:
            counts.append(solution.n_iter)
    return Solution(coefs, sum(counts) if len(counts) == len(lams) else None)


def shaped(answer: Any, shape: tuple[int, ...]) -> Vector:
    """A returned or yielded answer as float64 coefficients of this shape."""
    coef = np.asarray(answer.coef if isinstance(answer, Iterate) else answer)
    if coef.dtype.kind not in "biuf":
        what = f"an array of {coef.dtype}" if isinstance(answer, np.ndarray) else type(answer).__name__
        raise BadAnswerError(f"the answer is {what}, not real coefficients of shape {shape}")
    if coef.shape != shape:
        raise BadAnswerError(f"the answer has the wrong shape: {coef.shape}, not {shape}")
    return coef.astype(np.float64, copy=False)


def drive(steps: Iterable[Any], problem: Problem, tol: float, max_iter: int) -> Solution:
    """Run a generator until it is within `tol`, ends, or stops improving.

    A check costs about as much as a sweep, so checks are placed where the rate so far says that `tol` will
    be met. The places depend on the iterates alone, never on a clock, so a call can be repeated exactly.
    """
    measure = problem.model.stopping_measure(problem.X, problem.y, problem.lam)
    shape = (problem.X.shape[1],)
    count = checked = improved = 0
    due = 1
    distance = best_distance = best_value = math.inf
    for count, step in enumerate(steps, 1):
        if count < due:
            continue
        coef = shaped(step, shape)
        earlier, (distance, value) = distance, measure(coef)
        if distance < best_distance or value < best_value:
            improved, best_distance, best_value = count, min(distance, best_distance), min(value, best_value)
        stuck = has_stalled(count, improved) or not math.isfinite(value)
        if distance <= tol or count >= max_iter or stuck:
            return Solution(coef, count, distance <= tol)
        due = min(count + _stride(count, count - checked, earlier, distance, tol), max_iter)
        checked = count
    if not count:
        raise BadAnswerError("the generator ended without yielding")
    coef = shaped(step, shape)
    return Solution(coef, count, measure(coef)[0] <= tol)


def has_stalled(count: int, improved: int) -> bool:
    """Whether nothing has improved for longer than it took to get here: momentum methods ripple."""
    return count > 3 * improved + 200


def _stride(count: int, since: int, earlier: float, distance: float, tol: float) -> int:
    longest = max(3, count // 2)
    if not (0 < tol < distance < earlier < math.inf):
        return max(2, count // 4)
    remaining = since * math.log(distance / tol) / max(math.log(earlier / distance), 1e-12)
    return max(1, count // 32, min(math.ceil(remaining), longest))
