"""A bundle's results: one study alone, with no trace of what its author has since cleaned up for review."""

import functools
import json
import os
import sqlite3
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lassorace.racing.plugins.imports import PACKAGE, is_library
from lassorace.racing.sharing.copies import (
    anonymizer_of,
    as_json,
    change_column,
    copy_of,
    drop_solvers_words,
    redact,
)
from lassorace.racing.store.damage import write_checksums
from lassorace.racing.store.records import HOLDOUT_LOSS, METRIC_PREFIX


@dataclass(frozen=True)
class Present:
    """What a study's files say now. Their author may have cleaned them up since they were measured.

    `code` has the name of each source file, and `renamed` the new name for a stored path. `descriptions` is
    by dataset. `columns` has the numbers that each name with an = in `unpenalized` stands for. `unplaced` has
    the stored names of the files that solvers opened in folders which the bundle does not name.
    """

    code: Collection[str] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, Sequence[int]] = field(default_factory=dict)
    unplaced: Collection[str] = ()

    def file(self, path: str) -> str:
        """What a traceback may call a file. One that is neither packed nor installed may have an old name."""
        name = path.rpartition("/")[2]
        if not path.startswith("/") or is_library(path) or name in self.code:
            return path
        # Earlier releases had lassorace's files in other folders. A user's may lie in a checkout among them.
        is_ours = "/lassorace/" in path and name in _lassoraces_files()
        return self.renamed.get(path, name if is_ours else "another-file.py")


@functools.cache
def _lassoraces_files() -> set[str]:
    return {name for _, _, names in os.walk(PACKAGE, followlinks=True) for name in names}


def _described(stored: dict[str, Any], present: Present) -> dict[str, Any]:
    datasets = {
        name: present.descriptions.get(name, text) for name, text in stored.get("datasets", {}).items()
    }
    return stored | {"datasets": datasets}


def _nameable(libraries: dict[str, str], present: Present) -> dict[str, str]:
    """An import that led to no library, as that of a local module does, may have been renamed since."""
    return {name: digest for name, digest in libraries.items() if digest and name not in present.unplaced}


def file_of_run(connection: sqlite3.Connection, run: int, present: Present) -> bytes:
    """An anonymous results file with this run's study alone, and no trace of what was taken out."""
    with copy_of(connection) as copy:
        hide = anonymizer_of(copy, present.renamed)
        drop_solvers_words(copy, present.file)
        change_column(copy, "runs", "descriptions", as_json(functools.partial(_described, present=present)))
        change_column(copy, "entries", "libraries", as_json(functools.partial(_nameable, present=present)))
        redact(copy, run, hide, present.columns)
        copy.execute("DELETE FROM problems WHERE run != ?", (run,))
        copy.execute("DELETE FROM races WHERE id NOT IN (SELECT race FROM problems)")
        _keep_own_entries(copy, run)
        _keep_own_metrics(copy, run)
        copy.execute("DELETE FROM runs WHERE id != ? AND id NOT IN (SELECT run FROM races)", (run,))
        # An earlier run stays for the races that it measured. The rest of its study may be private.
        copy.execute(
            "UPDATE runs SET command = '', study = '{}', solvers = '[]', descriptions = '{}' WHERE id != ?",
            (run,),
        )
        write_checksums(copy)
        copy.execute("VACUUM")
        return copy.serialize()


def _keep_own_metrics(copy: sqlite3.Connection, run: int) -> None:
    """A race that the study took over may have been scored by others too."""
    (described,) = copy.execute("SELECT descriptions FROM runs WHERE id = ?", (run,)).fetchone()
    names = json.loads(described).get("metrics", {})
    columns = {HOLDOUT_LOSS, *(METRIC_PREFIX + name for name in names)}

    def only(kept: Collection[str], found: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in found.items() if key in kept}

    def calls(stored: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [call | {"scores": only(columns, call["scores"])} for call in stored]

    change_column(copy, "races", "metrics", as_json(functools.partial(only, names)))
    change_column(copy, "races", "score_failures", as_json(functools.partial(only, columns)))
    change_column(copy, "entries", "scored_calls", as_json(calls))


def _keep_own_entries(copy: sqlite3.Connection, run: int) -> None:
    """Under this study's names, since an earlier label may have been changed for telling too much."""
    solvers = json.loads(copy.execute("SELECT solvers FROM runs WHERE id = ?", (run,)).fetchone()[0])
    for race, renamed in dict(copy.execute("SELECT race, renamed FROM problems")).items():
        used = {name: [name, None] for name in solvers} if renamed is None else json.loads(renamed)
        for table in ("entries", "measurements", "timings"):
            # In a race of no id meanwhile, since two solvers may have swapped names.
            move = f"UPDATE {table} SET race = -1, solver = ? WHERE race = ? AND solver = ?"
            copy.executemany(move, [(new, race, old) for old, (new, _) in used.items()])
            copy.execute(f"DELETE FROM {table} WHERE race = ?", (race,))
            copy.execute(f"UPDATE {table} SET race = ? WHERE race = -1", (race,))
        respell = "UPDATE entries SET spec = ifnull(?, spec) WHERE race = ? AND solver = ?"
        copy.executemany(respell, [(spec, race, new) for new, spec in used.values()])
    copy.execute("UPDATE problems SET renamed = NULL")
    for table in ("entries", "measurements", "timings"):
        copy.execute(f"DELETE FROM {table} WHERE race NOT IN (SELECT id FROM races)")
