"""A digest of a plugin's code, helper modules included, that changes when the code does, and only then.

What only people read is left out: comments, docstrings, lines on the authors, and the names of local files.
Results store these digests, so a change to how one is made leaves them all stale.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import TypeAlias

from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.declare_models import ModelPlugin
from lassorace.racing.plugins.imports import (
    PACKAGE,
    Sources,
    files_named,
    is_library,
    parsed,
    root_of_module,
    sources_of_module,
)

# From the number of leading dots and the parts of a module's name, what to call it if it is the user's own.
_LocalName: TypeAlias = Callable[[int, Sequence[str]], str | None]

ABOUT_AUTHORS = re.compile(
    r"__(authors?|maintainers?|credits|copyright|contact|affiliations?|(\w+_)?e?mails?)__", re.IGNORECASE
)
_ABOUT_FILE = re.compile(rf"{ABOUT_AUTHORS.pattern}|__(doc|licen[cs]e|url|homepage|date)__", re.IGNORECASE)

_STRING = r""""(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+'"""
# Group 1 is a comment. Strings are matched too, since a comment's mark in one starts none. `#!` and Rcpp's
# attributes look like comments, but act.
_C = re.compile(
    rf"//\s*\[\[[^\n]*|/\*\*\*\s*R\b.*?\*/|(//(?:\\\r?\n|[^\n])*+|/\*.*?\*/)|{_STRING}|#\s*include\s*<[^>\n]*>",
    re.DOTALL,
)
_R = re.compile(rf"\A#![^\n]*|(#[^\n]*)|{_STRING}|`(?:\\.|[^`\\])*+`|%[^%\n]*%", re.DOTALL)
_TOKENS = {".r": _R} | dict.fromkeys((".c", ".h", ".cc", ".cpp", ".cxx", ".hpp", ".cu", ".cuh"), _C)
# Raw strings, separators in numbers, trigraphs and spliced marks would put those patterns out of step.
_BEYOND_TOKENS = {
    _C: re.compile(r"""\b(u8|[uUL])?R"|\b\d\w*'\w|\?\?[/']|[/*]\\\r?\n|\\[ \t]+\r?\n|\r(?!\n)"""),
    _R: re.compile(r"""\b[rR]["']-*[(\[{]|\r(?!\n)"""),
}


def of_sources(sources: Sources, roots: Sequence[Path]) -> str:
    """Of what `sources_of` found under `roots`. A user's file is known by its place among them, not by name.

    An installed one counts byte for byte, which is quicker.
    """
    trees = {
        file: tree for file, text in sources.items() if not is_library(str(file)) and (tree := parsed(text))
    }
    read = set[str]().union(*map(_names_read, trees.values()))
    numbers = {file: number for number, file in enumerate(sources)}

    def local(importer: Path, level: int, names: Sequence[str]) -> str | None:
        found = [numbers[file] for file in files_named(level, names, importer, roots) if file in trees]
        return str(found) if found else None

    return digest(
        _python_code(trees[file], read, functools.partial(local, file)) if file in trees else text
        for file, text in sources.items()
    )


def with_inputs(of_code: str, inputs: Sources) -> str:
    """Of code and the files that it read, which count byte for byte and not by name."""
    return digest([of_code.encode(), *inputs.values()]) if inputs else of_code


def of_module(name: str) -> tuple[str, Sources]:
    sources = sources_of_module(name)
    return of_sources(sources, [root_of_module(name)]), sources


def of_file(suffix: str, content: bytes) -> str:
    """Of Python, R, C or C++. Any other file, and one that can't be read for sure, counts byte for byte."""
    return digest([_file_code(suffix, content)])


def of_bytes(contents: Iterable[bytes]) -> str:
    """In any order. Results that were measured under rules 1 and 2 have this for a plugin's files."""
    return digest(sorted(contents))


