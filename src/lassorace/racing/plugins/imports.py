"""The helper modules of a plugin: the files that its `import` statements reach."""

import ast
import functools
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

Sources: TypeAlias = dict[Path, bytes]

PACKAGE = Path(__file__).parents[2]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_SOLVER_CODE = (("racing", "solvers"), ("fitting", "kernels"))


def is_installed(path: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def is_library(path: str) -> bool:
    """Installed, or Python's own, or lassorace's."""
    return is_installed(path) or any(map(Path(path).is_relative_to, (_STANDARD_LIBRARY, PACKAGE)))


def parsed(source: bytes) -> ast.Module | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return None


def sources_of(path: Path, roots: Sequence[Path], package: str | None = None) -> Sources:
    """The file, and all that it imports from under `roots` or from the built-in solvers, at any depth.

    With `package`, the other packages under `roots` are left out: they are libraries, known by version.
    """
    own = [PACKAGE, *(root / package for root in roots)] if package else None
    seen: Sources = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in seen:
            seen[file] = file.read_bytes()
            waiting.extend(
                found
                for found in _imported_files(file, seen[file], roots)
                if own is None or any(map(found.is_relative_to, own))
            )
    return seen


def sources_of_module(name: str) -> Sources:
    path, root = Path(str(sys.modules[name].__file__)), root_of_module(name)
    return sources_of(path, [root], name.partition(".")[0] if root.name.endswith("-packages") else None)


def root_of_module(name: str) -> Path:
    """The folder on the import path that it was found in."""
    path = Path(str(sys.modules[name].__file__))
    return path.parents[name.count(".") + (path.stem == "__init__")]


def files_named(level: int, names: Sequence[str], importer: Path, roots: Sequence[Path]) -> list[Path]:
    """Those that an import of this very module may load. `level` counts its leading dots."""
    places = (start.joinpath(*names) for start in _starts(level, importer, roots))
    return [file for place in places for file in _files_at(place)]


def imported_names(sources: Sources) -> set[str]:
    """The top-level modules that these files name, inside functions too."""
    names = set()
    for node in (node for source in sources.values() for node in _import_statements(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif node.module and not node.level:
            names.add(node.module)
    return {name.partition(".")[0] for name in names}


@functools.lru_cache(maxsize=256)
def _import_statements(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    nodes = ast.walk(tree) if (tree := parsed(source)) else ()
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def _imported_files(file: Path, source: bytes, roots: Sequence[Path]) -> Iterator[Path]:
    for node in _import_statements(source):
        if isinstance(node, ast.Import):
            starts, wanted = roots, [alias.name.split(".") for alias in node.names]
        else:
            starts = _starts(node.level, file, roots)
            wanted = [[*filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
        yield from (found for start in starts for names in wanted for found in _files_of(names, start))


def _starts(level: int, importer: Path, roots: Sequence[Path]) -> Sequence[Path]:
    return [importer.parents[min(level, len(importer.parents)) - 1]] if level else roots


def _files_of(names: list[str], folder: Path) -> Iterator[Path]:
    if names[0] == "lassorace":
        # A solver's code is its adapter and its kernels. The rest of lassorace counts as a library.
        home = next((each for each in _SOLVER_CODE if each == tuple(names[1:3])), ())
        names, folder = names[3:] if home else [], PACKAGE.joinpath(*home)
    for name in names:
        folder /= name
        yield from _files_at(folder)


def _files_at(place: Path) -> list[Path]:
    return [file for file in (place.with_suffix(".py"), place / "__init__.py") if file.is_file()]
