"""One interface for all forms of solver, at one lam or along a path, and the generators' stopping rule."""

import inspect
import math
import numbers
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Iterate, Problem, Solution
from lassorace.racing.calling.counts import until_within
from lassorace.racing.calling.devices import on_host
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.specs import Value

_WITH_COEF = (Iterate, Solution)
_ON_THE_HOST = (float, np.float64, np.ndarray)


class BadAnswerError(Exception):
    """A solver gave something other than real, finite coefficients of the right shape."""


def set_up(plugin: SolverPlugin) -> AbstractContextManager[None]:
    """What every call is made within. A clock belongs inside it."""
    return nullcontext() if plugin.setup_function is None else contextmanager(plugin.setup_function)()


@contextmanager
def prepared_data(plugin: SolverPlugin, parameters: Mapping[str, Value], data: Data) -> Iterator[Any]:
    """What the plugin makes of the data, which serves any number of calls within."""
    if (hook := plugin.prepare_function) is None:
        yield None
        return
    with ExitStack() as stack:
        per_row = {name: getattr(data, name) for name in plugin.traits.per_row}
        with set_up(plugin):
            made = hook(data.X, data.y, **plugin.arguments_of(hook, parameters, **per_row))
            if inspect.isgenerator(steps := made):
                try:
                    made = next(steps)
                except StopIteration:
                    raise BadAnswerError(
                        f"{hook.__name__} ended without yielding the prepared data"
                    ) from None
                # Resumed and not closed, so that it needs no `finally` to clean up after a failed call.
                stack.callback(next, steps, None)
        yield made


def prepared(
    plugin: SolverPlugin, parameters: Mapping[str, Value], problem: Problem
) -> AbstractContextManager[Problem]:
    """The problem with its `prepared` data."""
    return nullcontext(problem) if plugin.prepare_function is None else _prepared(plugin, parameters, problem)


@contextmanager
def _prepared(plugin: SolverPlugin, parameters: Mapping[str, Value], problem: Problem) -> Iterator[Problem]:
    with prepared_data(plugin, parameters, problem) as made:
        yield replace(problem, prepared=made)


def call(
    plugin: SolverPlugin, parameters: Mapping[str, Value], problem: Problem, tol: float, max_iter: int
) -> Solution:
    """One ordinary call, which stops by itself. Its answer has arrived, but is not yet checked."""
    if plugin.traits.iterative:
        return drive(plugin.function(problem, **parameters), problem, tol, max_iter)
    if plugin.traits.counted:
        return _counted(
            partial(plugin.function, problem, **parameters), problem, [problem.lam], tol, max_iter
        )
    return arrived(plugin.function(problem, tol, max_iter, **parameters))


def _counted(
    function: Callable[[int], Any], problem: Problem, lams: Sequence[float], tol: float, max_iter: int
) -> Solution:
    """At a `tol` of 0, as in a race, it makes exactly `max_iter` iterations for each lam."""

    def at(count: int) -> Solution:
        found = arrived(function(count))
        # Never the solver's own `n_iter`: a study resumes from this one.
        return Solution(found.coef, count * len(lams), None, found.intercept, found.seconds)

    if not tol:
        return at(max_iter)
    measures = [problem.model.stopping_measure(problem, lam) for lam in lams]

    def worst(solution: Solution) -> tuple[float, float]:
        points = point_of(solution, problem, len(lams)).reshape(len(lams), -1)
        distances, values = zip(
            *(each(point) for each, point in zip(measures, points, strict=True)), strict=True
        )
        return float(np.max(distances)), sum(values)

    return until_within(at, worst, tol, max_iter)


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
        along = partial(plugin.path_function, problem, lams, **parameters)
        if plugin.traits.counted:
            return _counted(along, problem, lams.tolist(), tol, max_iter)
        return arrived(along(tol, max_iter))
    model = problem.model
    points = np.zeros((len(lams), model.point_size(problem)))
    counts, times = [], []
    for index, lam in enumerate(lams):
        start, intercept = (
            model.split(points[index - 1].copy(), problem)
            if index and plugin.traits.warm_start
            else (None, 0.0)
        )
        at_lam = replace(problem, lam=float(lam), coef_init=start, intercept_init=intercept)
        solution = call(plugin, parameters, at_lam, tol, max_iter)
        points[index] = point_of(solution, problem)
        if solution.n_iter is not None:
            counts.append(solution.n_iter)
        if solution.seconds is not None:
            times.append(own_seconds(solution, math.inf))
    n_iter = sum(counts) if len(counts) == len(lams) else None
    seconds = sum(times) if len(times) == len(lams) else None
    coef, intercept = model.split(points, problem)
    return Solution(coef, n_iter, None, intercept, seconds)


def arrived(answer: Any) -> Solution:
    """What a solver returned or yielded, once it is in numpy arrays on the host. Call it on the clock.

    JAX, PyTorch and CuPy hand over an array while they are still computing it, and the copy waits for that.
    A solver that timed itself has the wait added to its figure.
    """
    if not isinstance(answer, Solution):
        is_iterate = isinstance(answer, Iterate)
        answer = Solution(answer.coef, intercept=answer.intercept) if is_iterate else Solution(answer)
    solution: Solution = answer
    if type(solution.coef) is np.ndarray and type(solution.intercept) in _ON_THE_HOST:
        return solution
    started = time.perf_counter()
    coef, intercept = _real_array(solution.coef), _real_array(solution.intercept)
    waited = time.perf_counter() - started
    seconds = None if solution.seconds is None else own_seconds(solution, math.inf) + waited
    return replace(solution, coef=coef, intercept=intercept, seconds=seconds)