@functools.cache
def of_lassorace() -> str:
    """All of lassorace's code that runs on a Dask worker."""
    names = ("calling", "changes", "measuring", "plugins", "solvers", "store")
    folders = [PACKAGE / "fitting", *(PACKAGE / "racing" / name for name in names)]
    files = [*PACKAGE.glob("*.py"), *PACKAGE.glob("racing/*.py"), *PACKAGE.glob("fitting/**/*.txt")]
    files += (file for folder in folders for file in folder.rglob("*.py"))
    return of_bytes(file.read_bytes() for file in files)


def of_plugin(plugin: SolverPlugin) -> tuple[str, Sources]:
    """For a plugin with no file of its own: its code, and the code and values that it refers to.

    Also returns the files among those, which a worker will import.
    """
    return of_object(plugin, repr(replace(plugin.traits, summary="")).encode())


def of_object(value: object, *more: bytes) -> tuple[str, Sources]:
    """As `of_plugin`, for any function or class."""
    parts = list(_parts(value, set()))
    modules = {part: of_module(part) for part in parts if isinstance(part, str)}
    sources = {file: text for _, each in modules.values() for file, text in each.items()}
    flat = [modules[part][0].encode() if isinstance(part, str) else part for part in parts]
    return digest([*more, *flat]), sources


def of_model_plugin(plugin: ModelPlugin, installed_as: str | None) -> tuple[str, list[str]]:
    """For a loss or a penalty that is no file. Also returns the user's own modules that it refers to."""
    if installed_as is None:
        parts = list(_parts((plugin.function, plugin.response), set()))
    else:
        parts = [of_module(installed_as)[0].encode()]
    held, spelt = getattr(plugin.example, "__dict__", {}), {each.name for each in plugin.parameters}
    parts += _parts(tuple((name, held[name]) for name in sorted(held.keys() - spelt)), set())
    flat = [of_module(part)[0].encode() if isinstance(part, str) else part for part in parts]
    return digest(flat), [part for part in parts if isinstance(part, str)]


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
    elif isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        yield from _parts(value.__wrapped__, seen)
    elif isinstance(value, property | functools.cached_property):
        yield from _parts(value.fget if isinstance(value, property) else value.func, seen)
    elif isinstance(value, functools.partial):
        yield from _parts((value.func, value.args, value.keywords), seen)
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
        # A pickle only names the class of an object.
        if (kind := type(value)).__module__ != "builtins" and not _is_in_library(kind):
            yield from _parts((kind, getattr(value, "__dict__", None)), seen)


def _module_of(value: FunctionType | ModuleType | type) -> ModuleType | None:
    return value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)


def _is_in_library(value: FunctionType | ModuleType | type) -> bool:
    file = getattr(_module_of(value), "__file__", None)
    return file is not None and is_library(file)


def _definition(value: FunctionType | ModuleType | type, seen: set[int]) -> Iterator[bytes | str]:
    module = _module_of(value)
    file = getattr(module, "__file__", None)
    if _is_in_library(value):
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
        yield from _parts(tuple(base for base in value.__bases__ if base is not object), seen)
        for name, member in vars(value).items():
            # Python keeps its own notes on a class, such as the docstring, under such names.
            if inspect.isfunction(member) or not name.startswith(("__", "_abc_")):
                yield from _parts((name, member), seen)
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


def _names_read(tree: ast.Module) -> set[str]:
    """Those whose value the code may act on. A docstring that is only passed on, as help, is not read."""
    passed_on = {
        id(inner)
        for node in ast.walk(tree)
        if (isinstance(node, ast.keyword) and node.arg in ("description", "epilog"))
        or (isinstance(node, ast.Assign) and getattr(node.targets[0], "attr", "") == "__doc__")
        for inner in ast.walk(node)
    }
    names = {name for node in ast.walk(tree) if id(node) not in passed_on for name in _read_by(node)}
    return names | {"__doc__"} if "getdoc" in names else names


