"""Building a revision into a virtual environment, which is kept for the next time.

Behind its own packages, an environment sees those of this interpreter. So pip installs only what the revision
adds, and two revisions have the same numpy and BLAS unless they ask for different ones.
"""

import fcntl
import hashlib
import inspect
import json
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import platformdirs

from lassorace import __version__
from lassorace.errors import InputError
from lassorace.racing.commands.revisions import installed_first
from lassorace.racing.git import Repository, Revision

_LOG_LINES = 20


@dataclass(frozen=True)
class Environment:
    """`distribution` is the project's name, and `modules` are the top-level ones that it installed."""

    revision: Revision
    python: Path
    distribution: str
    modules: Sequence[str]


def environment_for(repository: Repository, revision: Revision, notice: Callable[[str], None]) -> Environment:
    """Raises InputError, with the end of the log, if the revision does not build."""
    folder = platformdirs.user_cache_path("lassorace") / "revisions" / _key(repository, revision)
    folder.parent.mkdir(parents=True, exist_ok=True)
    record = folder / "built.json"  # Written last, so a build that was cut short is made again.
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if record.exists():
            notice(f"Reusing {revision} in {folder}")
        else:
            notice(f"Building {revision} in {folder}")
            distribution, modules = _build(repository, revision, folder)
            (draft := record.with_suffix(".part")).write_text(json.dumps([distribution, modules]))
            draft.replace(record)
    return Environment(revision, folder / "bin" / "python", *json.loads(record.read_text()))


def _own_package_folders() -> list[str]:
    return [folder for folder in sys.path if Path(folder).name in ("site-packages", "dist-packages")]


def _key(repository: Repository, revision: Revision) -> str:
    """A build may depend on the packages behind it, so a change in those makes a new one."""
    packages = sorted(str(each) for folder in _own_package_folders() for each in Path(folder).glob("*-info"))
    facts = [revision.commit, str(repository.project), sys.executable, sys.version, __version__, packages]
    return f"{revision.commit[:8]}-{hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:12]}"


def _build(repository: Repository, revision: Revision, folder: Path) -> tuple[str, list[str]]:
    venv.create(folder, clear=True, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    # As plain lines, these bring no editable install with them, which would be the work tree.
    (packages / "_lassorace_behind.pth").write_text("\n".join(_own_package_folders()))
    source, report, log = folder / "source", folder / "installed.json", folder / "build.log"
    variables = repository.variables_for_copy()
    variables.pop("PYTHONPATH", None)
    pip = [str(folder / "bin" / "python"), "-m", "pip", "install", "--no-input", "--report", str(report)]
    for command in (*repository.copying_commands(revision, source), [*pip, str(source / repository.project)]):
        if not _succeeds(command, variables, log):
            ending = "\n".join(log.read_text(errors="replace").splitlines()[-_LOG_LINES:])
            raise InputError(f"{revision} failed to build. Its log is {log}, which ends:\n{ending}")
    installed = json.loads(report.read_bytes())["install"]
    name = next(each["metadata"]["name"] for each in installed if each["requested"])
    if not (modules := _modules(name, packages)):
        raise InputError(f"{revision} was built, but {name} installs no module. Its log is {log}.")
    shutil.copy(installed_first.__file__, packages / "_lassorace_first.py")
    (packages / "_lassorace_first.pth").write_text(
        f"import _lassorace_first; _lassorace_first.prefer({modules!a})\n"
    )
    shutil.rmtree(source)
    return name, modules


def _succeeds(command: Sequence[str], variables: Mapping[str, str], log: Path) -> bool:
    with log.open("a", errors="backslashreplace") as output:
        print("$", shlex.join(command), file=output, flush=True)
        done = subprocess.run(
            command, cwd=log.parent, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    return done.returncode == 0


def _modules(distribution: str, packages: Path) -> list[str]:
    (found,) = metadata.distributions(name=distribution, path=[str(packages)])
    code = (file for file in found.files or () if inspect.getmodulename(file.name))
    names = {file.parts[0].partition(".")[0] for file in code}
    return sorted(names - {"", "__pycache__"})
