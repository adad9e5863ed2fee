"""What sets the studies of several folders apart, which a reader who sees them side by side must know."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeAlias

from lassorace.racing.plugins.specs import spell
from lassorace.racing.reports.notation import counted, listed
from lassorace.racing.status import Status
from lassorace.racing.store.folders import Folder
from lassorace.racing.store.tables import Tables

APART = "Each folder is ranked by itself, and times compare only within one race."
MOST_NAMED = 4
_CODE = "code"
_Traits: TypeAlias = Callable[[Mapping[str, Any]], Mapping[str, Hashable]]


def differences(folders: Sequence[Folder]) -> list[str]:
    """A sentence for each, with the `pitfalls` first."""
    return [*pitfalls(folders), *_line_ups(folders), *_limits(folders), *_solvers(folders, _libraries)]


def pitfalls(folders: Sequence[Folder]) -> list[str]:
    """Those that even a figure must show, since nothing in it would."""
    return [*_conditions(folders), *_solvers(folders, _identity), *_data(folders), *_copied(folders)]


def unlike_solvers(folders: Sequence[Folder]) -> set[str]:
    """The names that stand for other code or parameters in one folder than in another."""
    return {solver for solver, _ in _unlike(folders, _identity)}


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _conditions(folders: Sequence[Folder]) -> Iterator[str]:
    for column, what in (
        ("rules", "versions of the measuring rules"),
        ("threads", "threads for each solver"),
    ):
        values = {each.name: sorted(set(each.tables.races[column])) for each in folders}
        if found := _differing({name: " and ".join(map(str, each)) for name, each in values.items() if each}):
            yield f"The {what} differ: {found}."


def _limits(folders: Sequence[Folder]) -> Iterator[str]:
    for key in ("timeout", "memory"):
        limits = {
            each.name: spell(each.tables.run.study.get(key) or "default").removesuffix(".0")
            for each in folders
        }
        if found := _differing(limits):
            yield f"The limits of --{key} differ: {found}."


def _line_ups(folders: Sequence[Folder]) -> Iterator[str]:
    raced = {each.name: _raced(each.tables) for each in folders}
    everyone = dict.fromkeys(solver for solvers in raced.values() for solver in solvers)
    lacking = {name: [each for each in everyone if each not in own] for name, own in raced.items() if own}
    if parts := [f"{name} lacks {listed(each, MOST_NAMED)}" for name, each in lacking.items() if each]:
        yield f"The solvers differ, so a place means something else in each: {'; '.join(parts)}."


def _identity(entry: Mapping[str, Any]) -> dict[str, Hashable]:
    """A parameter that only a newer plugin has comes with other code."""
    parameters = {f"parameter {name}": spell(value) for name, value in entry["parameters"].items()}
    return {_CODE: (entry["plugin"], entry["fingerprint"]), **parameters}


def _libraries(entry: Mapping[str, Any]) -> dict[str, Hashable]:
    return {f"version of {name}": version for name, version in entry["versions"].items()}


def _unlike(folders: Sequence[Folder], traits_of: _Traits) -> dict[tuple[str, str], dict[str, Hashable]]:
    """By solver and trait, its value in each folder, wherever two of those differ."""
    traits: dict[tuple[str, str], dict[str, Hashable]] = defaultdict(dict)
    for folder in folders:
        entries = folder.tables.entries
        for entry in entries[entries["solver"].isin(_raced(folder.tables))].to_dict("records"):
            for what, value in traits_of(entry).items():
                traits[entry["solver"], what][folder.name] = value
    return {key: values for key, values in traits.items() if len(set(values.values())) > 1}


def _solvers(folders: Sequence[Folder], traits_of: _Traits) -> Iterator[str]:
    changed: dict[tuple[str, str], list[str]] = defaultdict(list)
    for (solver, what), values in _unlike(folders, traits_of).items():
        sides = " against ".join(in_words(names) for names in _groups(values).values())
        changed[what, sides if what == _CODE else _differing(values)].append(solver)
    for (what, where), solvers in changed.items():
        yield f"The {what} differs for {listed(solvers, MOST_NAMED)}: {where}."


def _data(folders: Sequence[Folder]) -> Iterator[str]:
    """Two files may have one name. A model may recode y, so only those of one model are compared."""
    found: dict[tuple[str, str], dict[str, Hashable]] = defaultdict(dict)
    for folder in folders:
        for race in folder.tables.races.to_dict("records"):
            found[race["dataset"], race["model"]][folder.name] = race["data_fingerprint"]
    if unlike := {dataset: None for (dataset, _), values in found.items() if len(set(values.values())) > 1}:
        yield f"The data differs under one name: {listed(list(unlike), MOST_NAMED)}."


def _copied(folders: Sequence[Folder]) -> Iterator[str]:
    """A folder that began as a copy of another has some of its very times, and does not confirm them."""
    for first, second in combinations(folders, 2):
        mine, theirs = (each.tables.table.dropna(subset="seconds") for each in (first, second))
        keys = ["machine", "lam", "target", "seconds", "seconds_low"]
        if count := mine.merge(theirs[keys], on=keys)["race"].nunique():
            yield (
                f"{first.name} and {second.name} hold the same measurements of {counted(count, 'problem')}, "
                "so one does not confirm the other."
            )


def _raced(tables: Tables) -> list[str]:
    table = tables.table
    absent = set(table["solver"][table["status"] == Status.MISSING])
    return [solver for solver in dict.fromkeys(table["solver"]) if solver not in absent]


def _differing(values: Mapping[str, Hashable]) -> str:
    """Each value with the folders that have it, or nothing if all agree."""
    groups = _groups(values)
    return "; ".join(f"{value} in {in_words(names)}" for value, names in groups.items()) * (len(groups) > 1)


def _groups(values: Mapping[str, Hashable]) -> dict[Hashable, list[str]]:
    return {value: [name for name in values if values[name] == value] for value in values.values()}
