"""From what the user named to the solvers of a race, each checked and ready to send to a worker."""

import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import number_in
from lassorace.fitting.models.model import LASSO, Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.changes import fingerprints
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import PluginError, ask_once, program_versions, versions_under
from lassorace.racing.plugins import origins, specs
from lassorace.racing.plugins.benchopt import grid, repository
from lassorace.racing.plugins.configured import ConfiguredSolver, Unavailable
from lassorace.racing.plugins.declare import SolverPlugin, SolverTraits
from lassorace.racing.plugins.imports import Sources, imported_names, sources_of
from lassorace.racing.plugins.model_specs import is_among
from lassorace.racing.plugins.origins import Origin
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.plugins.registry import SOLVERS, ClashError, place
from lassorace.racing.plugins.specs import RESERVED, SolverFile, Spec, Value
from lassorace.racing.status import Status
from lassorace.racing.systems import require_unix

SolverChoice: TypeAlias = str | PathLike[str] | SolverPlugin


def resolve_solvers(choices: Iterable[SolverChoice]) -> list[ConfiguredSolver]:
    """In order. Naming one twice counts once."""
    require_unix()
    found: dict[str, ConfiguredSolver] = {}
    for choice in choices:
        for solver in _resolved(choice):
            earlier = found.setdefault(solver.name, solver)
            if earlier.spec != solver.spec:
                way_out = (
                    "Give one a label, as in file.py[label=other]" if solver.origin.file else "Rename one"
                )
                raise ClashError("solver", solver.name, earlier.spec, solver.spec, way_out)
            if earlier.fingerprint != solver.fingerprint:
                raise InputError(f'two different solvers are named "{solver.name}". Rename one.')
    return list(found.values())


def default_solvers(model: Model = LASSO, per_row: Collection[str] = ()) -> list[str]:
    """Each installed solver that asks to be in the default run and takes the problem, with such variants."""
    chosen = []
    for name, plugin in SOLVERS.all().items():
        traits = plugin.traits
        wanted = traits.default_run and not traits.refusal(
            model, sparse=False, zero_lam=False, per_row=per_row
        )
        ready = not any(parameter.required for parameter in traits.parameters)
        if wanted and ready and all(origins.versions(traits.requires).values()):
            chosen += [
                name,
                *(
                    f"{name}[{variant}]"
                    for variant, models in traits.variants.items()
                    if is_among(model, models, per_row)
                ),
            ]
    return chosen


def install_command(distributions: Iterable[str], python: str | None = None) -> str:
    return f"{f'{python} -m ' if python else ''}pip install {' '.join(distributions)}"


def _resolved(choice: SolverChoice) -> Iterator[ConfiguredSolver]:
    if isinstance(choice, SolverPlugin):
        yield _from_plugin(Spec(choice.name), choice)
        return
    if not isinstance(choice, str | PathLike):
        raise InputError(
            f"a solver is a name, a .py file or a function under @lassorace.solver, not {choice!r}."
        )
    for spec in specs.expand(fspath(choice)):
        if (file := specs.solver_file(spec.name)) is not None:
            yield from (_from_benchopt if file.benchopt else _from_file)(spec, file)
        elif spec.name not in SOLVERS.all() and spec.name in SOLVERS.failures:
            unavailable = Unavailable(Status.CRASHED, SOLVERS.failures[spec.name])
            yield ConfiguredSolver(str(spec), str(spec), Origin(spec.name), None, unavailable=unavailable)
        else:
            yield _from_plugin(spec, SOLVERS.get(spec.name))


