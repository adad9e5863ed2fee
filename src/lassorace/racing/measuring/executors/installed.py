"""The libraries that solvers would load now, here or on a cluster's workers."""

import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from lassorace.errors import InputError
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import ask_once
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.libraries import Locations, file_named, is_file_name
from lassorace.racing.plugins.library_digests import LibraryDigests

# By a solver's name, the digest of each library.
_Digests: TypeAlias = dict[str, dict[str, str]]


class InstalledLibraries:
    """`names` are those to look for. With a Dask `client`, its workers' libraries count, if it has any."""

    def __init__(self, solvers: Sequence[ConfiguredSolver], names: Collection[str], client: Any) -> None:
        plain = [replace(each, origin=replace(each.origin, sources={}, pickled=None)) for each in solvers]
        self._machines: list[_Digests] = []
        if client is not None and names:
            replies = client.run(_on_dask_worker, plain, names, on_error="ignore")
            self._machines = [each for each in replies.values() if isinstance(each, dict)]
        self._machines = self._machines or [_digests(plain, names)]

    def changed(self, solver: ConfiguredSolver, stored: Mapping[str, str]) -> list[str]:
        """Those of the `stored` digests that no longer hold, on the machine that comes nearest."""
        differing = (
            sorted(name for name, digest in stored.items() if machine[solver.name].get(name) != digest)
            for machine in self._machines
        )
        return min(differing, key=len)


def _on_dask_worker(solvers: Sequence[ConfiguredSolver], names: Collection[str]) -> _Digests:
    paths = (tuple(sys.path) if each.origin.import_path else () for each in solvers)
    pairs = zip(solvers, paths, strict=True)
    return _digests([replace(s, origin=replace(s.origin, import_path=path)) for s, path in pairs], names)


def _digests(solvers: Sequence[ConfiguredSolver], names: Collection[str]) -> _Digests:
    modules, digests = [name for name in names if not is_file_name(name)], LibraryDigests()
    environments = {(solver.python, solver.origin.import_path) for solver in solvers}
    located = {each: _located(modules, *each) if modules else {} for each in environments}
    found = {}
    for solver in solvers:
        files: Locations = {name: (file_named(name, solver.origin),) for name in filter(is_file_name, names)}
        locations = located[solver.python, solver.origin.import_path] | files
        found[solver.name] = {name: digests.of(places) for name, places in locations.items()}
    return found


def _located(modules: Sequence[str], python: str | None, import_path: tuple[str, ...]) -> Locations:
    """A worker looks, since this process may have another interpreter or import path than the solver's."""
    try:
        return ask_once(python, SolverHost.locate, modules, import_path)
    except SolverError as error:
        raise InputError(f"{python or sys.executable} can't run a worker: {error}") from None
