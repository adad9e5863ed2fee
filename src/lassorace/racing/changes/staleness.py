"""Which stored results of a problem still hold."""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from lassorace.racing.calling.limits import Limits
from lassorace.racing.changes.libraries import KERNELS, LibraryDigests, Locations, file_named, is_file_name
from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.specs import Value
from lassorace.racing.status import Status
from lassorace.racing.store.queries import StoredRace
from lassorace.racing.store.records import RULES, Earlier, Entry, Measurement, RaceRecord

if TYPE_CHECKING:
    from lassorace.racing.measuring.executors.serial import RaceSettings

# From an interpreter, names of modules and an import path, where a worker would find each.
_Locate: TypeAlias = Callable[[str | None, Sequence[str], Sequence[str]], Locations]
# By a solver's name, the digest of each library.
_Digests: TypeAlias = dict[str, dict[str, str]]

_CODE_CHANGED = "its code changed"


@dataclass(frozen=True)
class StoredState:
    """`whole` is a stored race that already has all that the study asks, timed side by side.

    `renamed` has the study's name and spec for each entry of it that is used, unless all are the same.
    Without such a race, `earlier` is what need only be timed again, `afresh` names the solvers that need a
    search, and `stale` says for some of those why their results no longer hold. `other_rules` means that
    all races of the problem were measured under other rules. `crashed` names those whose crash is kept.
    `lacking` says how a race that would otherwise be whole was stored.
    """

    whole: int | None = None
    earlier: Earlier | None = None
    afresh: Sequence[str] = ()
    stale: Mapping[str, str] = field(default_factory=dict)
    renamed: Mapping[str, tuple[str, str]] | None = None
    other_rules: bool = False
    crashed: Sequence[str] = ()
    lacking: str = ""


def stored_state(
    stored: Iterable[StoredRace],
    settings: "RaceSettings",
    version: str,
    changed_libraries: Callable[[ConfiguredSolver, Mapping[str, str]], Sequence[str]] = lambda *_: (),
    truth: str = "",
) -> StoredState:
    """`stored` has the races of one problem, the newest first.

    `changed_libraries` names those of an entry's libraries that are no longer what the solver would load.
    `truth` is the digest of the dataset's true coefficients.
    """
    solvers, targets, limits = settings.solvers, settings.targets, settings.limits
    kept: dict[str, Entry] = {}
    changes: dict[str, str] = {}
    doubted: dict[str, str] = {}
    newest: RaceRecord | None = None
    rules, lacking = set(), ""
    for each in stored:
        rules.add(each.race.rules)
        if each.race.rules != RULES:
            continue
        matched: dict[str, Entry] = {}
        for solver, entry in _candidates(solvers, each.race.entries):
            # One entry never stands for two solvers: a solver raced against itself is timed twice.
            if solver.name in matched or any(entry is taken for taken in matched.values()):
                continue
            change = _change(solver, entry, each, limits, version)
            if change is None and KERNELS in entry.libraries:
                change = _other_kernels(each.race.machine, settings.tuning)
            if change is None and (libraries := changed_libraries(solver, entry.libraries)):
                names, were_there = ", ".join(libraries), any(entry.libraries[name] for name in libraries)
                found = "read" if all(map(is_file_name, libraries)) else "imported"
                change = f"the contents of {names} changed" if were_there else f"{names} can now be {found}"
            if change is None:
                matched[solver.name] = entry
            # Results of this very code, if there are any, are the ones that the user expects back.
            elif changes.get(solver.name, _CODE_CHANGED) == _CODE_CHANGED:
                changes[solver.name] = change
        complete = 0
        for solver in (solver for solver in solvers if solver.name in matched):
            entry = matched[solver.name]
            asked = [m for m in entry.measurements if m.target in targets]
            doubts = [_doubt(solver, m, each.race, limits) for m in asked]
            valid = tuple(m for m, doubt in zip(asked, doubts, strict=True) if doubt is None)
            for doubt in filter(None, doubts):
                doubted.setdefault(solver.name, doubt)
            complete += len(valid) == len(targets)
            if settings.metrics is not None:  # The search's answers are scored too, and none is stored.
                valid = tuple(m for m in valid if m.status not in (Status.REACHED, Status.STALLED))
            if solver.name not in kept or len(valid) > len(kept[solver.name].measurements):
                kept[solver.name] = replace(entry, measurements=valid)
        if complete == len(solvers) and settings.keep_coefs and not each.race.keep_coefs:
            lacking = "without their coefficients"
        elif complete == len(solvers) and each.race.truth != truth:
            lacking = "with other true coefficients" if each.race.truth else "without true coefficients"
        elif complete == len(solvers) and (new := _unscored(settings.metrics or {}, each.race)):
            lacking = lacking or f"without the metric {new[0]} as it is now"
        elif complete == len(solvers):
            renamed = {matched[solver.name].solver: (solver.name, solver.spec) for solver in solvers}
            same = all(renamed[entry.solver] == (entry.solver, entry.spec) for entry in matched.values())
            return StoredState(whole=each.id, renamed=None if same else renamed, crashed=_crashed(matched))
        newest = newest or (each.race if each.version == version else None)
    afresh = [c.name for c in solvers if c.name not in kept or len(kept[c.name].measurements) < len(targets)]
    earlier = None if newest is None else Earlier(newest.data_fingerprint, newest.lower, newest.upper, kept)
    stale = {name: why for name, why in changes.items() if name not in kept} | doubted
    stale = {name: why for name, why in stale.items() if name in afresh}
    return StoredState(
        None,
        earlier,
        afresh,
        stale,
        other_rules=bool(rules) and RULES not in rules,
        crashed=_crashed(kept),
        lacking=lacking,
    )