def _from_plugin(spec: Spec, plugin: SolverPlugin) -> ConfiguredSolver:
    import_path = () if "python" in spec.arguments else origins.own_import_path()
    if SOLVERS.all().get(plugin.name) is plugin and plugin.name in SOLVERS.installed:
        module = SOLVERS.installed[plugin.name]
        fingerprint, sources = fingerprints.of_module(module)
        origin = Origin(plugin.name, module, import_path=import_path, sources=sources)
        return _configured(spec, plugin.traits, origin, fingerprint)
    import cloudpickle

    try:
        origin = Origin(plugin.name, pickled=cloudpickle.dumps(plugin), import_path=import_path)
    except Exception as error:
        raise InputError(
            f"{plugin.name} ({place(plugin)}) can't be sent to a worker: {error}. "
            "Put it in a file, and give the file's path."
        ) from error
    fingerprint, sources = fingerprints.of_plugin(plugin)
    return _configured(spec, plugin.traits, replace(origin, sources=sources), fingerprint)


def _from_file(spec: Spec, file: SolverFile) -> Iterator[ConfiguredSolver]:
    path = Path(file.path).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{file.path}: no such file.")
    if repository.is_solver_file(path):
        raise InputError(f"{file.path} is written for benchopt. Name it as {specs.BENCHOPT}{file.path}")
    file = replace(file, path=str(path))
    try:
        declared, folders = ask_once(_interpreter(spec), SolverHost.describe, str(path))
    except SolverError as error:
        name = str(replace(file, path=path.name))
        yield _unloaded(name, spec.arguments, file, sources_of(path, [path.parent]), _crash(path, error))
        return
    several, by_name = len(declared) > 1, {traits.name: traits for traits in declared}
    if file.chosen is not None:
        if file.chosen not in by_name:
            raise InputError(f"{path.name}: {unknown('solver', file.chosen, by_name)}")
        declared = [by_name[file.chosen]]
    if len(declared) > 1 and spec.arguments.get("label") is not None:
        raise InputError(
            f"{spec}: a label names one solver, but the file declares {', '.join(by_name)}. "
            f"Leave it out, or pick one, as in {path.name}:{declared[0].name}."
        )
    roots = list(dict.fromkeys([path.parent, *folders]))
    sources = sources_of(path, roots)
    fingerprint = fingerprints.of_sources(sources, roots)
    known = {parameter.name for traits in declared for parameter in traits.parameters}
    for traits in declared:
        taken = SOLVERS.all().get(traits.name)
        if taken is not None and Path(taken.function.__code__.co_filename).resolve() != path:
            raise ClashError("solver", traits.name, place(taken), str(path))
        # In a file of several solvers, each takes those of the arguments that are its own.
        others = known - {parameter.name for parameter in traits.parameters}
        own = Spec(traits.name, {key: value for key, value in spec.arguments.items() if key not in others})
        origin = Origin(traits.name, file=str(path), sources=sources)
        solver = _configured(own, traits, origin, fingerprint)
        yield _found_in(replace(file, chosen=traits.name if several else None), solver)


def _from_benchopt(spec: Spec, file: SolverFile) -> Iterator[ConfiguredSolver]:
    for path in repository.solver_files(file.path):
        yield from _from_benchopt_file(spec, path)


def _from_benchopt_file(spec: Spec, path: Path) -> Iterator[ConfiguredSolver]:
    """One solver for each combination of the file's parameters that the spec leaves open."""
    file, sources = SolverFile(str(path), benchopt=True), repository.sources(path)
    try:
        found = ask_once(_interpreter(spec), SolverHost.describe_benchopt, str(path))
    except SolverError as error:
        yield _unloaded(specs.BENCHOPT + path.name, spec.arguments, file, sources, _crash(path, error))
        return
    if found.traits is None:
        yield _unloaded(found.name, spec.arguments, file, sources, Unavailable(Status.MISSING, found.missing))
        return
    given = grid.arguments_for(found.traits, spec)
    origin = Origin(found.name, file=str(path), sources=sources, benchopt=True)
    combinations, fingerprint = grid.chosen(found.grid, given), _fingerprint(file, sources)
    for arguments in combinations:
        if len(combinations) > 1 and given.get("label") not in (None, ""):
            varied = {key: value for key, value in arguments.items() if key not in given}
            arguments["label"] = str(Spec(str(given["label"]), varied))
        own = Spec(found.name, arguments)
        yield _found_in(file, _configured(own, found.traits, origin, fingerprint))


