"""The lines of a bundle's files that would tell a referee who wrote them."""

import ast
import builtins
import bz2
import gzip
import io
import json
import keyword
import lzma
import os
import pwd
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.changes.fingerprints import ABOUT_AUTHORS
from lassorace.racing.plugins.imports import parsed
from lassorace.racing.sharing.anonymous import Anonymizer

_MOST_LINES = 50
_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
# Long enough that the bytes of numbers seldom make one.
_PRINTABLE_RUN = re.compile(rb"[ -~]{12,}")
_URL_START = re.compile(r"https?://\S*$")
_HOME = re.compile(
    r"""(?:/(?:homes?\d*|Users|users(?<=\w/users))/|:\\+Users\\+|~(?<=["'`]~)(?=[a-z][\w.-]+/))"""
    r"(?!(?i:user(name)?|you|me|name|shared)\b(?![.-]\w))\w[\w.-]*"
)
# Outside quotes, where ~mask/n is code and ~n/2 an estimate.
_BARE_HOME = re.compile(r"~(?<![^\s(=:]~)(?P<user>[a-z][\w.-]{2,})/[A-Za-z_.]")
_ADDRESS = re.compile(
    r"@(?<=[\w}]@)(?P<first>[A-Za-z0-9][\w-]*)(?:\.[\w-]+)*\.(?P<last>[a-z]{2,}|[A-Z]{2,})\b(?![(\[])"
)
_ONLY_IN_ADDRESSES = ("com", "org", "net", "edu", "gov")
_SOMEONE = r"""(?!\W*(?i:anonymous|anon|none|openpyxl)\b)[^\w\n]*\w"""
_ROLE = r"(?i:authors?|author\(s\)|maintainers?|contributors?)"
_NAME = r"[A-Z][^\W\d_]*\.?"
# "The authors show", "as developed by Friedman et al." and author = row[2] are no credits.
_CREDITS = [
    re.compile(each, re.MULTILINE)
    for each in (
        rf"(?i:{ABOUT_AUTHORS.pattern})[^=\n]*=\s*(?:[(\[]\s*)?{_SOMEONE}",
        rf"(?:\b(?=[AMC])|[#:%*][ \t]*|//[ \t]*){_ROLE}[ \t]*:(?:{_SOMEONE}|[ \t\r]*$)",
        rf"""\b{_ROLE}["']?[ \t]*(?:[:=]|<-)[ \t(\[]*["'](?=\w){_SOMEONE}""",
        rf"^[ \t]*{_ROLE}[ \t\r]*\n[ \t]*---",
        rf"\b(?:module|section|code)author::{_SOMEONE}",
        rf"^[^\w\n]*+{_ROLE}[ \t-]+(?={_SOMEONE}){_NAME}(?: {_NAME})*(?:[^\w\n]*$|,| and [A-Z]| [(<\d])",
        rf"(?:[@\\]author\b|<(?:dc:creator\b[^>/]*|cp:lastModifiedBy|author)>(?!<)){_SOMEONE}",
        r"(?:(?i:written|coded|authored|maintained|created|implemented|modified) by:?|Developed by|Contact:) "
        rf"(?![^\n]*\bet al\b){_NAME}(?: [A-Z]|[^\w\n]*$|,| on | [(<])",
        rf"^[^\w\n]*+[Bb]y {_NAME} {_NAME}(?:[^\w\n]*$|,? [(<\d])",
        r"(?:(?i:copyright)(?:Text:)?|\xa9|\([cC]\))[ \t]*(?:19|20)\d\d\b",
        r"Copyright[ \t]+(?:\([cC]\)|\xa9|[A-Z])",
    )
]
# Each credit has one of these. Looking for them first passes quickly over data.
_CREDIT_WORDS = (
    "__",
    "author",
    "maintainer",
    "contributor",
    "creator",
    "by",
    "contact",
    "copyright",
    "\xa9",
    "(c)",
)
# As a word, such a user's name tells nothing. In a folder or an address it is still found.
_ORDINARY_NAMES = {
    *(name.lower() for name in (*dir(builtins), *keyword.kwlist, *np.__all__)),
    *(
        "admin",
        "app",
        "build",
        "ci",
        "data",
        "debian",
        "default",
        "dev",
        "docker",
        "guest",
        "home",
        "jenkins",
    ),
    *("jovyan", "lab", "lars", "lasso", "main", "mark", "may", "node", "python", "runner", "server", "test"),
    *("ubuntu", "vagrant", "vscode", "will", "work", "worker"),
}


@dataclass(frozen=True)
class PackedFile:
    """`name` is its path in the bundle, and `source` is how its author finds it."""

    name: str
    source: str
    content: bytes


