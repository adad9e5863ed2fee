"""A digest of a plugin's code, helper modules included, that changes when the code does."""

import ast
import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from lassorace.plugins.declare import SolverPlugin

_PACKAGE = Path(__file__).parents[1]


def of_file(path: Path, root: Path, package: str | None = None) -> str:
    return _digest(sorted(sources_of(path, root, package).values()))


@functools.cache
def of_lassorace() -> str:
    """The code that measures, and the built-in solvers."""
    folders = (_PACKAGE / name for name in ("crews", "measuring", "plugins", "solvers", "workers"))
    files = [*_PACKAGE.glob("*.py"), *(file for folder in folders for file in folder.rglob("*.py"))]
    return _digest(sorted(file.read_bytes() for file in files))


def sources_of(path: Path, root: Path, package: str | None = None) -> dict[Path, bytes]:
    """The file, and all that it imports from under `root` or from the built-in solvers, at any depth.

    With `package`, the other packages under `root` are left out: they are libraries, known by version.
    """
    seen: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in seen:
            seen[file] = file.read_bytes()
            waiting.extend(
                found
                for found in _imported_files(file, seen[file], root)
                if package is None or found.is_relative_to(root / package) or found.is_relative_to(_PACKAGE)
            )
    return seen


def of_module(name: str) -> str:
    path = Path(str(sys.modules[name].__file__))
    depth = name.count(".") + (path.stem == "__init__")
    root = path.parents[depth]
    return of_file(path, root, name.partition(".")[0] if root.name.endswith("-packages") else None)


def of_plugin(plugin: SolverPlugin) -> str:
    """For a plugin with no file of its own: its code, and the code and values that it refers to."""
    seen: set[int] = set()
    return _digest([repr(plugin.traits).encode(), *_parts(plugin, seen)])


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:16]


def _imported_files(file: Path, source: bytes, root: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name.split("."), root)
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            for alias in node.names:
                yield from _files_of([*filter(None, (node.module or "").split(".")), alias.name], start)


def _files_of(names: list[str], folder: Path) -> Iterator[Path]:
    if names[0] == "lassorace":
        names, folder = (names[2:] if names[1:2] == ["solvers"] else []), _PACKAGE / "solvers"
    for name in names:
        folder /= name
        yield from (file for file in (folder.with_suffix(".py"), folder / "__init__.py") if file.is_file())


def _parts(value: object, seen: set[int]) -> Iterator[bytes]:
    value = getattr(value, "py_func", value)  # A numba function.
    if isinstance(value, FunctionType | ModuleType | type):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _definition(value, seen)
    elif isinstance(value, SolverPlugin):
        yield from _parts((value.function, value.path_function), seen)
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


def _definition(value: FunctionType | ModuleType | type, seen: set[int]) -> Iterator[bytes]:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    file = getattr(module, "__file__", None)
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), str(_PACKAGE))
    if file is not None and file.startswith(libraries):
        yield value.__name__.encode()
    elif isinstance(value, ModuleType):
        yield (of_module(value.__name__) if file and file.endswith(".py") else value.__name__).encode()
    elif isinstance(value, type):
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
