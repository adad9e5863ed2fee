"""What a source file does, without what only people read: comments, docstrings and lines on its authors."""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeAlias

# From the number of leading dots and the parts of a module's name, what to call it if it is the user's own.
LocalName: TypeAlias = Callable[[int, Sequence[str]], str | None]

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


def parsed(source: bytes) -> ast.Module | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return None


def names_read(tree: ast.Module) -> set[str]:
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


def python_code(tree: ast.Module, read: Collection[str], local: LocalName = lambda *_: None) -> bytes:
    """`read` has the `names_read` of all the files that run together. The tree is used up."""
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

    def __init__(self, tree: ast.Module, local: LocalName) -> None:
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


def file_code(suffix: str, content: bytes) -> bytes:
    """Of Python, R, C or C++. Any other file, and one that can't be read for sure, counts byte for byte."""
    if suffix == ".py" and (tree := parsed(content)):
        return python_code(tree, names_read(tree))
    tokens = _TOKENS.get(suffix.lower())
    if tokens is None or _BEYOND_TOKENS[tokens].search(text := content.decode("latin-1")):
        return content
    # Each string becomes one word, so that the spaces and blank lines in it still count.
    bare = tokens.sub(lambda found: " " if found[1] else f"\0{found[0].encode().hex()}\0", text)
    lines = (line.strip(" \t\r") for line in bare.split("\n"))
    # In C, a blank line ends a macro whose last line has a backslash.
    return "\n".join(filter(None, "\n".join(lines).replace("\\\n", "\\ ").split("\n"))).encode()
