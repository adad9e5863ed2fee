"""Opening the results file, and refusing one that this version can't read."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from lassorace.errors import InputError

FILE_NAME = "results.sqlite"
FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"LSRC", "big")


@contextmanager
def opened(folder: Path | None, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """The store in `folder`, or with None a new one in memory. SQLite's errors become InputError."""
    path = None if folder is None else _path(folder, create)
    try:
        # Writable even for a reader, who may have to roll back what a killed run left half written.
        address = (
            ":memory:" if path is None else f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        )
        connection = sqlite3.connect(address, uri=True, timeout=60, isolation_level=None)
        try:
            connection.execute("PRAGMA trusted_schema = OFF")
            if _format(connection, path, create) < FORMAT:
                if not create:
                    # Reading never changes a file.
                    with closing(connection) as original:
                        original.backup(connection := sqlite3.connect(":memory:", isolation_level=None))
                _migrate(connection)
            yield connection
        finally:
            connection.close()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {_cause(error)}") from error


@contextmanager
def claimed(folder: Path | None) -> Iterator[sqlite3.Connection]:
    """The store, for one run alone to add to. The claim ends with the process, however that ends."""
    with ExitStack() as stack:
        if folder is not None:
            descriptor = os.open(_path(folder, create=True).parent, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another run is writing to {folder}. Wait for it, or choose another with -o."
                ) from None
            except OSError:
                pass  # Some network disks can't lock a folder. SQLite still keeps each write whole.
        yield stack.enter_context(opened(folder, create=True))


@contextmanager
def transaction(connection: sqlite3.Connection, *, writing: bool = True) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
    with connection:
        yield


def _path(folder: Path, create: bool) -> Path:
    path = folder if folder.suffix == ".sqlite" and folder.is_file() else folder / FILE_NAME
    if create:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is a file" if folder.is_file() else error.strerror
            raise InputError(
                f"{folder} can't be the results folder: {reason}. Choose another with -o."
            ) from None
    elif not path.is_file():
        raise _no_results(folder)
    return path


def _no_results(folder: Path) -> InputError:
    return InputError(f"{folder} holds no results. Make some with: lassorace run -o {folder}")


def _format(connection: sqlite3.Connection, path: Path | None, create: bool) -> int:
    with transaction(connection, writing=create):
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            if path is not None and not create:
                raise _no_results(path.parent)
            _apply_format(connection, 1)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} is a database, but not one of lassorace's results.")
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(
            f"{path} has format {found}, which is newer than this lassorace can read ({FORMAT}). "
            "Upgrade lassorace to open it."
        )
    return found


def _migrate(connection: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves either the old file or the new."""
    with transaction(connection):
        for number in range(connection.execute("PRAGMA user_version").fetchone()[0] + 1, FORMAT + 1):
            _apply_format(connection, number)


def _apply_format(connection: sqlite3.Connection, number: int) -> None:
    # Not executescript, which would commit.
    for statement in Path(__file__).with_name(f"format-{number}.sql").read_text().split(";\n"):
        connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {number}")


def _cause(error: sqlite3.DatabaseError) -> str:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return f"can't be written ({error}). What was finished is kept: free some space and run it again."
    if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
        return f"this is not a results file, or it is damaged ({error})."
    return f"{error}."
