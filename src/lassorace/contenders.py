"""From what the user named to the solvers of a race, each checked and ready to send to a worker."""

import importlib.util
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

from lassorace.errors import InputError
from lassorace.plugins import fingerprints, origins, specs
from lassorace.plugins.declare import SolverPlugin, SolverTraits
from lassorace.plugins.failures import missing_module
from lassorace.plugins.files import is_plugin_file
from lassorace.plugins.helpers import sources_of, sources_of_module
from lassorace.plugins.origins import Origin
from lassorace.plugins.parameters import RESERVED, number_in, resolve
from lassorace.plugins.registry import SOLVERS, ClashError, place
from lassorace.plugins.specs import Spec, Value
from lassorace.status import Status
from lassorace.workers.process import PluginError, SolverError, Worker

SolverChoice: TypeAlias = str | PathLike[str] | SolverPlugin

_IMPORT_SECONDS = 60


@dataclass(frozen=True)
class Obstacle:
    """Why a solver can run on no problem at all."""

    status: Status
    message: str
    traceback: str = ""


@dataclass(frozen=True)
class Contender:
    """A solver with one value for each parameter. `traits` is None only if it could not be imported.

    `name` is its name in results, and `spec` is the text that selects it again.
    """

    name: str
    spec: str
    origin: Origin
    traits: SolverTraits | None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    fixed_tol: float | None = None
    python: str | None = None
    fingerprint: str = ""
    versions: Mapping[str, str | None] = field(default_factory=dict)
    obstacle: Obstacle | None = None

    @property
    def settings(self) -> dict[str, Value]:
        """Every parameter, and those of the harness's own that change what is measured."""
        own = {"tol": self.fixed_tol, "python": self.python}
        return {**self.parameters, **{key: value for key, value in own.items() if value is not None}}

    def module_found_here(self, failure: str) -> str | None:
        """The module that `failure` calls missing, if the solver's interpreter is this one and has it."""
        name = missing_module(failure)
        looks_here = self.python is None and self.obstacle is None
        return name if name and looks_here and importlib.util.find_spec(name) else None


def line_up(choices: Iterable[SolverChoice]) -> list[Contender]:
    """The contenders, in order. Naming one twice counts once."""
    found: dict[str, Contender] = {}
    for choice in choices:
        for contender in _contenders(choice):
            earlier = found.setdefault(contender.name, contender)
            if earlier.spec != contender.spec:
                raise ClashError("solver", contender.name, earlier.spec, contender.spec)
    return list(found.values())


def default_solvers() -> list[str]:
    """Each installed solver that asks to be in the default run, with its variants."""
    chosen = []
    for name, plugin in SOLVERS.all().items():
        traits = plugin.traits
        wanted = traits.default_run and traits.problem == "lasso"
        ready = not any(parameter.required for parameter in traits.parameters)
        if wanted and ready and all(origins.versions(traits.requires).values()):
            chosen += [name, *(f"{name}[{variant}]" for variant in traits.variants)]
    return chosen


def versions_under(python: str | None, requires: Iterable[str]) -> dict[str, str | None]:
    """The versions of Python, numpy, scipy and these distributions, under this interpreter or another."""
    wanted = ("python", "numpy", "scipy", *requires)
    try:
        return origins.versions(wanted) if python is None else _ask_once(python, "versions", wanted)
    except SolverError as error:
        raise InputError(f"{python} can't run a worker, which needs numpy and scipy: {error}") from None


def install_command(distributions: Iterable[str], python: str | None = None) -> str:
    return f"{f'{python} -m ' if python else ''}pip install {' '.join(distributions)}"


def _contenders(choice: SolverChoice) -> Iterator[Contender]:
    if isinstance(choice, SolverPlugin):
        yield _from_plugin(Spec(choice.name), choice)
        return
    if not isinstance(choice, str | PathLike):
        raise InputError(
            f"a solver is a name, a .py file or a function under @lassorace.solver, not {choice!r}."
        )
    for spec in specs.expand(fspath(choice)):
        if is_plugin_file(spec.name):
            yield from _from_file(spec)
        elif spec.name not in SOLVERS.all() and spec.name in SOLVERS.failures:
            obstacle = Obstacle(Status.CRASHED, SOLVERS.failures[spec.name])
            yield Contender(str(spec), str(spec), Origin(spec.name), None, obstacle=obstacle)
        else:
            yield _from_plugin(spec, SOLVERS.get(spec.name))