def _real_array(value: Any) -> Any:
    """What holds no numbers stays as it is, so that its refusal can name it."""
    array = on_host(value)
    return array if array.dtype.kind in "biuf" else value


def own_seconds(solution: Solution, whole_call: float) -> float:
    """The time that the solver reports, or else that of the whole call. Raises BadAnswerError."""
    seconds = solution.seconds
    if seconds is None:
        return whole_call
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not 0 < seconds < math.inf:
        advice = " Use a finer clock." if isinstance(seconds, numbers.Real) and seconds == 0 else ""
        raise BadAnswerError(f"it reports seconds={seconds!s:.40}, which is not a positive number.{advice}")
    if seconds > whole_call:
        raise BadAnswerError(
            f"it reports seconds={float(seconds):.3g}, but the whole call took {whole_call:.3g} s. "
            "Give this call's elapsed time, in seconds, from a clock that is fine enough."
        )
    return float(seconds)


def follow(
    plugin: SolverPlugin, parameters: Mapping[str, Value], problem: Problem, visit: Callable[[Any], bool]
) -> None:
    """Pass each iterate to `visit`, until that returns False."""
    if plugin.follow_function is not None:
        plugin.follow_function(problem, visit, **parameters)
    else:
        all(map(visit, plugin.function(problem, **parameters)))


def count_at(tol: float) -> int:
    """A race sets a counted solver by 1 / count, so that for every solver a lower `tol` is a tighter one."""
    return max(round(1 / tol), 1)


def point_of(answer: Any, problem: Problem, lams: int = 1) -> Vector:
    """An answer as the model's point or, for several lams, as a row of them. Raises BadAnswerError."""
    model, path = problem.model, (lams,) if lams > 1 else ()
    coef = _shaped(answer, (*path, *model.coef_shape(problem)))
    if not model.intercept:
        return model.joined(coef, 0.0)
    intercept, shape = on_host(getattr(answer, "intercept", 0.0)), model.intercept_shape(problem)
    size = math.prod(shape)
    is_turned = size > 1 and intercept.size > size and intercept.shape[-1] != size
    if intercept.dtype.kind not in "biuf" or intercept.size not in (size, lams * size) or is_turned:
        wanted = "a number" if lams * size == 1 else f"{lams * size} numbers"
        each = f", {'one' if size == 1 else size} for each lam" if path else ""
        raise BadAnswerError(f"the intercept is {intercept!r:.40}, not {wanted}{each}")
    if shape:
        rows = intercept.reshape(shape if intercept.size == size else (lams, size))
        return model.joined(coef, model.loss_function.centred(rows.astype(np.float64)))
    return model.joined(coef, intercept.squeeze())


def _shaped(answer: Any, shape: tuple[int, ...]) -> Vector:
    """A returned or yielded answer as float64 coefficients of this shape."""
    given = answer.coef if isinstance(answer, _WITH_COEF) else answer
    coef = on_host(given)
    if coef.dtype.kind not in "biuf":
        what = f"an array of {coef.dtype}" if isinstance(given, np.ndarray) else type(given).__name__
        raise BadAnswerError(f"the answer is {what}, not real coefficients of shape {shape}")
    if coef.shape != shape:
        raise BadAnswerError(f"the answer has the wrong shape: {coef.shape}, not {shape}")
    return coef.astype(np.float64, copy=False)


def drive(steps: Iterable[Any], problem: Problem, tol: float, max_iter: int) -> Solution:
    """Run a generator until it is within `tol`, ends, or stops improving.

    A check costs about as much as a sweep, so checks are placed where the rate so far says that `tol` will
    be met. The places depend on the iterates alone, never on a clock, so a call can be repeated exactly.
    """
    model = problem.model
    measure = model.stopping_measure(problem, problem.lam)
    count = checked = improved = 0
    due = 1
    distance = best_distance = best_value = math.inf
    for count, step in enumerate(steps, 1):
        if count < due:
            continue
        point = point_of(step, problem)
        earlier, (distance, value) = distance, measure(point)
        if distance < best_distance or value < best_value:
            improved, best_distance, best_value = count, min(distance, best_distance), min(value, best_value)
        stuck = has_stalled(count, improved) or not math.isfinite(value)
        if distance <= tol or count >= max_iter or stuck:
            break
        due = min(count + _stride(count, count - checked, earlier, distance, tol), max_iter)
        checked = count
    else:
        if not count:
            raise BadAnswerError("the generator ended without yielding")
        point = point_of(step, problem)
        distance = measure(point)[0]
    coef, intercept = model.split(point, problem)
    return Solution(coef, count, distance <= tol, intercept)


def has_stalled(count: int, improved: int) -> bool:
    """Whether nothing has improved for longer than it took to get here: momentum methods ripple."""
    return count > 3 * improved + 200


def _stride(count: int, since: int, earlier: float, distance: float, tol: float) -> int:
    longest = max(3, count // 2)
    if not (0 < tol < distance < earlier < math.inf):
        return max(2, count // 4)
    remaining = since * math.log(distance / tol) / max(math.log(earlier / distance), 1e-12)
    return max(1, count // 32, min(math.ceil(remaining), longest))
