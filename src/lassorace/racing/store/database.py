"""Opening the results file, and refusing one that this version can't read."""

import os
import sqlite3
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from lassorace.errors import InputError, printable
from lassorace.racing.store.damage import DamageError, require_sound, write_checksums

FILE_NAME = "results.sqlite"
FORMAT = 3
_APPLICATION_ID = int.from_bytes(b"LSRC", "big")


@contextmanager
def opened(folder: Path | None, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """The store in `folder`, or with None a new one in memory. SQLite's errors become InputError."""
    path = None if folder is None else _prepared_path(folder, create)
    try:
        # Writable even for a reader, who may have to roll back what a killed run left half written.
        address = (
            ":memory:" if path is None else f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        )
        connection = sqlite3.connect(address, uri=True, timeout=60, isolation_level=None)
        try:
            connection.execute("PRAGMA trusted_schema = OFF")
            try:
                found = _checked_format(connection, path, create)
            except UnicodeDecodeError:  # In SQLite's own message.
                raise DamageError("the names of its tables are not text") from None
            if found < FORMAT:
                if not create:
                    # Reading never changes a file.
                    with closing(connection) as original:
                        original.backup(connection := sqlite3.connect(":memory:", isolation_level=None))
                with transaction(connection):  # So that a kill leaves either the old file or the new.
                    _upgrade(connection, FORMAT)
            yield connection
        finally:
            connection.close()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {_cause(error)}") from error


@contextmanager
def claimed(folder: Path | None) -> Iterator[sqlite3.Connection]:
    """The store, for one run alone to add to. The claim ends with the process, however that ends."""
    import fcntl  # Windows lacks it, and can still read results.

    with ExitStack() as stack:
        if folder is not None:
            descriptor = os.open(_prepared_path(folder, create=True).parent, os.O_RDONLY)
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
def previewed(folder: Path) -> Iterator[sqlite3.Connection]:
    """The store as a run would find it, with nothing made or changed. Refuses what a run would refuse."""
    path = _path(folder)
    _require_writable(path, folder)
    with opened(folder if path.is_file() and path.stat().st_size else None) as connection:
        yield connection


@contextmanager
def transaction(connection: sqlite3.Connection, *, writing: bool = True) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
    with connection:
        yield


def study_file_of(folder: Path, run: int) -> Path:
    """Where that run's study was saved."""
    numbered = _path(folder).with_name(f"study-{run}.toml")
    return numbered if numbered.exists() else numbered.with_name("study.toml")


def _path(folder: Path) -> Path:
    return folder if folder.suffix == ".sqlite" and folder.is_file() else folder / FILE_NAME


def _require_writable(path: Path, folder: Path) -> None:
    nearest = next(each for each in path.absolute().parents if os.path.lexists(each))
    if not nearest.is_dir():
        what = "it" if nearest == folder.absolute() else nearest
        raise _unusable(folder, f"{what} is a {'file' if nearest.exists() else 'broken link'}")
    if path.is_dir():
        raise _unusable(folder, f"{path} is a folder")
    for each in (nearest, path):
        if each.exists() and not os.access(each, os.W_OK):
            raise _unusable(folder, f"{each} is read-only")


def _unusable(folder: Path, reason: str | None) -> InputError:
    return InputError(f"{folder} can't be the results folder: {reason}. Choose another with -o.")


def _prepared_path(folder: Path, create: bool) -> Path:
    path = _path(folder)
    if create:
        try:
            _require_writable(path, folder)
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise _unusable(folder, error.strerror) from None
    elif not path.is_file():
        raise _no_results(folder)
    return path


def _no_results(folder: Path) -> InputError:
    return InputError(f"{folder} holds no results. Make some with: lassorace run -o {folder}")


def _checked_format(connection: sqlite3.Connection, path: Path | None, create: bool) -> int:
    """The store's format, once it is known to be sound. An empty file is made a store, if `create`."""
    with transaction(connection, writing=create):
        connection.execute("SELECT 1 FROM sqlite_master").fetchone()  # Locks, and rolls back a killed write.
        if path is None or not (size := path.stat().st_size):
            if path is not None and not create:
                raise _no_results(path.parent)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            _upgrade(connection, FORMAT)
            return FORMAT
        if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{path} is not one of lassorace's results files, or it is damaged.")
        found: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if found > FORMAT:
            raise InputError(
                f"{path} has format {found}, which is newer than this lassorace can read ({FORMAT}). "
                "Upgrade lassorace to open it."
            )
        with closing(sqlite3.connect(":memory:")) as empty:
            _upgrade(empty, found)
            require_sound(connection, empty, size)
    return found


def _upgrade(connection: sqlite3.Connection, wanted: int) -> None:
    for number in range(connection.execute("PRAGMA user_version").fetchone()[0] + 1, wanted + 1):
        # Not executescript, which would commit.
        for statement in Path(__file__).with_name(f"format-{number}.sql").read_text().split(";\n"):
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {number}")
    if wanted > 1:
        write_checksums(connection)


def _cause(error: sqlite3.DatabaseError) -> str:
    name = getattr(error, "sqlite_errorname", "")
    said = textwrap.shorten(printable(str(error)), 100)  # SQLite may quote the damaged bytes.
    if name.startswith(("SQLITE_BUSY", "SQLITE_PROTOCOL")) or name.endswith("LOCK"):
        return (
            f"can't be locked ({said}). Another program holds it, or its disk has no working locks, as on "
            "some network disks. Close that program, or use a folder on a local disk."
        )
    if name in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC"):
        return f"can't be written ({said}). What was finished is kept: free some space and run it again."
    if name.startswith("SQLITE_IOERR"):
        return f"its disk reports a fault ({name}). Check the disk, or use a folder on another."
    if name == "SQLITE_READONLY":
        return f"it is read-only, or its header is damaged ({said}). Use another folder."
    if not name or name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR", "SQLITE_TOOBIG")):
        return (
            f"this is not a results file, or it is damaged ({said}). "
            "Restore it from a copy, or measure again in another folder."
        )
    return f"{said}."
