"""The results of several folders in one report, export or table."""

import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from made_tables import MACHINES, make_tables, row

import lassorace
from lassorace.errors import InputError
from lassorace.racing.commands.cli.main import commands
from lassorace.racing.reports.export.figure_files import one_figure
from lassorace.racing.reports.export.formats import TABLE_FORMATS
from lassorace.racing.reports.export.selection import Choice, FigureChoice
from lassorace.racing.reports.export.several import selections
from lassorace.racing.reports.html.several import write_report_of
from lassorace.racing.reports.ranking.differences import differences
from lassorace.racing.store.folders import Folder, joined

STORES = Path(__file__).parents[1] / "store"
AWKWARD = "</template><img src=x>"


def folder(name, times, machine="box", **columns):
    rows = [
        row(solver, seconds, **{"dataset": "shared", "machine": machine} | columns)
        for solver, seconds in times.items()
    ]
    return Folder(name, replace(make_tables(rows), machines={machine: MACHINES["box"]}))


# On the quick machine even the loser beats the winner of the slow one.
SLOW = folder("slow", {"a": 1.0, "b": 2.0}, "old box")
QUICK = folder("quick", {"a": 0.03, "b": 0.01, "c": 0.05}, "new box", fingerprint="edited")


def command(*words):
    return CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def stores(tmp_path):
    """Of formats 1 and 2, for two models."""
    return [shutil.copytree(STORES / f"format-{k}", tmp_path / f"alice-{k}") for k in (1, 2)]


def test_load_keeps_every_row_and_no_race_spans_two_folders(stores):
    both = lassorace.load(*stores, names=["lasso", "logistic"])
    for name, store in zip(["lasso", "logistic"], stores, strict=True):
        alone = lassorace.load(store)
        for whole, own in ((both.table, alone.table), (both.curves, alone.curves)):
            part = whole[whole["folder"] == name].reset_index(drop=True)
            pd.testing.assert_frame_equal(part[own.columns].drop(columns="race"), own.drop(columns="race"))
    assert both.table.groupby("race")["folder"].nunique().max() == 1
    assert set(both.curves.merge(both.table, on=["race", "solver"]).eval("folder_x == folder_y")) == {True}
    titles = [axes.get_title() for axes in both.plot("gap", lam_ratios=0.5).axes]
    assert {re.match(r"\w+", title)[0] for title in titles} == {"lasso", "logistic"}


def test_a_folder_given_twice_or_copied_counts_once(stores, tmp_path):
    copy = shutil.copytree(stores[0], tmp_path / "copy")
    table = lassorace.load(stores[0], stores[0], stores[1], copy).table
    assert list(table["folder"].unique()) == ["folder 1", "folder 3"]
    done = command("export", stores[0], copy)
    assert len(pd.read_csv(io.StringIO(done.stdout))) == len(lassorace.load(copy).table)
    assert f"folder 2 is {copy}, which is left out" in done.stderr


@pytest.mark.parametrize("name", ["all.html", "all.md", "all.tex", "all.csv", "all.json", "all.svg"])
def test_each_output_says_where_it_was_measured_and_names_no_path(stores, tmp_path, name):
    done = command("report" if name == "all.html" else "export", *stores, "-o", tmp_path / name)
    assert done.exit_code == 0, done.output
    text = (tmp_path / name).read_text()
    assert all(words in text for words in ("folder 1", "folder 2", "AMD EPYC"))
    assert "alice" not in text
    assert name.endswith(("csv", "json")) or "The versions of the measuring rules differ" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["report"], "Give -o FILE"),
        (["export", "--format", "pdf"], "Give -o PATH"),
        (["export", "--name", "one"], "2 folders need 2 names, not 1"),
        (["export", "--name", "x", "--name", "x"], "a name of its own"),
        (["export", "nowhere"], "nowhere"),
        (["export", "--format", "markdown", "--solver", "absent"], '"absent"'),
        (["export", "--format", "markdown", "--solver", "renamed", "--dataset", "example"], "no folder has"),
    ],
)
def test_what_cannot_be_meant_is_refused(stores, words, message):
    with pytest.raises(InputError, match=message):
        command(*words, *stores)


def test_a_page_replaces_nothing_but_a_page(stores):
    before = (store := stores[1] / "results.sqlite").read_bytes()
    with pytest.raises(InputError, match="left as it is"):
        command("report", *stores, "-o", store)
    assert store.read_bytes() == before


TIMES = st.dictionaries(st.sampled_from("abc"), st.floats(1e-4, 10), min_size=1)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(TIMES, TIMES)
def test_a_time_is_only_ever_set_against_the_best_of_its_own_folder(first, second):
    shown = selections([folder("one", first), folder("two", second)], Choice())
    for selection, times in zip(shown, (first, second), strict=True):
        ratios = {each.name: each.mean_ratio for each in selection.summary.leaderboards[1e-6]}
        assert ratios == pytest.approx({s: min(t / min(times.values()), 1000) for s, t in times.items()})


