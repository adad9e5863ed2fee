import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from command import lassorace_command
from pandas.testing import assert_frame_equal

import lassorace
from lassorace.errors import InputError
from lassorace.racing.reports.html.report import write_report
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.store.database import FORMAT, opened

RELEASED = (Path(__file__).parent / "format-1" / "results.sqlite").read_bytes()
FRAMES = ("table", "curves", "timings", "races", "entries")


def stored(folder, content):
    (folder / "results.sqlite").write_bytes(content)
    return folder


@pytest.fixture
def current(tmp_path):
    with opened(stored(tmp_path, RELEASED), create=True):
        return (tmp_path / "results.sqlite").read_bytes()


def changed_copies(content, count):
    """One bit or one byte is changed, in the header or in a part that is in use."""
    chance = random.Random(0)
    for place in [*range(16, 108), *chance.sample([k for k, byte in enumerate(content) if byte], count)]:
        copy = bytearray(content)
        copy[place] ^= chance.choice([1, 2, 4, 8, 16, 32, 64, 128, 255])
        yield copy


def tables_or_one_line(folder):
    try:
        return read_tables(folder)
    except InputError as error:
        message = str(error)
    assert "\n" not in message
    assert "damaged" in message or "newer" in message
    return None


def assert_same(found, expected):
    assert (found.run, found.machines) == (expected.run, expected.machines)
    for name in FRAMES:
        assert getattr(found, name).equals(getattr(expected, name))


def test_a_changed_byte_gives_the_same_tables_or_one_line(tmp_path, current):
    expected = read_tables(tmp_path)
    outcomes = [tables_or_one_line(stored(tmp_path, copy)) for copy in changed_copies(current, 300)]
    for tables in filter(None, outcomes):
        assert_same(tables, expected)
    assert outcomes.count(None) > 200


def test_a_changed_byte_of_format_1_gives_tables_or_one_line(tmp_path):
    outcomes = [tables_or_one_line(stored(tmp_path, copy)) for copy in changed_copies(RELEASED, 150)]
    assert outcomes.count(None) > 40
    write_report(next(filter(None, reversed(outcomes))), tmp_path / "report.html")


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"reached", b"reaches"), (b'"targets"', b'"tarpets"'), (b'"system"', b'"sistem"'), (b'["', b'{"')],
)
def test_format_1_is_held_to_the_values_that_a_run_writes(tmp_path, before, after):
    with pytest.raises(InputError, match="damaged"):
        lassorace.load(stored(tmp_path, RELEASED.replace(before, after)))


def test_a_file_cut_short_is_refused_and_never_written_over(tmp_path, current):
    for content in (RELEASED, current):
        for size in {1, 15, 100, *range(512, len(content), 1024), *range(4096, len(content), 4096)} | {
            len(content) - cut for cut in (1, 500)
        }:
            assert tables_or_one_line(stored(tmp_path, content[:size])) is None
            with pytest.raises(InputError, match="damaged"), opened(tmp_path, create=True):
                pass
            assert (tmp_path / "results.sqlite").read_bytes() == content[:size]


@pytest.mark.parametrize(
    "words",
    [
        "report .",
        "export .",
        "compare . --baseline cd",
        "publish . -o site",
        "run -d example -s cd -o .",
        "run -d example -s cd -o . --dry-run",
    ],
)
def test_every_command_exits_with_one_line(tmp_path, current, words):
    done = lassorace_command(*words.split(), cwd=stored(tmp_path, current.replace(b"reached", b"stalled", 1)))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "damaged" in done.stderr


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("SQLITE_IOERR_LOCK", "locked"),
        ("SQLITE_IOERR_RDLOCK", "locked"),
        ("SQLITE_BUSY", "locked"),
        ("SQLITE_IOERR_READ", "disk reports a fault"),
        ("SQLITE_FULL", "free some space"),
    ],
)
def test_only_a_failed_write_is_called_a_full_disk(tmp_path, name, cause):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorname = name
    with pytest.raises(InputError, match=cause) as raised, opened(tmp_path, create=True):
        raise error
    assert ("space" in str(raised.value)) == (name == "SQLITE_FULL")


def test_reading_format_1_changes_nothing_and_migrating_it_loses_nothing(tmp_path, current):
    migrated = read_tables(tmp_path)
    assert_same(read_tables(stored(tmp_path, RELEASED)), migrated)
    assert (tmp_path / "results.sqlite").read_bytes() == RELEASED != current


def migration_survives(folder, statements):
    """Migrate in a process that dies at that statement, and whose small cache makes it write early."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    connect, seen = sqlite3.connect, []

    def count(statement):
        seen.extend([statement] if seen or "ALTER" in statement else [])
        if len(seen) > statements:
            os._exit(1)

    def dying(address, **options):
        connection = connect(address, **options)
        if address != ":memory:":
            connection.execute("PRAGMA cache_size = 1")
            connection.set_trace_callback(count)
        return connection

    try:
        sqlite3.connect = dying
        with opened(folder, create=True):
            pass
    finally:
        os._exit(0)


def test_a_kill_during_the_migration_leaves_the_old_file_or_the_new(tmp_path):
    expected, formats = lassorace.load(stored(tmp_path, RELEASED)).table, []
    while not formats or formats[-1] == 1:
        folder = shutil.copytree(
            tmp_path, tmp_path / str(len(formats)), ignore=shutil.ignore_patterns("[0-9]*")
        )
        survived = migration_survives(folder, len(formats))
        assert_frame_equal(lassorace.load(folder).table, expected)
        with closing(sqlite3.connect(folder / "results.sqlite")) as connection:
            formats += connection.execute("PRAGMA user_version").fetchone()
        assert formats[-1] == (FORMAT if survived else 1)
        assert survived or (folder / "results.sqlite").read_bytes() == RELEASED
    assert len(formats) > 5
