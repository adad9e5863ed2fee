"""Earlier races, read back as the records that were written."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassorace.racing.status import Status
from lassorace.racing.store.records import Curve, Entry, Measurement, RaceRecord


@dataclass(frozen=True)
class StoredRace:
    """`version` is that of the lassorace that measured it. Samples, answers and scores are left out."""

    id: int
    version: str
    race: RaceRecord


def holds_races(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT 1 FROM races").fetchone() is not None


def latest_run(connection: sqlite3.Connection) -> int | None:
    """A run that ended before its first problem must not hide the study before it."""
    query = "SELECT id FROM runs ORDER BY id IN (SELECT run FROM problems) DESC, id DESC"
    return next((run for (run,) in connection.execute(query)), None)


def last_fingerprints(connection: sqlite3.Connection, problem: str) -> dict[str, str]:
    """For each dataset's name, the fingerprint of the data that it last stood for, as a model prepares it."""
    query = """
        SELECT dataset, data_fingerprint FROM problems JOIN races ON id = race
        WHERE problem = ? ORDER BY problems.run
    """
    return dict(connection.execute(query, (problem,)))


def latest_problems(connection: sqlite3.Connection) -> list[tuple[str, str, float, int]]:
    """The dataset's name, model, lam and number of path points of each problem in the table."""
    query = """
        SELECT dataset, model, lam, path_points FROM problems JOIN races ON id = race
        WHERE problems.run = (SELECT max(run) FROM problems)
    """
    return connection.execute(query).fetchall()


def library_names(connection: sqlite3.Connection) -> set[str]:
    """Of all that any stored entry loaded."""
    rows = connection.execute("SELECT DISTINCT libraries FROM entries")
    return {name for (text,) in rows for name in json.loads(text)}


def libraries_of_run(connection: sqlite3.Connection, run: int) -> dict[str, dict[str, str]]:
    """By the fingerprint of a plugin's code, the digests of all that it loaded in that run's study."""
    query = "SELECT DISTINCT fingerprint, libraries FROM entries JOIN problems USING (race) WHERE run = ?"
    found: dict[str, dict[str, str]] = {}
    for fingerprint, text in connection.execute(query, (run,)):
        found.setdefault(fingerprint, {}).update(json.loads(text))
    return found


def races_on(
    connection: sqlite3.Connection, model: str, fingerprint: str, lam: float, points: int
) -> Iterator[StoredRace]:
    """Those of this problem, the newest first. lam_max, and so lam, may differ in its last bits."""
    query = """
        SELECT races.*, version FROM races JOIN runs ON runs.id = run
        WHERE model = ? AND data_fingerprint = ? AND path_points = ? AND lam BETWEEN ? AND ?
        ORDER BY races.id DESC
    """
    for row in _rows(connection, query, model, fingerprint, points, lam * (1 - 1e-13), lam * (1 + 1e-13)):
        for name in ("notices", "lams", "lower", "upper"):
            row[name] = tuple(json.loads(row[name]))
        row |= {name: json.loads(row[name]) for name in ("machine", "metrics", "score_failures")}
        row["entries"] = tuple(_entries(connection, row["id"]))
        yield StoredRace(row["id"], row["version"], _record(RaceRecord, row))


def _entries(connection: sqlite3.Connection, race: int) -> Iterator[Entry]:
    measurements: dict[str, list[Measurement]] = {}
    for row in _rows(connection, "SELECT * FROM measurements WHERE race = ?", race):
        row |= {
            "status": Status(row["status"]),
            "answer": None,
            **{name: bool(row[name]) for name in ("iterations_exact", "busy")},
        }
        measurements.setdefault(row["solver"], []).append(_record(Measurement, row))
    for row in _rows(connection, "SELECT * FROM entries WHERE race = ?", race):
        points = np.frombuffer(row["curve"], "<f8").reshape(-1, 3).tolist()
        row |= {name: json.loads(row[name]) for name in ("parameters", "versions", "libraries")}
        row["curve"] = Curve(tuple(map(tuple, points)), bool(row["curve_exact"]))
        row["self_timed"], row["scored_calls"] = bool(row["self_timed"]), ()
        yield _record(Entry, row | {"measurements": tuple(measurements.get(row["solver"], ()))})


def _rows(connection: sqlite3.Connection, query: str, *values: object) -> list[dict[str, Any]]:
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor]


def _record(kind: Any, row: dict[str, Any]) -> Any:
    return kind(**{name: row[name] for name in kind.__dataclass_fields__ if name in row})
