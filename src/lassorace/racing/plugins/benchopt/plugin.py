"""The plugin for a benchopt solver file, and what the harness must know of it."""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.benchopt import repository, stand_ins
from lassorace.racing.plugins.benchopt.grid import Grid, arguments_for
from lassorace.racing.plugins.benchopt.hooks import Rehearsal, kind_of
from lassorace.racing.plugins.benchopt.instances import Preparation, SolverClass, follow
from lassorace.racing.plugins.declare import SolverPlugin, SolverTraits, solver
from lassorace.racing.plugins.imports import imported_names
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.plugins.specs import BENCHOPT, Spec, Value

_LEAST_TOL = 1e-15  # benchopt goes no lower.
_UNCONFIRMED = "no objective.py confirms that it is for the Lasso, and it takes no fit_intercept"


@dataclass(frozen=True)
class Description:
    """`traits` is None if the file needs something that is `missing`."""

    name: str
    traits: SolverTraits | None = None
    grid: Sequence[Mapping[str, Value]] = ({},)
    missing: str = ""


def describe(path: Path) -> Description:
    """Unlike `plugin_in`, this finds the distributions that the file imports, which is slow."""
    from importlib.metadata import packages_distributions

    try:
        plugin, grid = _loaded(path)
    except ImportError as error:
        return Description(_name(repository.written(path, "name"), path), missing=_lack(error, path))
    providers = packages_distributions()
    modules = imported_names(repository.sources(path)) - {"numpy", "scipy"}
    requires = tuple(sorted({name for module in modules for name in providers.get(module, ())}))
    return Description(plugin.name, replace(plugin.traits, requires=requires), grid.spelt)


def plugin_in(path: Path) -> SolverPlugin:
    """Run the file. Whatever it raises is raised."""
    return _loaded(path)[0]


def plugin_for(spec: Spec) -> tuple[SolverPlugin, Spec]:
    """For a call in this process, with the arguments as the plugin names them."""
    path, *others = repository.solver_files(spec.name.removeprefix(BENCHOPT))
    if others:
        raise InputError(f"{spec.name} is a folder of several solvers. Give the path of one.")
    try:
        plugin = plugin_in(path)
    except ImportError as error:
        raise InputError(_lack(error, path)) from error
    return plugin, Spec(spec.name, arguments_for(plugin.traits, spec))


def _loaded(path: Path) -> tuple[SolverPlugin, Grid]:
    modules = stand_ins.needed_modules()
    with stand_ins.importable(modules):
        repository.import_shared_package(path)
        objective = repository.objective_class(path)
        confirmed = objective and repository.is_lasso(objective)
        if confirmed is False:
            title = getattr(objective, "name", "another objective")
            raise InputError(
                f'{path} is not a Lasso solver: it is for "{title}", '
                f"and {repository.objective_file(path)} does not compute 1/2 ||X b - y||^2 + lmbd ||b||_1. "
                "Write a plugin for any other model."
            )
        declared: Any = repository.solver_class(path)
    name = _name(getattr(declared, "name", None), path)
    try:
        kind = SolverClass(declared, name.removeprefix(BENCHOPT), objective)
        grid = Grid(declared.parameters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    calls = _Calls(kind, grid)
    with SOLVERS.diverted():
        plugin = solver(
            "benchopt",
            unit=f"{name.removeprefix(BENCHOPT)} iteration",  # One file's is no match for another's.
            sparse=bool(getattr(declared, "support_sparse", True)),
            tol_floor=_LEAST_TOL if kind.only_value is None else 10,
            zero_lam=False,
            intercept="fit_intercept" in kind.data_names,
        )(calls.solve)
    plugin.traits = replace(
        plugin.traits,
        name=name,
        summary=" ".join(inspect.cleandoc(declared.__doc__ or "").split()),
        parameters=grid.parameters(),
        files=repository.companions(path),
        counted=calls.counted,
        traceable=calls.counted and kind.strategy == "callback",
        compiles_for_each_tol=kind.compiles_for_each_value,
        caveat="" if confirmed or plugin.traits.intercept else _UNCONFIRMED,
    )
    plugin.follow_function = calls.follow if plugin.traits.traceable else None

    @plugin.setup
    def surroundings() -> Iterator[None]:
        # Many files add a warning filter in `set_objective`.
        with stand_ins.importable(modules), warnings.catch_warnings():
            yield

    return plugin, grid


class _Calls:
    """Each is made on a new instance, so that nothing of the call before is left."""

    def __init__(self, kind: SolverClass, grid: Grid) -> None:
        self._kind, self._grid = kind, grid
        self.counted = kind.only_value is None and kind.strategy != "tolerance"
        self._rehearsals: dict[object, Rehearsal] = {}

    def solve(self, problem: Problem, tol: float, max_iter: int, /, **arguments: Value) -> Solution:
        def at(stop_value: Any) -> Solution:
            preparation = self._preparation(problem, stop_value, arguments)
            solution = self._kind.solve(self._grid.values(arguments), problem, stop_value, preparation)
            return Solution(solution.coef, stop_value if self.counted else None, None, solution.intercept)

        if not self.counted:
            return at(tol if self._kind.only_value is None else self._kind.only_value)
        return _until_within(at, problem, tol, max_iter) if tol else at(max_iter)

    def follow(self, problem: Problem, visit: Callable[[Solution], bool], /, **arguments: Value) -> None:
        instance = self._kind.started(self._grid.values(arguments), problem)
        self._kind.prepare(instance, 1, self._preparation(problem, 1, arguments))
        follow(instance, problem, visit)

    def _preparation(self, problem: Problem, stop_value: Any, arguments: Mapping[str, Value]) -> Preparation:
        if not self._kind.hooks:
            return Preparation()
        key = kind_of(problem), *arguments.items()
        if key not in self._rehearsals:
            self._rehearsals[key] = Rehearsal(self._kind, self._grid.values(arguments), problem)
        return self._rehearsals[key].preparation(stop_value)


def _until_within(at: Callable[[int], Solution], problem: Problem, tol: float, max_iter: int) -> Solution:
    """Outside a race: double the count until the duality gap is within `tol`, or nothing improves."""
    measure = problem.model.stopping_measure(problem, problem.lam)
    count, improved, best = 1, 0, (math.inf, math.inf)
    while True:
        solution = at(count)
        point = np.append(solution.coef, [solution.intercept] * problem.model.intercept).astype(np.float64)
        distance, value = measure(point)
        if distance < best[0] or value < best[1]:
            improved, best = count, (min(distance, best[0]), min(value, best[1]))
        if distance <= tol or count >= min(max_iter, max(4 * improved, 256)) or not math.isfinite(value):
            return replace(solution, converged=distance <= tol)
        count = min(2 * count, max_iter)


def _name(declared: object, path: Path) -> str:
    """With a prefix, since many are named as a built-in solver is."""
    return BENCHOPT + re.sub(r"[\[\]]", "_", declared if isinstance(declared, str) else path.stem)


def _lack(error: ImportError, path: Path) -> str:
    cause = " ".join(str(error).split())[:300].rstrip(".")
    if (error.name or "").partition(".")[0] == "benchopt" and stand_ins.needed_modules():
        return f"{path.name} needs benchopt itself ({cause}): pip install benchopt"
    listed = repository.written(path, "requirements")
    requirements = (
        f". It requires: {', '.join(map(str, listed))}" if isinstance(listed, list) and listed else ""
    )
    return f"{path.name} lacks something that it imports ({cause}){requirements}"
