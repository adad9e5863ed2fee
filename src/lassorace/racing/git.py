"""All that lassorace asks of git. A user's repository is only ever read."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lassorace.errors import InputError

_PROJECT_FILES = ("pyproject.toml", "setup.py")


@dataclass(frozen=True)
class Revision:
    """`name` is what the user called it."""

    name: str
    commit: str

    def __str__(self) -> str:
        return self.commit[:8] if self.commit.startswith(self.name) else f"{self.name} ({self.commit[:8]})"


@dataclass(frozen=True)
class Repository:
    """`project` is the folder to build, relative to `root`."""

    root: Path
    project: Path

    @classmethod
    def around(cls, folder: Path) -> "Repository":
        """The project is the nearest one at or above `folder`."""
        found = _git(folder, "rev-parse", "--show-toplevel")
        if found.returncode:
            raise InputError(f"run this in your library's git repository. git says: {found.stderr.strip()}")
        root, folder = Path(found.stdout.removesuffix("\n")), folder.resolve()
        inside = (each for each in (folder, *folder.parents) if each.is_relative_to(root))
        projects = (each for each in inside if any((each / name).is_file() for name in _PROJECT_FILES))
        return cls(root, next(projects, root).relative_to(root))

    def revision(self, name: str) -> Revision:
        found = _git(self.root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        # git answers "^main" with the commit's hash, negated.
        if found.returncode or not found.stdout.strip().isalnum():
            raise InputError(
                f'no revision "{name}" in {self.root}. Give a branch, a tag or a commit. '
                "A shallow clone may have to fetch it first."
            )
        return Revision(name, found.stdout.strip())

    def uncommitted(self, apart_from: Iterable[Path]) -> list[str]:
        """The tracked files that differ from HEAD, relative to `root`."""
        found = _git(self.root, "--no-optional-locks", "status", "--porcelain", "-z", "-uno", "--no-renames")
        names = (entry[3:] for entry in found.stdout.split("\0") if entry)
        left_out = {path.resolve() for path in apart_from}
        return [name for name in names if self.root / name not in left_out]

    def copying_commands(self, revision: Revision, folder: Path) -> list[list[str]]:
        """They make a clone, and not an archive, since a build may read its version from git."""
        inside = ["git", "-C", str(folder)]
        return [
            ["git", "clone", "--quiet", "--shared", "--no-checkout", str(self.root), str(folder)],
            # The clone of a shallow repository has only its branches.
            [*inside, "fetch", "--quiet", "--update-shallow", str(self.root), revision.commit],
            [*inside, "checkout", "--quiet", "--detach", revision.commit],
            [*inside, "submodule", "update", "--quiet", "--init", "--recursive"],
        ]

    def variables_for_copy(self) -> dict[str, str]:
        """This process's, less those with which a git hook would point commands in a copy at the original."""
        local = _git(self.root, "rev-parse", "--local-env-vars").stdout.split()
        return {name: value for name, value in os.environ.items() if name not in local}


def ancestry(folder: Path, commits: Iterable[str]) -> dict[str, list[str]]:
    """The parents of those commits and of their ancestors, each after its own.

    Empty if git knows none of them in that folder, or is not installed.
    """
    lines = _rev_list(folder, commits, "--parents", "--author-date-order", "--reverse")
    return {commit: parents for commit, *parents in map(str.split, lines)}


def subjects(folder: Path, commits: Iterable[str]) -> dict[str, str]:
    """Of those commits that git knows in that folder."""
    lines = _rev_list(folder, commits, "--no-walk", "--pretty=oneline")
    return {commit: subject for commit, _, subject in (line.partition(" ") for line in lines)}


def _rev_list(folder: Path, commits: Iterable[str], *options: str) -> list[str]:
    if shutil.which("git") is None:
        return []
    hashes = "".join(f"{commit}\n" for commit in commits if re.fullmatch("[0-9a-f]{40,64}", commit))
    return _git(folder, "rev-list", "--ignore-missing", *options, "--stdin", stdin=hashes).stdout.split("\n")[
        :-1
    ]


def _git(folder: Path, *words: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["git", *words], cwd=folder, input=stdin, capture_output=True, text=True, errors="surrogateescape"
    )
