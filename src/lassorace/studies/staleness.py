"""Which stored results of a problem still hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from lassorace.calling.limits import Limits
from lassorace.executors.serial import RaceSettings
from lassorace.plugins.configured import ConfiguredSolver
from lassorace.status import Status
from lassorace.store.queries import StoredRace
from lassorace.store.records import Earlier, Entry, Measurement, RaceRecord

_CODE_CHANGED = "its code changed"


@dataclass(frozen=True)
class StoredState:
    """`whole` is a stored race that already has all that the study asks, timed side by side.

    Without one, `earlier` is what need only be timed again, `afresh` names the solvers that need a search,
    and `stale` says for some of those why their results no longer hold.
    """

    whole: int | None = None
    earlier: Earlier | None = None
    afresh: Sequence[str] = ()
    stale: Mapping[str, str] = field(default_factory=dict)


def stored_state(
    stored: Iterable[StoredRace],
    settings: RaceSettings,
    version: str,
) -> StoredState:
    """`stored` has the races of one problem, the newest first."""
    solvers, targets, limits = settings.solvers, settings.targets, settings.limits
    kept: dict[str, Entry] = {}
    changes: dict[str, str] = {}
    doubted: dict[str, str] = {}
    newest: RaceRecord | None = None
    for each in stored:
        entries = {entry.solver: entry for entry in each.race.entries}
        complete = 0
        for solver in solvers:
            if (entry := entries.get(solver.name)) is None:
                continue
            if change := _change(solver, entry, each, limits, version):
                # Results of this very code, if there are any, are the ones that the user expects back.
                if changes.get(solver.name, _CODE_CHANGED) == _CODE_CHANGED:
                    changes[solver.name] = change
                continue
            asked = [m for m in entry.measurements if m.target in targets]
            doubts = [_doubt(solver, m, each.race, limits) for m in asked]
            valid = tuple(m for m, doubt in zip(asked, doubts, strict=True) if doubt is None)
            for doubt in filter(None, doubts):
                doubted.setdefault(solver.name, doubt)
            complete += len(valid) == len(targets)
            if solver.name not in kept or len(valid) > len(kept[solver.name].measurements):
                kept[solver.name] = replace(entry, measurements=valid)
        if complete == len(solvers):
            return StoredState(whole=each.id)
        newest = newest or (each.race if each.version == version else None)
    afresh = [c.name for c in solvers if c.name not in kept or len(kept[c.name].measurements) < len(targets)]
    earlier = None if newest is None else Earlier(newest.data_fingerprint, newest.lower, newest.upper, kept)
    stale = {name: why for name, why in changes.items() if name not in kept} | doubted
    return StoredState(None, earlier, afresh, {name: why for name, why in stale.items() if name in afresh})


def _change(
    solver: ConfiguredSolver, entry: Entry, stored: StoredRace, limits: Limits, version: str
) -> str | None:
    if entry.fingerprint != solver.fingerprint or entry.plugin != solver.origin.name:
        return _CODE_CHANGED
    if entry.parameters != solver.settings:
        return "its parameters changed"
    for name in sorted({*entry.versions, *solver.versions}):
        before, now = entry.versions.get(name), solver.versions.get(name)
        if before != now:
            return f"{name} changed from {before or 'absent'} to {now or 'absent'}"
    if stored.race.threads != limits.threads:
        return f"the thread count changed from {stored.race.threads} to {limits.threads}"
    return f"lassorace changed from {stored.version} to {version}" if stored.version != version else None


def _doubt(
    solver: ConfiguredSolver, measurement: Measurement, race: RaceRecord, limits: Limits
) -> str | None:
    if module := solver.module_found_here(measurement.message):
        return f"the module {module} can now be imported"
    return None if _within_limits(measurement, race, limits) else "the limit on time or memory changed"


def _within_limits(measurement: Measurement, race: RaceRecord, limits: Limits) -> bool:
    if measurement.status is Status.TIMEOUT:
        return limits.timeout <= race.timeout
    if measurement.status is Status.OUT_OF_MEMORY:
        return limits.memory == race.memory
    looser_memory = limits.memory is None or (race.memory is not None and limits.memory >= race.memory)
    return (measurement.seconds or 0.0) <= limits.timeout and (looser_memory or measurement.seconds is None)