def _fingerprint(file: SolverFile, sources: Sources) -> str:
    """For a file that adds no folder to the import path."""
    root = repository.root_of(Path(file.path)) if file.benchopt else Path(file.path).parent
    return fingerprints.of_sources(sources, [root] if root else [])


def _found_in(file: SolverFile, solver: ConfiguredSolver) -> ConfiguredSolver:
    return replace(solver, spec=str(replace(specs.single(solver.spec), name=str(file))))


def _crash(path: Path, error: SolverError) -> Unavailable:
    """Raises InputError if the fault is in how the file declares its solver."""
    if isinstance(error, PluginError) and error.raised.bad_input:
        raise InputError(error.message) from None
    return Unavailable(Status.CRASHED, f"{path.name} can't be imported: {error.message}", error.traceback)


def _unloaded(
    name: str, arguments: Mapping[str, Value], file: SolverFile, sources: Sources, why: Unavailable
) -> ConfiguredSolver:
    return ConfiguredSolver(
        str(arguments.get("label") or Spec(name, arguments)),
        str(Spec(str(file), arguments)),
        Origin(name, file=file.path),
        None,
        fingerprint=_fingerprint(file, sources),
        unavailable=why,
    )


def _configured(spec: Spec, traits: SolverTraits, origin: Origin, fingerprint: str) -> ConfiguredSolver:
    own = Spec(spec.name, {key: value for key, value in spec.arguments.items() if key not in RESERVED})
    parameters = resolve(own, traits.parameters)
    if "tol" in spec.arguments and traits.counted:
        raise InputError(f"{spec}: it is given a count of iterations, so it takes no tol. Leave that out.")
    tol = number_in(f"{spec}: tol", spec.arguments["tol"], "(0, inf)") if "tol" in spec.arguments else None
    python = _interpreter(spec)
    versions = versions_under(python, traits.requires)
    absent = [name for name in traits.requires if versions[name] is None]
    message = f"{', '.join(absent)} is not installed: {install_command(absent, python)}"
    label = spec.arguments.get("label")
    if label == "":
        raise InputError(f"{spec}: the label is empty. Give a name, or leave it out.")
    files = {name: _content(traits.name, name, path) for name, path in traits.files.items()}
    sources = origin.sources | {Path(os.path.normpath(traits.files[name])): files[name] for name in files}
    imported = imported_names(origin.sources) | {re.sub(r"\W", "_", name.lower()) for name in traits.requires}
    programs, unavailable = (
        ({}, Unavailable(Status.MISSING, message))
        if absent
        else program_versions(python, traits, origin, parameters)
    )
    return ConfiguredSolver(
        name=str(spec if label is None else label),
        spec=str(spec if python is None else Spec(spec.name, {**spec.arguments, "python": python})),
        origin=replace(origin, sources=sources, imported=frozenset(imported)),
        traits=traits,
        parameters=parameters,
        fixed_tol=tol,
        python=python,
        fingerprint=fingerprint,
        versions=versions
        | programs
        | {name: fingerprints.of_file(Path(name).suffix, content) for name, content in files.items()},
        unavailable=unavailable,
    )


def _content(solver: str, name: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f'{solver} lists "{name}" in files=, but {path} can\'t be read: {error.strerror}. '
            "Build it, or correct the name, which is relative to the plugin's file."
        ) from None


def _interpreter(spec: Spec) -> str | None:
    if "python" not in spec.arguments:
        return None
    given = str(spec.arguments["python"])
    found = shutil.which(Path(given).expanduser())
    if found is None:
        raise InputError(f"{spec}: {given} is not a program. Give the path of an environment's bin/python.")
    return str(Path(found).absolute())  # Not resolved: the link is what selects a virtual environment.
