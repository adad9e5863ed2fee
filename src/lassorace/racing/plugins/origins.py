"""Where a solver comes from, in a form from which a worker can load it again."""

import contextlib
import importlib
import pickle
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lassorace import __version__
from lassorace.errors import InputError, SetupError, unknown
from lassorace.racing.plugins.benchopt.plugin import plugin_in
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.files import plugins_in
from lassorace.racing.plugins.imports import Sources
from lassorace.racing.plugins.registry import SOLVERS


@dataclass(frozen=True)
class Origin:
    """One of `module`, `file` and `pickled` is set. `import_path` is added to the worker's own.

    `sources` has the files that the solver's fingerprint covers, as they were then. `imported` has
    the top-level modules that they or its `requires` name.
    """

    name: str
    module: str | None = None
    file: str | None = None
    pickled: bytes | None = None
    import_path: tuple[str, ...] = ()
    sources: Sources = field(default_factory=dict, repr=False)
    imported: frozenset[str] = frozenset()
    benchopt: bool = False
    """Whether `file` was written for benchopt."""

    def require_unedited(self) -> None:
        for file, content in self.sources.items():
            if not file.is_file() or file.read_bytes() != content:
                raise SetupError(
                    f"{file} changed during the run, and two versions of {self.name} must not share results. "
                    "Finished problems are stored: run the same command again."
                )

    def load(self) -> SolverPlugin:
        sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        if self.pickled is not None:
            plugin: SolverPlugin = pickle.loads(self.pickled)
            return plugin
        if self.benchopt:
            return plugin_in(Path(str(self.file)))
        if self.file is not None:
            declared = plugins_in(Path(self.file), SOLVERS)
        else:
            with SOLVERS.diverted() as declared:
                importlib.import_module(str(self.module))
        found = {plugin.name: plugin for plugin in declared}
        if self.name not in found:
            raise InputError(f"{self.file or self.module}: {unknown('solver', self.name, found)}")
        return found[self.name]


def own_import_path() -> tuple[str, ...]:
    return tuple(str(Path(each).absolute()) for each in sys.path)


def versions(distributions: Iterable[str]) -> dict[str, str | None]:
    """Each distribution's version under this interpreter, or None where it is not installed."""
    from importlib import metadata

    running = {"python": platform.python_version(), "lassorace": __version__}
    found: dict[str, str | None] = {}
    for name in distributions:
        try:
            found[name] = running.get(name) or metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = None
    return found


@dataclass(frozen=True)
class Distribution:
    """`from_index` is false for one that was installed from a folder, a file or an address."""

    name: str
    version: str
    from_index: bool
    modules: tuple[str, ...]


def normalised(distribution: str) -> str:
    """The one spelling that pip has for all of its names."""
    return re.sub(r"[-_.]+", "-", distribution).lower()


def distributions(modules: Sequence[str], names: Sequence[str]) -> list[Distribution]:
    """Those under this interpreter that have one of these top-level `modules`, or one of these `names`."""
    from importlib import metadata

    owners, found = metadata.packages_distributions(), []
    for name in dict.fromkeys([*names, *(owner for module in modules for owner in owners.get(module, ()))]):
        with contextlib.suppress(metadata.PackageNotFoundError):
            each = metadata.distribution(name)
            # conda builds from a folder, and leaves that address in its packages.
            listed = each.read_text("direct_url.json") is None or "conda" in (
                each.read_text("INSTALLER") or ""
            )
            own = tuple(module for module in modules if name in owners.get(module, ()))
            found.append(Distribution(name, each.version, listed, own))
    return found