def _unscored(metrics: Mapping[str, str], race: RaceRecord) -> list[str]:
    return [name for name, digest in metrics.items() if race.metrics.get(name) != digest]


def _crashed(entries: Mapping[str, Entry]) -> list[str]:
    return [
        name for name, each in entries.items() if any(m.status is Status.CRASHED for m in each.measurements)
    ]


def _candidates(
    solvers: Sequence[ConfiguredSolver], entries: Sequence[Entry]
) -> Iterator[tuple[ConfiguredSolver, Entry]]:
    """Each solver with the entry of its name, and then with those of its plugin and settings."""
    by_name = {entry.solver: entry for entry in entries}
    yield from ((solver, by_name[solver.name]) for solver in solvers if solver.name in by_name)
    alike = defaultdict(list)
    for entry in entries:
        alike[entry.plugin, _spelt(entry.parameters)].append(entry)
    for solver in solvers:
        # One that can't be imported has no settings to be known by.
        if solver.traits is not None:
            for entry in alike[solver.origin.name, _spelt(solver.settings)]:
                # A file of another name is this one renamed, or else another solver.
                same_file = _file_or_name(entry.spec) == _file_or_name(solver.spec)
                if same_file or entry.fingerprint == solver.fingerprint:
                    yield solver, entry


def _file_or_name(spec: str) -> str:
    """Without folders, since a study may have been moved."""
    return spec_paths.split(spec)[1].rpartition("/")[2]


def _spelt(settings: Mapping[str, Value]) -> str:
    """A parameter of no declared type gets 1, 1.0 or true as written, and may tell them apart."""
    # An environment is known by its own folder, wherever that has been moved.
    python = str(settings.get("python")).split("/")[-3:]
    return json.dumps({**settings, "python": python}, sort_keys=True)