def _from_plugin(spec: Spec, plugin: SolverPlugin) -> Contender:
    import_path = () if "python" in spec.arguments else origins.own_import_path()
    if SOLVERS.all().get(plugin.name) is plugin and plugin.name in SOLVERS.installed:
        module = SOLVERS.installed[plugin.name]
        origin = Origin(plugin.name, module, import_path=import_path, sources=sources_of_module(module))
        return _configured(spec, plugin.traits, origin, fingerprints.of_sources(origin.sources))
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


def _from_file(spec: Spec) -> Iterator[Contender]:
    path = Path(spec.name).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{spec.name}: no such file.")
    try:
        declared, folders = _ask_once(_interpreter(spec), "describe", str(path))
    except SolverError as error:
        if isinstance(error, PluginError) and error.raised.bad_input:
            raise InputError(error.message) from None
        obstacle = Obstacle(
            Status.CRASHED, f"{path.name} can't be imported: {error.message}", error.traceback
        )
        name = str(Spec(path.name, spec.arguments))
        origin = Origin(path.name, file=str(path))
        fingerprint = fingerprints.of_sources(sources_of(path, [path.parent]))
        yield Contender(
            name, str(replace(spec, name=str(path))), origin, None, fingerprint=fingerprint, obstacle=obstacle
        )
        return
    sources = sources_of(path, list({path.parent, *folders}))
    known = {parameter.name for traits in declared for parameter in traits.parameters}
    for traits in declared:
        taken = SOLVERS.all().get(traits.name)
        if taken is not None and Path(taken.function.__code__.co_filename).resolve() != path:
            raise ClashError("solver", traits.name, place(taken), str(path))
        # In a file of several solvers, each takes those of the arguments that are its own.
        others = known - {parameter.name for parameter in traits.parameters}
        own = Spec(traits.name, {key: value for key, value in spec.arguments.items() if key not in others})
        origin = Origin(traits.name, file=str(path), sources=sources)
        contender = _configured(own, traits, origin, fingerprints.of_sources(sources))
        yield replace(contender, spec=str(replace(specs.single(contender.spec), name=str(path))))


def _configured(spec: Spec, traits: SolverTraits, origin: Origin, fingerprint: str) -> Contender:
    own = Spec(spec.name, {key: value for key, value in spec.arguments.items() if key not in RESERVED})
    parameters = resolve(own, traits.parameters)
    tol = number_in(f"{spec}: tol", spec.arguments["tol"], "(0, inf)") if "tol" in spec.arguments else None
    python = _interpreter(spec)
    versions = versions_under(python, traits.requires)
    absent = [name for name in traits.requires if versions[name] is None]
    message = f"{', '.join(absent)} is not installed: {install_command(absent, python)}"
    label = spec.arguments.get("label")
    return Contender(
        name=str(spec if label is None else label),
        spec=str(spec if python is None else Spec(spec.name, {**spec.arguments, "python": python})),
        origin=origin,
        traits=traits,
        parameters=parameters,
        fixed_tol=tol,
        python=python,
        fingerprint=fingerprint,
        versions=versions,
        obstacle=Obstacle(Status.MISSING, message) if absent else None,
    )


def _interpreter(spec: Spec) -> str | None:
    if "python" not in spec.arguments:
        return None
    given = str(spec.arguments["python"])
    found = shutil.which(Path(given).expanduser())
    if found is None:
        raise InputError(f"{spec}: {given} is not a program. Give the path of an environment's bin/python.")
    return str(Path(found).absolute())  # Not resolved: the link is what selects a virtual environment.


def _ask_once(python: str | None, method: str, argument: object) -> Any:
    """Importing a stranger's file may hang or crash, so that too happens in a worker."""
    try:
        worker = Worker(python)
    except OSError as error:
        raise InputError(f"{python} can't be started: {error.strerror}.") from None
    try:
        return worker.ask(method, argument, seconds=_IMPORT_SECONDS)
    finally:
        worker.close()