def require_blind(files: Sequence[PackedFile], hide: Anonymizer) -> None:
    search = _Search(hide)
    if found := [f"  {line}" for file in files for line in search.lines_of(file)]:
        raise InputError(
            "\n".join(
                [
                    "no bundle was written, since these would tell a referee who you are:",
                    *found,
                    "Take them out, and bundle again. Comments, docstrings, lines such as __author__ and the "
                    "names of plugins' files can change with no new measurement.",
                    "If the review is not blind, add --not-blind.",
                ]
            )
        )


class _Search:
    def __init__(self, hide: Anonymizer) -> None:
        self._folders = re.compile(
            "|".join(rf"{re.escape(each)}(?![\w-])" for each in hide.own_folders()) or "(?!)"
        )
        kinds = {name: f"a {word.lower()}'s name" for name, word in hide.own_names().items()}
        with suppress(KeyError):  # A container's user may have no account.
            if " " in (full_name := pwd.getpwuid(os.getuid()).pw_gecos.partition(",")[0].strip()):
                kinds[full_name] = "an author"
        self._kinds = {name: kind for name, kind in kinds.items() if name.lower() not in _ORDINARY_NAMES}

    def lines_of(self, file: PackedFile) -> Iterator[str]:
        for _, kind in self._names_in(file.name):
            yield f"{file.source}: its name or folder has {kind}"
        for part, content in _unpacked(file.source, file.content):
            text, has_lines = _text(content)
            found: dict[int, str] = {}
            line, counted = 1, 0
            for start, kind in sorted(self._found_in(text, file.name)):
                line, counted = line + text.count("\n", counted, start), start
                around = text[max(0, start - 40) : start].rpartition("\n")[2] + text[start : start + 60]
                place = f"{part}, line {line}" if has_lines else part
                found.setdefault(line, f"{place}: {kind}: {around.splitlines()[0].strip()}")
            yield from list(found.values())[:_MOST_LINES]
            if len(found) > _MOST_LINES:
                yield f"{part}: and {len(found) - _MOST_LINES:,} more"

    def _found_in(self, text: str, name: str) -> Iterator[tuple[int, str]]:
        for found in _HOME.finditer(text):
            if not _URL_START.search(text[max(0, found.start() - 200) : found.start()]):
                yield found.start(), "a home folder"
        yield from ((start, "a home folder") for start in _bare_homes(text, name))
        yield from ((found.start(), "one of your folders") for found in self._folders.finditer(text))
        yield from ((start, "an e-mail address") for start in _addresses(text, name))
        lowered = text.lower()
        for pattern in _CREDITS if any(word in lowered for word in _CREDIT_WORDS) else ():
            yield from ((found.start(), "an author") for found in pattern.finditer(text))
        yield from self._names_in(text)

    def _names_in(self, text: str) -> Iterator[tuple[int, str]]:
        for name, kind in self._kinds.items():
            for spelling in {name, name.capitalize()}:
                word = re.escape(spelling)
                # The look back comes second, so that the search can skip to the word.
                for found in re.finditer(rf"{word}(?<![^\W_]{word})(?![^\W_])", text):
                    yield found.start(), kind


def _bare_homes(text: str, name: str) -> Iterator[int]:
    candidates = [found for found in _BARE_HOME.finditer(text) if found["user"] not in _ORDINARY_NAMES]
    tree = parsed(text.encode()) if candidates and name.endswith(".py") else None
    in_code = _names_in_code(tree)
    return (found.start() for found in candidates if found["user"].partition(".")[0] not in in_code)


def _names_in_code(tree: ast.Module | None) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} if tree else set()


def _addresses(text: str, name: str) -> Iterator[int]:
    """X@self.coef is a product of matrices, in code and in a comment on it."""
    candidates = list(_ADDRESS.finditer(text))
    tree = parsed(text.encode()) if candidates and name.endswith(".py") else None
    in_code = _names_in_code(tree)
    products = {
        ast.unparse(node.right)
        for node in (ast.walk(tree) if tree else ())
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult)
    }
    for found in candidates:
        if any(each.startswith(found[0][1:]) for each in products):
            continue
        is_matrix = re.search(r"(\b[A-Z]|\.T)$", text[max(0, found.start() - 2) : found.start()])
        if found["last"].lower() in _ONLY_IN_ADDRESSES or not (is_matrix or found["first"] in in_code):
            yield found.start()


def _unpacked(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    """The file, and what is compressed in it, as in a workbook or in R's data."""
    yield name, content
    with suppress(
        OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile
    ):
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for member in archive.namelist():
                    yield from _unpacked(f"{name}, in {member}", archive.read(member))
        for start, unpack in _UNPACKERS.items():
            if content.startswith(start):
                yield from _unpacked(name, unpack(content))


def _text(content: bytes) -> tuple[str, bool]:
    """Also whether it has lines. Of a file that is no text, it is the runs of printable characters."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" not in content:
        return content.decode(json.detect_encoding(content), errors="replace"), True
    return b"\n".join(_PRINTABLE_RUN.findall(content)).decode(), False