def _change(
    solver: ConfiguredSolver, entry: Entry, stored: StoredRace, limits: Limits, version: str
) -> str | None:
    if entry.fingerprint != solver.fingerprint or entry.plugin != solver.origin.name:
        return _CODE_CHANGED
    python = entry.parameters.get("python")
    is_another_environment = python not in (None, solver.python) and os.path.lexists(str(python))
    if is_another_environment or _spelt(entry.parameters) != _spelt(solver.settings):
        return "its parameters changed"
    for name in sorted({*entry.versions, *solver.versions}):
        before, now = entry.versions.get(name), solver.versions.get(name)
        if before != now:
            return f"{name} changed from {before or 'absent'} to {now or 'absent'}"
    if stored.race.threads != limits.threads:
        return f"the thread count changed from {stored.race.threads} to {limits.threads}"
    return f"lassorace changed from {stored.version} to {version}" if stored.version != version else None


def _other_kernels(machine: Mapping[str, Value], variables: Mapping[str, str]) -> str | None:
    """It goes by what that machine would run now. A race holds wherever it was measured, as on a cluster."""
    name = variables.get("LASSORACE_KERNELS") or machine.get("widest_kernels")
    now = f"{name}-checked" if variables.get("LASSORACE_BOUNDS_CHECKS") == "1" else name
    before = machine.get("kernels")
    return None if before in (None, now) else f"the build of the kernels changed from {before} to {now}"


def _doubt(
    solver: ConfiguredSolver, measurement: Measurement, race: RaceRecord, limits: Limits
) -> str | None:
    if module := solver.module_found_here(measurement.message):
        return f"the module {module} can now be imported"
    if measurement.status is Status.MISSING and solver.unavailable is None:
        return "what it lacked is now installed"
    return None if _within_limits(measurement, race, limits) else "the limit on time or memory changed"


def _within_limits(measurement: Measurement, race: RaceRecord, limits: Limits) -> bool:
    if measurement.status is Status.TIMEOUT:
        return limits.timeout <= race.timeout
    if measurement.status is Status.OUT_OF_MEMORY:
        return limits.memory == race.memory
    looser_memory = limits.memory is None or (race.memory is not None and limits.memory >= race.memory)
    return (measurement.seconds or 0.0) <= limits.timeout and (looser_memory or measurement.seconds is None)


class InstalledLibraries:
    """Those of `names` that solvers would load now: here, or on a Dask `client`'s workers, if it has any."""

    def __init__(
        self, solvers: Sequence[ConfiguredSolver], names: Collection[str], locate: _Locate, client: Any
    ) -> None:
        plain = [replace(each, origin=replace(each.origin, sources={}, pickled=None)) for each in solvers]
        self._machines: list[_Digests] = []
        if client is not None and names:
            replies = client.run(_on_dask_worker, plain, names, locate, on_error="ignore")
            self._machines = [each for each in replies.values() if isinstance(each, dict)]
        self._machines = self._machines or [_digests(plain, names, locate)]

    def changed(self, solver: ConfiguredSolver, stored: Mapping[str, str]) -> list[str]:
        """Those of the `stored` digests that no longer hold, on the machine that comes nearest."""
        differing = (
            sorted(name for name, digest in stored.items() if machine[solver.name].get(name) != digest)
            for machine in self._machines
        )
        return min(differing, key=len)


def _on_dask_worker(solvers: Sequence[ConfiguredSolver], names: Collection[str], locate: _Locate) -> _Digests:
    paths = (tuple(sys.path) if each.origin.import_path else () for each in solvers)
    pairs = zip(solvers, paths, strict=True)
    return _digests(
        [replace(s, origin=replace(s.origin, import_path=path)) for s, path in pairs], names, locate
    )


def _digests(solvers: Sequence[ConfiguredSolver], names: Collection[str], locate: _Locate) -> _Digests:
    modules, digests = [name for name in names if not is_file_name(name)], LibraryDigests()
    environments = {(solver.python, solver.origin.import_path) for solver in solvers}
    located = {
        (python, path): locate(python, modules, path) if modules else {} for python, path in environments
    }
    found = {}
    for solver in solvers:
        files: Locations = {name: (file_named(name, solver.origin),) for name in filter(is_file_name, names)}
        locations = located[solver.python, solver.origin.import_path] | files
        found[solver.name] = {name: digests.of(places) for name, places in locations.items()}
    return found
