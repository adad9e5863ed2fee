"""Noticing that a results file has changed since it was written. SQLite itself keeps no checksums.

Since format 2 each table has one. In format 1, a number that became another plausible one goes unnoticed.
"""

import itertools
import marshal
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lassorace.racing.status import Status

_TABLES = ("runs", "races", "problems", "entries", "measurements", "timings")
_JSON = {
    "runs": {"study": "object", "solvers": "array"},
    "races": {"machine": "object", **dict.fromkeys(("notices", "lams", "lower", "upper"), "array")},
    "entries": {"parameters": "object", "versions": "object"},
}
# Format 1 has no checksums. No row of a sound file is found by any of these.
_IMPOSSIBLE = (
    "pragma_foreign_key_check",
    "runs WHERE datetime(started) IS NULL OR NOT ifnull(json_array_length(study, '$.targets'), 0)",
    "races WHERE (SELECT count(*) FROM json_each(machine)"
    " WHERE key IN ('name', 'cpu', 'cores', 'memory_gb', 'system', 'python')) < 6",
    "races WHERE min(n, p, threads, jobs) < 1 OR NOT lam BETWEEN 0 AND 1e308"
    " OR path_points != json_array_length(lams) OR path_points != json_array_length(lower)"
    " OR path_points != json_array_length(upper)",
    "entries WHERE length(curve) % 24 OR path_mode NOT IN ('', 'own', 'warm', 'cold')",
    f"measurements WHERE status NOT IN {tuple(map(str, Status))}",
    "measurements WHERE status = 'reached' AND NOT ifnull(tol > 0 AND seconds > 0, 0)",
    "measurements WHERE NOT seconds BETWEEN seconds_low * 0.999999 AND seconds_high * 1.000001",
    "timings WHERE length(samples) % 8 OR NOT seconds BETWEEN 1e-12 AND 1e12",
    "problems JOIN runs ON runs.id = run, json_each(solvers) s, json_each(study, '$.targets') t"
    " WHERE NOT EXISTS (SELECT 1 FROM measurements m WHERE m.race = problems.race AND solver = s.value"
    " AND target BETWEEN t.value * 0.999999999999 AND t.value * 1.000000000001)",
)


class DamageError(sqlite3.DatabaseError):
    """The message says what is wrong with the file."""


def require_sound(connection: sqlite3.Connection, empty: sqlite3.Connection, size: int) -> None:
    """Raise DamageError, or SQLite's own. `empty` is a new store of the same format. `size` is in bytes."""
    # SQLite reads the missing end of a page as zeros.
    if size < _value(connection, "PRAGMA page_count") * _value(connection, "PRAGMA page_size"):
        raise DamageError("it is cut short")
    if any(_columns(connection, table) != _columns(empty, table) for table in (*_TABLES, "checksums")):
        raise DamageError("its tables are not those of its format")
    # Not quick_check, which does not hold the indexes to their tables.
    if _value(connection, "PRAGMA integrity_check(1)") != "ok":
        raise DamageError("it fails SQLite's integrity check")
    found = {table: _checksum(connection, table) for table in _TABLES}  # Also decodes all of the text.
    if not _columns(empty, "checksums"):
        _require_possible_values(connection)
    elif found != dict(connection.execute("SELECT name, value FROM checksums")):
        raise DamageError("its contents do not match their checksums")


def write_checksums(connection: sqlite3.Connection) -> None:
    rows = [(table, _checksum(connection, table)) for table in _TABLES]
    connection.executemany("REPLACE INTO checksums VALUES (?, ?)", rows)


@contextmanager
def keeping_checksums(connection: sqlite3.Connection) -> Iterator[None]:
    """Within a transaction that adds rows, or changes a run. It does not read the earlier races."""
    last = {table: _value(connection, f"SELECT ifnull(max(rowid), 0) FROM {table}") for table in _TABLES}
    last["runs"] = 0
    before = {table: _checksum(connection, table, last[table]) for table in _TABLES}
    yield
    for table in _TABLES:
        change = _checksum(connection, table, last[table]) - before[table]
        connection.execute("UPDATE checksums SET value = value + ? WHERE name = ?", (change, table))


def _checksum(connection: sqlite3.Connection, table: str, first_row: int | None = None) -> int:
    rows = connection.execute(
        f"SELECT * FROM {table}" + ("" if first_row is None else f" WHERE rowid >= {first_row}")
    )
    # Version 2 of marshal's format writes equal values as equal bytes. Nothing is ever read back from it.
    return sum(map(zlib.crc32, map(marshal.dumps, rows, itertools.repeat(2))))


def _require_possible_values(connection: sqlite3.Connection) -> None:
    mistyped = []
    for table in _TABLES:
        wrong = [f"typeof({c[1]}) NOT IN ('null', '{c[2].lower()}')" for c in _columns(connection, table)]
        wrong += [f"json_type({column}) != '{kind}'" for column, kind in _JSON.get(table, {}).items()]
        mistyped.append(f"{table} WHERE {' OR '.join(wrong)}")
    for rows in (*mistyped, *_IMPOSSIBLE):
        if _value(connection, f"SELECT EXISTS (SELECT 1 FROM {rows})"):
            raise DamageError("it holds values that no run writes")


def _columns(connection: sqlite3.Connection, table: str) -> list[Any]:
    return connection.execute(f"PRAGMA table_info({table})").fetchall()


def _value(connection: sqlite3.Connection, query: str) -> Any:
    return connection.execute(query).fetchone()[0]
