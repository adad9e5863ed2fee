"""Adding to the store. Nothing in it is ever changed or removed, but for marking a run finished."""

import sqlite3
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from lassorace import __version__
from lassorace.racing.store.damage import keeping_checksums
from lassorace.racing.store.database import transaction
from lassorace.racing.store.json_text import json_text
from lassorace.racing.store.records import Entry, RaceRecord


@dataclass(frozen=True)
class ProblemLabel:
    """Where a race stands in a study, and what the study calls it.

    `renamed` has the study's name and spec for each entry that it uses, unless all are the entries' own.
    """

    position: int
    dataset: str
    family: str
    lam_ratio: float | None
    renamed: Mapping[str, tuple[str, str]] | None = None


def begin_run(
    connection: sqlite3.Connection,
    study: Mapping[str, Any],
    command: str,
    solvers: Sequence[str],
    stored: Iterable[tuple[ProblemLabel, int]] = (),
    descriptions: Mapping[str, Any] | None = None,
) -> int:
    """Record a run, and at once the races that it takes over, so that its table never seems to lose any."""
    started = datetime.now(UTC).isoformat(timespec="seconds")
    row = {
        "started": started,
        "version": __version__,
        "command": command,
        "study": study,
        "solvers": solvers,
        "descriptions": descriptions or {},
    }
    with transaction(connection), keeping_checksums(connection):
        run = _insert(connection, "runs", row)
        for place, race in stored:
            _insert(connection, "problems", vars(place) | {"run": run, "race": race})
    return run


def finish_run(connection: sqlite3.Connection, run: int) -> None:
    with transaction(connection), keeping_checksums(connection):
        connection.execute("UPDATE runs SET finished = 1 WHERE id = ?", (run,))


def add_race(
    connection: sqlite3.Connection, run: int, place: ProblemLabel, race: RaceRecord, jobs: int = 1
) -> None:
    """Write the whole race, or nothing."""
    row = vars(race) | {"run": run, "lam": race.lams[-1], "path_points": len(race.lams), "jobs": jobs}
    del row["entries"]
    with transaction(connection), keeping_checksums(connection):
        race_id = _insert(connection, "races", row)
        _insert(connection, "problems", vars(place) | {"run": run, "race": race_id})
        for entry in race.entries:
            _add_entry(connection, race_id, entry)


def _add_entry(connection: sqlite3.Connection, race: int, entry: Entry) -> None:
    row = vars(entry) | {"race": race, "curve": _packed(entry.curve.points), "curve_exact": entry.curve.exact}
    del row["measurements"]
    row["scored_calls"] = [{k: v for k, v in vars(c).items() if k != "point"} for c in entry.scored_calls]
    _insert(connection, "entries", row)
    for measurement in entry.measurements:
        key = {"race": race, "solver": entry.solver, "target": measurement.target}
        row = vars(measurement) | key
        del row["samples"]
        _insert(connection, "measurements", row)
        for process, samples in measurement.samples.items():
            timing = {"process": process, "seconds": statistics.median(samples), "samples": _packed(samples)}
            _insert(connection, "timings", key | timing)


def _packed(numbers: Sequence[Any]) -> bytes:
    return np.array(numbers, dtype="<f8").tobytes()


def _insert(connection: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> int:
    statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return int(connection.execute(statement, [_storable(value) for value in row.values()]).lastrowid or 0)


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return str(value).encode(errors="backslashreplace").decode()  # A file's name need not be UTF-8.
    return json_text(value) if isinstance(value, dict | list | tuple) else value
