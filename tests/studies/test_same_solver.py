"""What counts as the same measurement: names do not matter, and rules and `fresh` do."""

import sqlite3
import tomllib
from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.store.records import RULES
from lassorace.racing.studies import running

PLUGIN = """
@lassorace.solver("mine", tol_floor=10)
def mine(problem, tol, max_iter, *, omega=1.0, extra=0):
    return ista_after(problem, 100 + round(omega))
"""


@pytest.fixture
def race(tmp_path):
    file = write_plugins(tmp_path / "mine.py", PLUGIN)

    def run(*arguments, **options):
        specs = [f"{file}[{each}]" for each in arguments]
        lassorace.run([DATASET], specs, [0.5], [1e-6], tmp_path / "out", **options)
        return read_tables(tmp_path / "out")

    return run


def test_another_spelling_or_label_shows_the_stored_numbers_under_the_new_name(race):
    first = race("omega=1")
    for arguments, name in [("omega=1.0", "mine[omega=1.0]"), ("", "mine"), ("extra=0,label=new", "new")]:
        again = race(arguments)
        for frame in ("table", "curves", "timings"):
            assert_frame_equal(getattr(again, frame), getattr(first, frame).assign(solver=name))
    assert again.entries.spec[0].endswith("mine.py[extra=0,label=new]")
    assert list(race("extra=false").table.run) == [5]


def test_two_labels_of_one_solver_are_measured_separately(race):
    race("label=a")
    both = race("label=b", "label=a")
    assert list(both.table.run) == [2, 2]
    assert both.timings.groupby("process").solver.nunique().max() == 1
    assert sorted(race("label=c", "label=d").table.seconds) == sorted(both.table.seconds)


def test_labels_that_change_places_keep_their_solvers_numbers(race):
    first = race("omega=1,label=a", "omega=2,label=b").table
    swapped = race("omega=1,label=b", "omega=2,label=a").table
    assert_frame_equal(swapped, first.assign(solver=["b", "a"]))
    assert list(race("omega=2,label=a").table.seconds) == [first.seconds[1]]


def test_fresh_measures_again_keeps_the_old_and_is_no_part_of_the_study(race, tmp_path):
    first, again = race(""), race("", fresh=True)
    assert list(again.table.run) == list(race("").table.run) == [2]
    assert (again.run.study, again.run.command) == (first.run.study, first.run.command)
    assert "fresh" not in tomllib.loads((tmp_path / "out" / "study.toml").read_text())
    with sqlite3.connect(tmp_path / "out" / "results.sqlite") as store:
        assert store.execute("SELECT count(*) FROM races").fetchone() == (2,)


def test_nothing_found_under_other_rules_is_used(race, monkeypatch, capsys):
    add_race = running.add_race

    def under_other_rules(connection, run, label, record, *more):
        wrong = replace(record, rules=RULES + 1, lower=(0.0,), upper=(0.0,))
        add_race(connection, run, label, wrong, *more)

    with monkeypatch.context() as patch:
        patch.setattr(running, "add_race", under_other_rules)
        race("")
    table = race("").table
    assert table[["run", "rules", "status"]].to_numpy().tolist() == [[2, RULES, "reached"]]
    assert "1 of the problems are stored under other rules" in capsys.readouterr().err
