"""A digest of a plugin's code, helper modules included, that changes when the code does, and only then."""

import contextlib
import dis
import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.imports import (
    PACKAGE,
    Sources,
    files_named,
    is_library,
    root_of_module,
    sources_of_module,
)
from lassorace.racing.plugins.source_code import names_read, parsed, python_code


def of_sources(sources: Sources, roots: Sequence[Path]) -> str:
    """Of what `sources_of` found under `roots`. A user's file is known by its place among them, not by name.

    An installed one counts byte for byte, which is quicker.
    """
    trees = {
        file: tree for file, text in sources.items() if not is_library(str(file)) and (tree := parsed(text))
    }
    read = set[str]().union(*map(names_read, trees.values()))
    numbers = {file: number for number, file in enumerate(sources)}

    def local(importer: Path, level: int, names: Sequence[str]) -> str | None:
        found = [numbers[file] for file in files_named(level, names, importer, roots) if file in trees]
        return str(found) if found else None

    return digest(
        python_code(trees[file], read, functools.partial(local, file)) if file in trees else text
        for file, text in sources.items()
    )


def of_module(name: str) -> tuple[str, Sources]:
    sources = sources_of_module(name)
    return of_sources(sources, [root_of_module(name)]), sources


def of_bytes(contents: Iterable[bytes]) -> str:
    """In any order. Results that were measured under rules 1 and 2 have this for a plugin's files."""
    return digest(sorted(contents))


@functools.cache
def of_lassorace() -> str:
    """All of lassorace's code that runs on a Dask worker."""
    names = ("calling", "measuring", "plugins", "solvers", "store")
    folders = [PACKAGE / "fitting", *(PACKAGE / "racing" / name for name in names)]
    files = [*PACKAGE.glob("*.py"), *PACKAGE.glob("racing/*.py")]
    files += (file for folder in folders for file in folder.rglob("*.py"))
    return of_bytes(file.read_bytes() for file in files)


def of_plugin(plugin: SolverPlugin) -> tuple[str, Sources]:
    """For a plugin with no file of its own: its code, and the code and values that it refers to.

    Also returns the files among those, which a worker will import.
    """
    parts = list(_parts(plugin, set()))
    modules = {part: of_module(part) for part in parts if isinstance(part, str)}
    sources = {file: text for _, each in modules.values() for file, text in each.items()}
    flat = [modules[part][0].encode() if isinstance(part, str) else part for part in parts]
    return digest([repr(replace(plugin.traits, summary="")).encode(), *flat]), sources


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:16]


def _parts(value: object, seen: set[int]) -> Iterator[bytes | str]:
    """Text is the name of a module whose files count."""
    value = getattr(value, "py_func", value)  # A numba function.
    if isinstance(value, FunctionType | ModuleType | type):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _definition(value, seen)
    elif isinstance(value, SolverPlugin):
        hooks = (value.path_function, value.setup_function, value.prepare_function, value.versions_function)
        yield from _parts((value.function, *hooks), seen)
    elif isinstance(value, CodeType):
        # Each constant where it is used, since a docstring is one too, and shifts the numbers of the rest.
        for step in dis.get_instructions(value):
            is_constant = step.opcode in dis.hasconst
            yield f"{step.opname} {'' if is_constant else step.arg}".encode()
            if is_constant:
                yield from _parts(value.co_consts[step.arg or 0], seen)
        yield from _parts((value.co_names, value.co_exceptiontable), seen)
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


def _definition(value: FunctionType | ModuleType | type, seen: set[int]) -> Iterator[bytes | str]:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    file = getattr(module, "__file__", None)
    if file is not None and is_library(file):
        yield value.__name__.encode()
        return
    if isinstance(value, ModuleType):
        has_sources = value.__name__ != "__main__" and str(file).endswith(".py")
        yield value.__name__ if has_sources else value.__name__.encode()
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
        if "__doc__" in (names := _names(value.__code__)):
            yield from _parts(value.__doc__, seen)
        for name in sorted(names & value.__globals__.keys()):
            yield from _parts(value.__globals__[name], seen)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )
