"""The plugin for a benchopt solver file, and what the harness must know of it."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.benchopt import repository, stand_ins
from lassorace.racing.plugins.benchopt.grid import Grid, arguments_for
from lassorace.racing.plugins.benchopt.hooks import Rehearsal, kind_of
from lassorace.racing.plugins.benchopt.instances import Preparation, SolverClass
from lassorace.racing.plugins.benchopt.objectives import INTERCEPT, LASSO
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
        confirmed = repository.computed_by(objective, path) if objective else None
        declared: Any = repository.solver_class(path)
    name = _name(getattr(declared, "name", None), path)
    try:
        kind = SolverClass(declared, name.removeprefix(BENCHOPT), objective, confirmed)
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
            models=kind.objective.models,
            intercept=INTERCEPT in kind.data_names,
        )(calls.for_count if calls.counted else calls.for_tol)
    if kind.objective.is_path:
        plugin.path(calls.path_for_count if calls.counted else calls.path_for_tol)
    doubtful = not confirmed and kind.objective is LASSO and not plugin.traits.intercept
    plugin.traits = replace(
        plugin.traits,
        name=name,
        summary=" ".join(inspect.cleandoc(declared.__doc__ or "").split()),
        parameters=grid.parameters(),
        files=repository.companions(path),
        traceable=calls.counted and kind.strategy == "callback",
        compiles_for_each_tol=kind.compiles_for_each_value,
        caveat=_UNCONFIRMED if doubtful else "",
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

    def for_count(self, problem: Problem, n_iter: int, /, **arguments: Value) -> Solution:
        return self.path_for_count(problem, np.array([problem.lam]), n_iter, **arguments)

    def for_tol(self, problem: Problem, tol: float, max_iter: int, /, **arguments: Value) -> Solution:
        return self.path_for_tol(problem, np.array([problem.lam]), tol, max_iter, **arguments)

    def path_for_count(self, problem: Problem, lams: Vector, n_iter: int, /, **arguments: Value) -> Solution:
        return self._solve(problem, lams, n_iter, arguments)

    def path_for_tol(
        self, problem: Problem, lams: Vector, tol: float, max_iter: int, /, **arguments: Value
    ) -> Solution:
        only_value = self._kind.only_value
        return self._solve(problem, lams, tol if only_value is None else only_value, arguments)

    def follow(self, problem: Problem, visit: Callable[[Solution], bool], /, **arguments: Value) -> None:
        instance = self._kind.started(self._grid.values(arguments), problem, np.array([problem.lam]))
        self._kind.prepare(instance, 1, self._preparation(problem, 1, arguments))
        self._kind.follow(instance, problem, visit)

    def _solve(
        self, problem: Problem, lams: Vector, stop_value: Any, arguments: Mapping[str, Value]
    ) -> Solution:
        preparation = self._preparation(problem, stop_value, arguments)
        return self._kind.solve(self._grid.values(arguments), problem, lams, stop_value, preparation)

    def _preparation(self, problem: Problem, stop_value: Any, arguments: Mapping[str, Value]) -> Preparation:
        if not self._kind.hooks:
            return Preparation()
        key = kind_of(problem), *arguments.items()
        if key not in self._rehearsals:
            self._rehearsals[key] = Rehearsal(self._kind, self._grid.values(arguments), problem)
        return self._rehearsals[key].preparation(stop_value)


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
