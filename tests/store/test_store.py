import sqlite3
from dataclasses import replace

import pytest

import lassorace
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.status import Status
from lassorace.racing.store.database import opened
from lassorace.racing.store.records import Curve, Entry, Measurement, RaceRecord
from lassorace.racing.store.writing import ProblemLabel, add_race, begin_run

MEASUREMENT = Measurement(1e-6, Status.REACHED, iterations=7, seconds=0.25, samples={"a": (0.1, 0.2, 0.6)})
ENTRY = Entry(
    "cd",
    "cd",
    "cd",
    {"x": 1.5},
    "code",
    {"numpy": "2"},
    "sweep",
    (MEASUREMENT,),
    Curve(((1, 0.5, 0.125),), True),
)
RACE = RaceRecord(
    "data",
    5,
    5,
    25,
    False,
    ("centred",),
    2.0,
    (1.0,),
    (0.3,),
    (0.3,),
    0.0,
    {"name": "m"},
    60.0,
    None,
    1,
    (ENTRY,),
)


def store(folder, *datasets, race=RACE):
    with opened(folder, create=True) as connection:
        run = begin_run(connection, {"targets": [1e-6]}, "lassorace run", ["cd"])
        for position, dataset in enumerate(datasets):
            add_race(connection, run, ProblemLabel(position, dataset, dataset, 0.5), race)


def test_what_is_written_is_read(tmp_path):
    store(tmp_path, "first")
    tables = read_tables(tmp_path)
    row = tables.table.iloc[0]
    assert (row.problem, row.dataset, row.lam, row.status, row.seconds) == (
        "lasso",
        "first",
        1,
        "reached",
        0.25,
    )
    assert tables.curves[["iteration", "seconds", "objective_gap"]].to_numpy().tolist() == [[1, 0.5, 0.125]]
    assert tables.timings[["seconds", "samples"]].to_numpy().tolist() == [[0.2, 3]]
    assert (tables.entries.parameters[0], tables.races.notices[0]) == ({"x": 1.5}, ["centred"])


def test_runs_add_up_and_the_table_is_the_latest_with_results(tmp_path):
    store(tmp_path, "first")
    store(tmp_path, "second")
    store(tmp_path)
    assert lassorace.load(tmp_path).table[["dataset", "run"]].to_numpy().tolist() == [["second", 2]]
    with sqlite3.connect(tmp_path / "results.sqlite") as connection:
        assert connection.execute("SELECT count(*) FROM measurements").fetchone() == (2,)


def test_a_race_that_fails_midway_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="UNIQUE"):
        store(tmp_path, "first", race=replace(RACE, entries=(ENTRY, ENTRY)))
    assert lassorace.load(tmp_path).table.empty


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    store(tmp_path, "first")
    with sqlite3.connect(tmp_path / "results.sqlite") as connection:
        connection.execute("PRAGMA user_version = 99")
    before = (tmp_path / "results.sqlite").read_bytes()
    for use in (lassorace.load, store):
        with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
            use(tmp_path)
    assert (tmp_path / "results.sqlite").read_bytes() == before


def test_other_files_are_refused_by_cause(tmp_path):
    with pytest.raises(ValueError, match="holds no results"):
        lassorace.load(tmp_path)
    with sqlite3.connect(tmp_path / "results.sqlite") as connection:
        connection.execute("CREATE TABLE mine (a)")
    with pytest.raises(ValueError, match="not one of lassorace's"):
        store(tmp_path)
    (tmp_path / "results.sqlite").write_text("some text, long enough to hold a header" * 9)
    with pytest.raises(ValueError, match="not a results file"):
        lassorace.load(tmp_path)