def test_a_parameter_that_varies_only_between_folders_gets_a_column():
    sizes = [folder(f"at {p}", {"a": 1.0}, dataset=f"gaussian[p={p}]") for p in (10, 20)]
    assert list(joined(sizes).table["dataset_p"]) == [10, 20]
    with pytest.raises(ValueError, match="must hold within one folder"):
        one_figure(sizes, Choice(), FigureChoice("scaling"))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ({}, []),
        ({"fingerprint": "edited"}, ["The code differs for a: one against two."]),
        ({"parameters": {"omega": 1.5}}, ["The parameter omega differs for a: 1.2 in one; 1.5 in two."]),
        ({"versions": {"numpy": "2.4"}}, ["The version of numpy differs for a: 2.1.0 in one; 2.4 in two."]),
        ({"data_fingerprint": "other"}, ["The data differs under one name: shared."]),
        ({"rules": 1}, ["The versions of the measuring rules differ: 2 in one; 1 in two."]),
        ({"threads": 8}, ["The threads for each solver differ: 1 in one; 8 in two."]),
    ],
)
def test_what_differs_is_said_and_nothing_else(other, expected):
    alike = {"rules": 2, "parameters": {"omega": 1.2}}
    assert (
        differences([folder("one", {"a": 1.0}, **alike), folder("two", {"a": 2.0}, **alike | other)])
        == expected
    )


def test_a_solver_that_one_lacks_and_a_shared_measurement_are_said():
    lacking, copied = differences([SLOW, folder("more", {"a": 1.0, "b": "missing", "c": 3.0}, "old box")])[
        ::-1
    ]
    assert lacking.endswith("slow lacks c; more lacks b.")
    assert copied.startswith("slow and more hold the same measurements of 1 problem")


def test_a_choice_applies_to_the_folders_that_have_it_and_the_rest_are_named():
    text = TABLE_FORMATS["markdown"]([SLOW, QUICK], Choice(solvers=["c"], rename={"c": "third"}))
    assert "Left out, with no such results: slow." in text
    assert "Only third raced" in text
    assert "Of all the solvers, b is first." in text


@pytest.mark.parametrize("kind", ["profile", "winners", "gap"])
def test_a_figure_has_panels_for_each_folder_and_draws_what_would_mislead(kind):
    figure = one_figure(
        [SLOW, QUICK, folder("failed", {"d": "crashed"})], Choice(), FigureChoice(kind, colors={"c": "navy"})
    )
    assert [axes.get_title() for axes in figure.axes] == ["slow", "quick"]
    drawn = " ".join(" ".join(text.get_text() for text in figure.texts).split())
    assert "quick: measured on new box" in drawn
    assert "The code differs for a, b" in drawn
    assert "failed: It has nothing to draw here." in drawn


def test_a_solver_that_does_not_take_a_folders_model_has_not_failed_there(tmp_path):
    other = folder("other", {"a": "unsupported", "b": "crashed", "c": 1})
    write_report_of([SLOW, other], page := tmp_path / "all.html")
    assert page.read_text().count("<td><small>unsupported</small></td>") == 1


def test_the_page_sets_folders_side_by_side_and_opens_each_report(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the PATH")
    empty = Folder("unfinished", make_tables([], finished=False))
    write_report_of([SLOW, replace(QUICK, name=AWKWARD), empty], tmp_path / "all.html")
    with playwright.sync_playwright() as driver:
        page, errors = driver.chromium.launch(executable_path=chromium).new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((tmp_path / "all.html").as_uri())
        rows = [" ".join(text.split()) for text in page.locator("tbody tr").all_inner_texts()]
        assert [re.findall(r"(?<=place )\d|not raced", each) for each in rows[:3]] == [
            ["1", "2"],
            ["2", "1"],
            ["not raced", "3"],
        ]
        assert rows[3:] == [
            "shared, ratio 0.1 slow old box a b 2.00\N{MULTIPLICATION SIGN}",
            f"shared, ratio 0.1 {AWKWARD} new box b a 3.00\N{MULTIPLICATION SIGN}",
        ]
        page.get_by_role("link", name=f"The whole report of {AWKWARD}").click()
        page.locator("#solvers summary").click()
        page.get_by_role("button", name="Only c").click()
        page.reload()
        assert page.locator(".ranking tbody tr:visible .name").all_inner_texts() == ["c"]
        assert "measured on new box" in page.locator("header").inner_text()
        page.get_by_role("link", name="All runs").click()
        playwright.expect(page.locator("h1")).to_have_text("Solver races from 3 folders")
        assert (page.locator("img").count(), errors) == (0, [])
