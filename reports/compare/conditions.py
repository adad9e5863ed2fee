"""What, beside the solvers, sets two runs or two revisions apart."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from lassorace.racing.reports.compare.matching import Pair
from lassorace.racing.reports.notation import counted, gap
from lassorace.racing.status import Status
from lassorace.racing.store.tables import Tables

_DRIFT = (
    "Two runs are not timed side by side. A shared machine can drift by 20% between them, and the intervals "
    "can't show that. To rule it out, race both versions in one run, as `lassorace revisions` does."
)


def warnings(old: Tables, new: Tables, matches: Mapping[int, int]) -> Iterator[str]:
    """`matches` has the old race for each new one."""
    before, after = _matched(old, new, matches)
    if set(before["machine"]) != set(after["machine"]):
        yield (
            "The machines differ, so the times say little about the solvers. "
            f"Old: {_machines(old, before['machine'])}. New: {_machines(new, after['machine'])}."
        )
    for column, name in (("threads", "thread counts"), ("jobs", "numbers of parallel jobs")):
        if set(before[column]) != set(after[column]):
            yield f"The {name} differ: {_listed(before[column])} -> {_listed(after[column])}."
    old_builds, new_builds = (
        {tables.machines[name].get("kernels") for name in races["machine"]}
        for tables, races in ((old, before), (new, after))
    )
    if old_builds != new_builds and None not in old_builds | new_builds:
        yield f"The builds of lassorace's own kernels differ: {_listed(old_builds)} -> {_listed(new_builds)}."
    if (devices := _devices(old, new))[0] != devices[1]:
        yield f"The devices differ: {_listed(devices[0])} -> {_listed(devices[1])}."
    for key in ("timeout", "memory"):
        if (was := old.run.study.get(key)) != (now := new.run.study.get(key)):
            yield f"The limits differ: --{key} {was or 'default'} -> {now or 'default'}."
    for name, own, other in (("old", old, new), ("new", new, old)):
        alone = sorted(set(own.table["solver"]) - set(other.table["solver"]))
        alone += [f"target {gap(t)}" for t in sorted(set(own.table["target"]) - set(other.table["target"]))]
        if unmatched := len(own.races) - len(matches):
            alone.append(counted(unmatched, "problem"))
        if alone:
            yield f"Only in the {name} run, and left out: {', '.join(alone)}."
    yield _DRIFT


def incomparable(old: Tables, new: Tables, matches: Mapping[int, int]) -> Iterator[str]:
    """What differs that could hide any slowdown, or make one up."""
    sides = [
        {
            "versions of the measuring rules": set(races["rules"]),
            "processors": {tables.machines[name]["cpu"] for name in races["machine"]},
            "thread counts": set(races["threads"]),
            "devices": devices,
        }
        for tables, races, devices in zip(
            (old, new), _matched(old, new, matches), _devices(old, new), strict=True
        )
    ]
    for name, was in sides[0].items():
        if was != (now := sides[1][name]):
            yield f"the {name} differ: {_listed(was)} -> {_listed(now)}"


def libraries(pair: Pair) -> Iterator[str]:
    """Those under every solver, where two environments have different ones."""
    for name in ("numpy", "scipy"):
        was, now = (side.entry["versions"].get(name) for side in (pair.old, pair.new))
        if was and now and was != now:
            yield f"The revisions have different versions of {name}: {was} -> {now}."


def _matched(old: Tables, new: Tables, matches: Mapping[int, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    return old.races[old.races["race"].isin(matches.values())], new.races[new.races["race"].isin(matches)]


def _devices(old: Tables, new: Tables) -> list[set[str]]:
    """Of the solvers that reached a target in both runs. One that failed early may have named none."""
    reached = [set(each.table["solver"][each.table["status"] == Status.REACHED]) for each in (old, new)]
    entries = (each.entries[each.entries["solver"].isin(reached[0] & reached[1])] for each in (old, new))
    return [set(each["device"]) - {""} or {"the processor"} for each in entries]


def _machines(tables: Tables, names: Iterable[str]) -> str:
    details = ((name, tables.machines[name]) for name in dict.fromkeys(names))
    return "; ".join(f"{name}, {each['system']}, Python {each['python']}" for name, each in details)


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(str, sorted(set(values))))
