"""A digest of a plugin's code, helper modules included, that changes when the code does."""

import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType

from lassorace.plugins.declare import SolverPlugin
from lassorace.plugins.imports import PACKAGE, Sources, is_library, sources_of_module


def of_sources(sources: Sources) -> str:
    return digest(sorted(sources.values()))


@functools.cache
def of_lassorace() -> str:
    """All of lassorace's code that runs on a Dask worker."""
    names = ("calling", "executors", "measuring", "models", "plugins", "solvers", "store", "workers")
    folders = (PACKAGE / name for name in names)
    files = [*PACKAGE.glob("*.py"), *(file for folder in folders for file in folder.rglob("*.py"))]
    return digest(sorted(file.read_bytes() for file in files))


def of_plugin(plugin: SolverPlugin) -> tuple[str, Sources]:
    """For a plugin with no file of its own: its code, and the code and values that it refers to.

    Also returns the files among those, which a worker will import.
    """
    parts = list(_parts(plugin, set()))
    sources = {file: text for part in parts if isinstance(part, dict) for file, text in part.items()}
    flat = [of_sources(part).encode() if isinstance(part, dict) else part for part in parts]
    return digest([repr(plugin.traits).encode(), *flat]), sources


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:16]


def _parts(value: object, seen: set[int]) -> Iterator[bytes | Sources]:
    value = getattr(value, "py_func", value)  # A numba function.
    if isinstance(value, FunctionType | ModuleType | type):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _definition(value, seen)
    elif isinstance(value, SolverPlugin):
        hooks = (value.path_function, value.setup_function, value.prepare_function, value.versions_function)
        yield from _parts((value.function, *hooks), seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield from _parts((value.co_names, value.co_consts), seen)
    elif isinstance(value, frozenset | set):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, list | tuple | dict):
        if not isinstance(value, tuple):
            if id(value) in seen:
                return  # It contains itself.
            seen.add(id(value))
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, seen)
    else:
        try:
            yield pickle.dumps(value)
        except Exception:
            yield type(value).__qualname__.encode()


def _definition(value: FunctionType | ModuleType | type, seen: set[int]) -> Iterator[bytes | Sources]:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    file = getattr(module, "__file__", None)
    if file is not None and is_library(file):
        yield value.__name__.encode()
        return
    if isinstance(value, ModuleType):
        yield value.__name__.encode()
        if value.__name__ != "__main__" and str(file).endswith(".py"):
            yield sources_of_module(value.__name__)
        return
    # A worker imports what can be found by name, and so runs the file, whatever this process holds.
    if getattr(module, value.__name__, None) is value:
        yield from _parts(module, seen)
    if isinstance(value, type):
        for member in vars(value).values():
            if inspect.isfunction(member):
                yield from _parts(member, seen)
    else:
        for part in (value.__code__, value.__defaults__, value.__kwdefaults__):
            yield from _parts(part, seen)
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # An empty cell.
                yield from _parts(cell.cell_contents, seen)
        for name in sorted(_names(value.__code__) & value.__globals__.keys()):
            yield from _parts(value.__globals__[name], seen)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )
