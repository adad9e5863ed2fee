"""A time that a solver measured itself is marked wherever it is shown."""

import csv
import io
import json
import re

import pytest
from made_tables import make_tables, row
from matplotlib.text import Text
from rich.console import Console

from lassorace.racing.reports.compare.comparison import against_baseline, between_runs
from lassorace.racing.reports.compare.terminal import print_comparison
from lassorace.racing.reports.export import figure_files
from lassorace.racing.reports.export.formats import TABLE_FORMATS
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.notation import SELF_TIMED
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.reports.terminal.results import print_results
from lassorace.racing.store.records import TOLD_A_COUNT


def race(seconds=1.0, datasets=1, self_timed=True, solvers=("outer",)):
    """`inner` takes 2 s, by the harness's clock. The datasets are seeds of one family."""
    return make_tables(
        [
            row(solver, time, dataset=f"d{k}", family="d", self_timed=own)
            for k in range(datasets)
            for solver, time, own in [("inner", 2, False), *((s, seconds, self_timed) for s in solvers)]
        ]
    )


def printed(function, subject):
    console = Console(file=io.StringIO(), width=300)
    function(subject, console)
    return console.file.getvalue()


def assert_marked(text):
    """Every mention of the one solver, and none of the other."""
    mentions = re.findall(r"\bouter\b(?:\[.*?\])?( \(self-timed\))?", text)
    assert set(mentions) == {" (self-timed)"}
    assert "inner (self-timed)" not in text


@pytest.mark.parametrize("seconds", [1, 2, 4], ids=["first", "tied", "second"])
@pytest.mark.parametrize("datasets", [1, 2, 8], ids=["one race", "list", "winners"])
@pytest.mark.parametrize("solvers", [["outer"], ["outer", "outer[k=2]"]], ids=["alone", "variants"])
def test_the_terminal_and_typeset_tables_mark_it(seconds, datasets, solvers):
    tables = race(seconds, datasets, solvers=solvers)
    markdown = TABLE_FORMATS["markdown"](tables).replace("\\", "")
    latex = re.sub("[{}]", "", TABLE_FORMATS["latex"](tables))
    for text in (printed(print_results, tables), markdown, latex):
        assert_marked(text)
        assert SELF_TIMED in text


def test_nothing_is_marked_where_the_harness_took_every_time():
    plain = race(self_timed=False)
    for text in (printed(print_results, plain), TABLE_FORMATS["markdown"](plain)):
        assert "self-timed" not in text


def test_csv_and_json_have_a_column_for_it():
    rows = csv.DictReader(io.StringIO(TABLE_FORMATS["csv"](race())))
    assert {r["solver"]: r["self_timed"] for r in rows} == {"inner": "False", "outer": "True"}
    assert [r["self_timed"] for r in json.loads(TABLE_FORMATS["json"](race()))] == [False, True]


def without_calls(page):
    """Nor the names that go into the address."""
    return re.sub(
        '<pre>.*?</pre>|id="contests">.*?</script>|data-(name|call)=".*?"|<wbr>', "", page, flags=re.DOTALL
    )


def test_the_page_marks_it_in_each_table_and_legend():
    page = report_html(race(4, datasets=2, solvers=["outer", "outer[k=2]"]))
    assert_marked(without_calls(page))
    assert SELF_TIMED in page


@pytest.mark.parametrize(
    ("seconds", "sentence"),
    [
        (1.99, "outer (self-timed)</span>, in a tie"),
        (4, "outer (self-timed) is next"),
    ],
    ids=["tied", "second"],
)
def test_what_to_call_marks_it(seconds, sentence):
    page = report_html(race(seconds))
    assert sentence in page
    assert_marked(without_calls(page))


def test_a_sites_index_marks_it(tmp_path):
    assert_marked(write_site([race()], None, tmp_path).read_text())


def test_each_exported_figure_names_it_even_where_it_is_only_the_runner_up(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(figure_files, "_save", lambda figure, *where: figures.append(figure))
    assert figure_files.write_figures(race(4), "svg", tmp_path) == len(figures) > 3
    for figure in figures:
        words = " ".join(" ".join(each.get_text() for each in figure.findobj(Text)).split())
        assert "Self-timed: outer." in words
        assert not re.search(r"outer(?!\.| \(self-timed\))", words)


def test_an_exported_figure_also_names_a_solver_that_was_told_its_count(tmp_path, monkeypatch):
    figures, tables = [], make_tables([row("told", 1, message=f"{TOLD_A_COUNT}; more"), row("checks", 2)])
    monkeypatch.setattr(figure_files, "_save", lambda figure, *where: figures.append(figure))
    figure_files.write_figures(tables, "svg", tmp_path / "one.svg")
    words = " ".join(" ".join(each.get_text() for each in figures[0].findobj(Text)).split())
    assert "with no stopping test: told." in words


@pytest.mark.parametrize("baseline", ["inner", "outer"])
def test_a_comparison_marks_it_on_either_side(baseline):
    text = printed(print_comparison, against_baseline(race(), baseline))
    assert_marked(" ".join(text.split()))
    assert SELF_TIMED in text


def test_a_guard_that_fails_marks_it_on_either_side():
    (slower,) = against_baseline(race(4), "inner").regressions(1.1)
    (beaten,) = against_baseline(race(1), "outer").regressions(1.1)
    assert slower.startswith("outer (self-timed) takes at least")
    assert "as long as outer (self-timed)" in beaten


def test_runs_in_which_a_solver_changed_its_clock_are_compared_with_a_warning():
    warning = "outer is self-timed in only one of the runs"
    assert warning in between_runs(race(self_timed=False), race()).warnings[0]
    assert warning not in " ".join(between_runs(race(), race()).warnings)
