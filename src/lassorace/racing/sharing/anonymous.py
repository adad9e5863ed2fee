"""Text without the folders, the user's name and the host's name that would tell a reader who wrote it."""

import hashlib
import os
import platform
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.spec_paths import is_path, names_a_file

_TELLS_NOTHING = re.compile(r"(/usr(/local)?)?/(bin|lib|lib64)/|(folder|env)-[0-9a-f]{6}(/|$)")
_EVERYONES_NAMES = {"root", "user", "localhost"}
_WORD = r"""[^\s/'"`,;:()<>\[\]]+"""
# A folder's name may have spaces, but not after what looks like the ending of a file.
_FOLDERS = rf"(?:/(?:(?!{_WORD}\.\w* ){_WORD} ){{0,3}}{_WORD}(?=/))*"


def hidden_path(path: str) -> str:
    """With a digest for its folders, so that different paths stay different, and one is the same anywhere."""
    if not is_path(path) or _TELLS_NOTHING.match(path):
        return path
    if not names_a_file(path):
        return hidden_folder(path)
    folder, _, name = path.rpartition("/")
    if folder.rpartition("/")[2] == "bin":
        return f"env-{digest(folder)}/bin/{name}"
    return f"{hidden_folder(folder)}/{name}"


def hidden_name(name: str) -> str:
    """What pages and exports call a solver or dataset whose name has a path, as `python=` gives it."""
    if name.startswith("/"):
        return spec_paths.with_paths(name, hidden_path, hidden_value)
    return spec_paths.with_values(name, hidden_value)


def hidden_value(parameter: str, value: str) -> str:
    if parameter == "python" and not is_path(value):
        value = f"./{value}"
    return hidden_name(value) if "[" in value and not value.startswith("/") else hidden_path(value)


def hidden_folder(path: str) -> str:
    return f"folder-{digest(path)}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]


class Anonymizer:
    """For what is stored of `studies`. Their paths show where a folder ends, whatever is in its name.

    `renamed` has, by its stored path, the name that a file has now.
    """

    def __init__(
        self,
        studies: Iterable[Mapping[str, Any]] = (),
        tracebacks: Iterable[str] = (),
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self._renamed = renamed or {}
        files, paths = set[str](), set[str]()
        for own, values in map(spec_paths.paths_in, studies):
            files, paths = files | {*own}, paths | {*own, *values}
        paths |= {path for text in tracebacks for path in re.findall(r'File "(/.*?)", line', text)}
        self._files, self._uses = files, Counter(map(self._name, files))
        folders = {str(each) for path in paths for each in PurePosixPath(path).parents if each.root}
        # The store spells out the bytes of a name that is not UTF-8, as repr does.
        self._folders = {*folders, *(each.encode(errors="backslashreplace").decode() for each in folders)}
        self._folders = (self._folders | {str(Path.home())}) - {"/"}
        known = "|".join(map(re.escape, sorted(self._folders, key=len, reverse=True))) or "(?!)"
        ends = {folder[found.end() :] for folder in self._folders for found in re.finditer("/", folder)}
        relative = "|".join(map(re.escape, sorted(filter(None, ends), key=len, reverse=True))) or "(?!)"
        self._path = re.compile(
            rf"""(?P<quote>['"])(?P<quoted>(?:~|\.\.?|[\w.-]+)?/[^'"\n]*)(?P=quote)(?!\w)"""
            rf"|(?:file://|(?<![\w/.)\]-])|(?<=\W-[A-Za-z]))"
            rf"(?P<bare>(?:(?:{known})(?![\w-]|\.\w)|(?:~\w*|\.\.?|/{_WORD}|{relative})(?=/{_WORD}))"
            rf"{_FOLDERS}(?:/{_WORD})?)"
        )
        users = {user for path in paths for user in re.findall(r"^/(?:home|Users)/([^/]+)/", path)}
        users |= {Path.home().name, os.environ.get("USER", ""), os.environ.get("LOGNAME", "")}
        host = platform.node()
        people = dict.fromkeys(users, "USER") | dict.fromkeys((host, host.partition(".")[0]), "HOST")
        self._people = {
            name: word for name, word in people.items() if name[2:] and name not in _EVERYONES_NAMES
        }
        names = "|".join(map(re.escape, sorted(self._people, key=len, reverse=True))) or "(?!)"
        self._person = re.compile(rf"(?<!\w)(?:{names})(?![\w]|\.py\b)")

    def file(self, path: str) -> str:
        """One of a study's own goes by its name alone, unless another has that name too."""
        folder, name = path.rpartition("/")[0], self._name(path)
        if self._uses[name] < 2:
            return name
        return path if re.fullmatch("folder-[0-9a-f]{6}", folder) else f"{hidden_folder(folder)}/{name}"

    def spec(self, spec: str) -> str:
        return spec_paths.with_paths(spec, self.file, hidden_value)

    def study(self, study: Mapping[str, Any]) -> dict[str, Any]:
        return spec_paths.study_with_paths(study, self.file, hidden_value)

    def text(self, text: str) -> str:
        """For messages, notices and tracebacks. A file keeps its name, and a library's its package too."""
        if "/" in text:
            text = self._path.sub(self._replaced, hidden_name(text) if text[0] != "/" else text)
        return self._person.sub(lambda found: self._people[found[0]], text)

    def own_folders(self) -> list[str]:
        """Those of the studies and of this user that are not everyone's."""
        telling = (each for each in self._folders if each.count("/") > 1 and not each.startswith("/usr/"))
        return sorted(each for each in telling if not _TELLS_NOTHING.match(f"{each}/"))

    def own_names(self) -> Mapping[str, str]:
        """For each user's or host's name, USER or HOST."""
        return self._people

    def _name(self, path: str) -> str:
        return self._renamed.get(path, path.rpartition("/")[2])

    def _replaced(self, found: re.Match[str]) -> str:
        if (quoted := found["quoted"]) is None:
            path = found["bare"].rstrip(".")
            return self._short(path) + found["bare"].removeprefix(path)
        return found["quote"] + (self._short(quoted) if is_path(quoted) else quoted) + found["quote"]

    def _short(self, path: str) -> str:
        if library := re.search(r".*/(?:site|dist)-packages/(.+)", path):
            return library[1]
        if path in self._folders:
            return hidden_folder(path)
        if _TELLS_NOTHING.match(path):
            return path
        return path.rpartition("/")[2] if path in self._files or names_a_file(path) else hidden_path(path)
