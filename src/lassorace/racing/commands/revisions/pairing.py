"""Each solver that the user named, once for each of two revisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lassorace.errors import InputError
from lassorace.racing.commands.revisions.environments import Environment
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.origins import normalised
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.plugins.specs import Spec, Value
from lassorace.racing.studies.solvers import resolve_solvers


@dataclass(frozen=True)
class PairedSolvers:
    """`names` has, for each solver, its old and its new name in the results. `specs` select them all."""

    names: dict[str, tuple[str, str]]
    specs: list[str]


def checked_specs(given: Sequence[str]) -> list[Spec]:
    """Check what can be checked before anything is built."""
    if not given:
        raise InputError("name the plugin that calls your library, as in -s ./plugin.py.")
    found = [spec for text in given for spec in specs.expand(text)]
    for spec in found:
        if "python" in spec.arguments:
            raise InputError(f"{spec}: leave out python=, since each revision has an interpreter of its own.")
        if specs.solver_file(spec.name) is None and spec.name not in {*SOLVERS.all(), *SOLVERS.failures}:
            raise InputError(f'no solver "{spec.name}". Name your plugin by its file, as in -s ./plugin.py.')
    for path in plugin_paths(found):
        if not path.exists():
            raise InputError(f"{path}: no such file.")
    return found


def plugin_paths(given: Sequence[Spec]) -> list[Path]:
    files = (specs.solver_file(spec.name) for spec in given)
    return [Path(file.path).expanduser() for file in files if file is not None]


def paired(given: Sequence[Spec], old: Environment, new: Environment) -> PairedSolvers:
    """The solvers are those that load at the old revision. One that fails at the new has lost its targets."""
    names, chosen = {}, []
    for solver in resolve_solvers(_with(spec, python=str(old.python)) for spec in given):
        if solver.unavailable is not None:
            raise InputError(
                f"the plugin must work at both revisions, but at {old.revision}: {solver.unavailable.message}"
            )
        spec = specs.single(solver.spec)
        own = {key: value for key, value in spec.arguments.items() if key != "python"}
        name = str(own.get("label") or Spec(solver.origin.name, own))
        names[name] = (f"{name} (old)", f"{name} (new)")
        for environment, label in zip((old, new), names[name], strict=True):
            _require_use(name, solver, environment)
            chosen.append(_with(spec, python=str(environment.python), label=label))
    return PairedSolvers(names, chosen)


def _with(spec: Spec, **more: Value) -> str:
    return str(replace(spec, arguments={**spec.arguments, **more}))


def _require_use(name: str, solver: ConfiguredSolver, environment: Environment) -> None:
    """A solver that does not call what was built would pass every guard."""
    required = {normalised(each) for each in solver.traits.requires} if solver.traits else set()
    imported = not solver.origin.imported.isdisjoint(environment.modules)
    if not imported and normalised(environment.distribution) not in required:
        raise InputError(
            f"{name} imports nothing that {environment.revision} installs: {', '.join(environment.modules)}. "
            f'If it uses the library all the same, declare requires="{environment.distribution}".'
        )