def _read_by(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(name, ast.Load()) | ast.Attribute(_, name, ast.Load()) | ast.alias(name):
            yield name
        case ast.Constant(str(name)) if name.startswith("__"):  # As getattr takes it.
            yield name


def _python_code(tree: ast.Module, read: Collection[str], local: _LocalName = lambda *_: None) -> bytes:
    """`read` has the `_names_read` of all the files that run together. The tree is used up."""
    for node in ast.walk(tree):
        for block in ("body", "orelse", "finalbody"):
            if isinstance(statements := getattr(node, block, None), list):
                statements[:] = [each for each in statements if _acts(each, read)]
    return ast.dump(_LocalNames(tree, local).visit(tree)).encode()


def _acts(statement: ast.stmt, read: Collection[str]) -> bool:
    match statement:
        case ast.Pass():
            return False
        case ast.Expr(ast.Constant(str())):
            return "__doc__" in read
        case ast.Assign(targets, value):
            return not _is_remark(targets, value, read)
        case ast.AnnAssign(target, _, ast.expr() as value):
            return not _is_remark([target], value, read)
    return True


def _is_remark(targets: Sequence[ast.expr], value: ast.expr, read: Collection[str]) -> bool:
    names = [each.id if isinstance(each, ast.Name) else "" for each in targets]
    literal = ast.Constant | ast.List | ast.Tuple | ast.Set | ast.Dict | ast.Load
    is_literal = all(isinstance(each, literal) for each in ast.walk(value))
    return is_literal and all(_ABOUT_FILE.fullmatch(name) and name not in read for name in names)


class _LocalNames(ast.NodeTransformer):
    """Respells each of the user's own modules, where it is imported and where it is used."""

    def __init__(self, tree: ast.Module, local: _LocalName) -> None:
        self._local = local
        self._respelt: dict[str, str] = {}  # By the dotted name that the file uses.
        others: set[str | None] = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    used, new = alias.asname or alias.name, self._imported(node, alias)
                    if new is None or self._respelt.setdefault(used, new) != new:
                        others.add(used)
            elif not isinstance(node, ast.alias | ast.keyword) and not isinstance(
                getattr(node, "ctx", None), ast.Load
            ):
                others |= {getattr(node, field, None) for field in ("id", "arg", "name")}
        # A name that also stands for something else in the file counts as it is spelt.
        self._respelt = {k: v for k, v in self._respelt.items() if k.partition(".")[0] not in others}

    def _imported(self, node: ast.Import | ast.ImportFrom, alias: ast.alias) -> str | None:
        if isinstance(node, ast.Import):
            return self._local(0, alias.name.split("."))
        return self._local(node.level, [*filter(None, (node.module or "").split(".")), alias.name])

    def visit_Import(self, node: ast.Import) -> ast.AST:
        for alias in node.names:
            if new := self._respelt.get(alias.asname or alias.name):
                alias.name, alias.asname = new, None
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        modules = [self._respelt.get(alias.asname or alias.name) for alias in node.names]
        node.names = [
            ast.alias(new) if new else alias for new, alias in zip(modules, node.names, strict=True)
        ]
        if node.module:
            node.module = (
                "" if all(modules) else self._local(node.level, node.module.split(".")) or node.module
            )
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._respelt.get(node.id, node.id), node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        new = any("." in used for used in self._respelt) and self._respelt.get(ast.unparse(node))
        return ast.Name(new, node.ctx) if new else self.generic_visit(node)


def _file_code(suffix: str, content: bytes) -> bytes:
    if suffix == ".py" and (tree := parsed(content)):
        return _python_code(tree, _names_read(tree))
    tokens = _TOKENS.get(suffix.lower())
    if tokens is None or _BEYOND_TOKENS[tokens].search(text := content.decode("latin-1")):
        return content
    # Each string becomes one word, so that the spaces and blank lines in it still count.
    bare = tokens.sub(lambda found: " " if found[1] else f"\0{found[0].encode().hex()}\0", text)
    lines = (line.strip(" \t\r") for line in bare.split("\n"))
    # In C, a blank line ends a macro whose last line has a backslash.
    return "\n".join(filter(None, "\n".join(lines).replace("\\\n", "\\ ").split("\n"))).encode()
