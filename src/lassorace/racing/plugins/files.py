"""Plugins that a Python file declares."""

import hashlib
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from lassorace.errors import InputError, unknown
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.imports import Sources, is_library, sources_of
from lassorace.racing.plugins.registry import (
    DATASETS,
    LOSSES,
    PENALTIES,
    SOLVERS,
    ClashError,
    P,
    Registry,
    place,
)
from lassorace.racing.plugins.specs import SolverFile

_PLUGIN_FOLDERS: set[Path] = set()


def plugins_in(path: Path, registry: Registry[P], *, required: bool = True) -> list[P]:
    """Run the file, with its folder on the import path, and return the plugins that it declares.

    They are not registered, so the file can be loaded again after an edit. Whatever it raises is raised.
    """
    path = path.absolute()
    with _loading(path) as others, registry.diverted() as declared:
        run_source(path, module_for(path))
    found: dict[str, P] = {}
    for plugin in declared:
        if registry.is_built_in(plugin):
            registry.add(plugin)  # A built-in that the file imported.
        elif found.setdefault(plugin.name, plugin) is not plugin:
            raise ClashError(registry.kind, plugin.name, place(found[plugin.name]), place(plugin))
    if required and not found:
        for kind in (kind for kind, plugins in others.items() if plugins):
            raise InputError(f"{path} declares no {registry.kind}, but a {kind}. {give_it_as(kind)}")
        what = "class" if registry.of_classes else "function"
        raise InputError(
            f'{path} declares no {registry.kind}. Put @lassorace.{registry.kind}("name") above a {what}.'
        )
    return list(found.values())


def run_file(path: Path) -> ModuleType:
    """As `plugins_in` runs it."""
    with _loading(path := path.absolute()):
        run_source(path, module := module_for(path))
    return module


@contextmanager
def _loading(path: Path) -> Iterator[dict[str, Sequence[object]]]:
    """Gives the losses and penalties that are declared meanwhile, by their kind."""
    _prefer_own_helpers(path)
    with SOLVERS.diverted(), DATASETS.diverted(), LOSSES.diverted() as losses, PENALTIES.diverted() as norms:
        yield {LOSSES.kind: losses, PENALTIES.kind: norms}


def give_it_as(kind: str) -> str:
    return f"Give it as the {'model' if kind == 'loss' else kind}."


@contextmanager
def apart(path: Path, sources: Sources) -> Iterator[None]:
    """The file's helpers are imported afresh, and neither they nor its folder hide any of a solver's."""
    near = (file for file in sources if file.is_relative_to(path.parent) and not is_library(str(file)))
    names = {file.relative_to(path.parent).parts[0].removesuffix(".py") for file in near if file != path}

    def taken_out() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}

    import_path, modules = list(sys.path), taken_out()
    try:
        yield
    finally:
        taken_out()
        sys.modules.update(modules)
        sys.path[:] = dict.fromkeys([*import_path, *sys.path])


def one_solver_in(file: SolverFile) -> SolverPlugin:
    """The one that is chosen, or the file's only one."""
    if not (path := Path(file.path).expanduser()).is_file():
        raise InputError(f"{file.path}: no such file.")
    found = {plugin.name: plugin for plugin in plugins_in(path, SOLVERS)}
    first, *others = found
    if file.chosen is None and others:
        raise InputError(f"{file} declares several solvers. Pick one, as in {file}:{first}.")
    if (name := file.chosen or first) not in found:
        raise InputError(f"{path.name}: {unknown('solver', name, found)}")
    return found[name]


def module_for(path: Path) -> ModuleType:
    """A new, empty one. It has not the file's own name, which might be that of the library that it wraps."""
    name = f"lassorace_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    return module


def run_source(path: Path, module: ModuleType) -> None:
    """Never cached bytecode, which misses an edit that keeps the size and the second."""
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), module.__dict__)
    # Last, as after an import: pickle takes the first module that holds a ufunc of scipy's for its home.
    if module.__name__ in sys.modules:
        sys.modules[module.__name__] = sys.modules.pop(module.__name__)


def _prefer_own_helpers(path: Path) -> None:
    """Files in two folders may each have a `utils`, and one process can hold only one of them at a time."""
    folder = path.parent
    sys.path[:] = [str(folder), *(each for each in sys.path if each != str(folder))]
    _PLUGIN_FOLDERS.add(folder)
    # Tracing the imports would count as the solver's warm-up, so it waits until a name is really taken.
    names = {entry.name.removesuffix(".py") for entry in folder.glob("*")} & sys.modules.keys()
    taken = {name: where for name in names if (where := _imported_from_elsewhere(name, folder))}
    if not taken:
        return
    helpers = (file for file in sources_of(path, [folder]) if file != path and file.is_relative_to(folder))
    for name in taken.keys() & {file.relative_to(folder).parts[0].removesuffix(".py") for file in helpers}:
        if taken[name].parent not in _PLUGIN_FOLDERS:
            raise InputError(
                f"{path} imports its own {name}, but {taken[name]} is already imported. Rename one."
            )
        for loaded in [each for each in sys.modules if each.partition(".")[0] == name]:
            del sys.modules[loaded]


def _imported_from_elsewhere(name: str, folder: Path) -> Path | None:
    held = sys.modules[name]
    where = next(iter(getattr(held, "__path__", ())), getattr(held, "__file__", None))
    if where is None or is_library(where) or Path(where).parent.resolve() == folder.resolve():
        return None
    return Path(where)
