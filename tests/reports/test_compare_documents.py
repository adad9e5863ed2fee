"""Comparisons of versions, and comparisons as Markdown and JSON."""

import json
import math
from dataclasses import replace

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from made_tables import make_tables, row
from markdown_it import MarkdownIt
from scipy import stats

from benchmarks.speed.toy_library import make_repository
from lassorace.errors import printable
from lassorace.racing.commands.cli import revisions
from lassorace.racing.commands.revisions.pairing import PairedSolvers
from lassorace.racing.reports.compare.comparison import against_baseline, between_revisions
from lassorace.racing.reports.compare.documents import as_json, as_markdown
from lassorace.racing.reports.export.documents import markdown
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.ranking.verdict import verdict

NAMES = {"mine": ("old", "new")}


def versions(old, new, *, processes="", noise=0.02, **columns):
    """One plugin under two interpreters. `columns` are the new one's."""
    shared = {"plugin": "mine", "noise": noise}
    rows = [
        row("old", old, parameters={"python": "a/python"}, **shared),
        row("new", new, **{"parameters": {"python": "b/python"}} | shared | columns),
    ]
    tables = make_tables(rows, points=0)
    return replace(tables, timings=tables.timings.assign(process=lambda frame: frame["process"] + processes))


def compared(*runs):
    return between_revisions(runs, NAMES, "main", "HEAD", [])


@pytest.mark.parametrize(("more", "flagged"), [({}, True), ({"omega": 1.5}, False)])
def test_the_interpreter_does_not_hide_a_worse_answer(more, flagged):
    tables = versions(1, 1, tol=1e-6, parameters={"python": "b/python", **more})
    assert ("needs tol 1e-6, where 1e-4" in as_markdown(against_baseline(tables, "old"), None)) is flagged


@pytest.mark.parametrize(
    ("new", "ending"),
    [
        (2, "2.00 times as fast as new (99% interval 1.86 to 2.16)."),
        (1.001, "and can't be told apart from new."),
        ("stalled", "and no other did."),
    ],
)
def test_a_race_of_versions_advises_none_and_pools_none(new, ending):
    tables = versions(1, new)
    assert verdict(summarize(tables)) == f"In this race of versions, old reached a gap of 1e-6, {ending}"
    assert "best of" not in markdown(tables)


def test_only_a_race_of_variants_has_advice_and_a_best_of():
    for parameters, expected in (({"python": "b/python"}, False), ({"omega": 1.5}, True)):
        page = report_html(versions(1, 2, parameters=parameters))
        assert [words in page for words in ("Use old", "What to call", "best of 2")] == [expected] * 3


def test_markdown_has_the_pass_or_fail_first_and_then_what_changed():
    assert as_markdown(compared(versions(1, 1)), 1.2).startswith("## Passed\n\nNo target was lost")
    assert as_markdown(compared(versions(1, 1)), None).startswith("### Overall, against main")
    text = as_markdown(compared(versions(1, "crashed", message="NameError: x")), 1.2)
    assert text.startswith("## Failed\n\n- mine lost 1 target.\n")
    assert "reached -&gt; crashed (1e-6)" in text
    assert "NameError: x (1e-6)" in text


@given(st.lists(st.sampled_from([*"a1-+*_#|`<>[]()\\&!.\n\x1b", "1. a", "- a", "<b>", "&lt;"]), min_size=1))
def test_a_name_stays_text_in_markdown(parts):
    name = "".join(parts) + "z"
    comparison = between_revisions([versions(1, "stalled")], {name: ("old", "new")}, "main", "HEAD", [])
    tokens = MarkdownIt().enable("table").parse(as_markdown(comparison, 1.2))
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text"}
    texts = {"".join(child.content for child in children) for children in inline}
    shown = printable(name).replace("\n", " ").lstrip()
    assert {shown, f"{shown} lost 1 target.", f"{shown}: lost 1 target of 1."} <= texts


def test_json_has_the_numbers_and_null_where_there_is_none():
    slower = json.loads(as_json(compared(versions(1, 2)), 1.2))
    (solver,) = slower["solvers"]
    assert (slower["passed"], slower["baseline"], slower["revision"]) == (False, "main", "HEAD")
    assert (solver["speed_up"], solver["difference"]) == (pytest.approx(0.5), "slower")
    assert solver["high"] == pytest.approx(0.5 * math.exp(stats.t.ppf(0.995, 4) * 0.02 * math.sqrt(2 / 3)))
    stalled = json.loads(as_json(compared(versions(1, "stalled")), None))
    (target,) = stalled["solvers"][0]["problems"][0]["targets"]
    assert (stalled["passed"], stalled["solvers"][0]["speed_up"]) == (None, None)
    assert (target["lost"], target["old"]["seconds"], target["new"]["seconds"]) == (True, 1, None)


def test_pooled_runs_count_each_process_and_cancel_the_drift_between_them():
    first, second = versions(1, 1.5, noise=0.07), versions(3, 4.5, noise=0.07, processes="again")
    assert compared(first).regressions(1.2) == []
    assert "too noisy to rule out a slowdown above 1.2" in as_markdown(compared(first), 1.2)
    pooled = compared(first, second)
    reach = stats.t.ppf(0.995, 8) * 0.07 * math.sqrt(2 / 6)
    assert pooled.solvers[0].overall.high == pytest.approx(math.exp(reach) / 1.5)
    assert (len(pooled.regressions(1.2)), pooled.doubts(1.2), pooled.reliability.times) == (1, [], 4)


@pytest.mark.parametrize(
    ("new", "noise", "runs", "code"),
    [(1, 0.02, 1, 0), (1.5, 0.02, 1, 1), (1.5, 0.07, 2, 1), (1, 0.07, 2, 0), (1.2, 0.07, 3, 0)],
)
def test_only_a_run_that_leaves_doubt_is_repeated(new, noise, runs, code, monkeypatch, tmp_path):
    fresh = []

    def measured(study, out, report):
        fresh.append(study.options.fresh)
        return versions(1, new, noise=noise, processes=str(len(fresh)))

    make_repository(tmp_path, {})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "lassorace.racing.commands.revisions.environments.environment_for", lambda *arguments: None
    )
    monkeypatch.setattr(
        "lassorace.racing.commands.revisions.pairing.paired", lambda *arguments: PairedSolvers(NAMES, ["cd"])
    )
    monkeypatch.setattr(revisions, "_measured", measured)
    words = ["main", "HEAD", "-s", "cd", "--fail-if-slower", "1.2"]
    assert CliRunner().invoke(revisions.revisions, words, standalone_mode=False).return_value == code
    assert fresh == [False, True, True][:runs]


def test_revisions_with_different_numpy_draw_a_warning():
    assert compared(versions(1, 1)).warnings == []
    (warning,) = compared(versions(1, 1, versions={"numpy": "1.26.4"})).warnings
    assert "numpy: 2.1.0 -> 1.26.4" in warning
