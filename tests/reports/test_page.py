import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from made_tables import NAN, make_tables, row, study
from rich.console import Console

from lassorace.racing.reports.export.formats import export
from lassorace.racing.reports.figures import charts
from lassorace.racing.reports.figures.drawing import draw, report_style
from lassorace.racing.reports.figures.styles import assign_styles
from lassorace.racing.reports.html.details import menu_names
from lassorace.racing.reports.html.report import write_report
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.ranking.verdict import caveats
from lassorace.racing.reports.terminal.results import print_results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


class Page(HTMLParser):
    def __init__(self, tables, folder):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        write_report(tables, folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data + " "

    def values(self, name):
        return [value for key, value in self.attributes if key == name]


def test_the_page_stands_alone_and_has_every_kind_of_figure(tmp_path):
    page = Page(study(1, [0.1, 0.01]), tmp_path)
    # For each target: profiles of time, sweeps, bounds on sweeps and gradient steps; and against lambda, time
    # and the two units that plugins share. For each of two races: gap against time and those two units.
    assert page.tags.count("figure") == 3 * (4 + 3) + 2 * 3
    ids = page.values("id")
    assert len(ids) == len(set(ids))
    assert set(page.values("href")) - {f"#{name}" for name in ids} == {"data:,"}
    assert not page.values("src")
    for fact in (
        "Use cd-srrt",
        "Test CPU",
        "numpy 2.1.0",
        "lassorace run -d data",
        "3.5e-14",
        "250 ms",
        "stalled",
    ):
        assert fact in page.text


def test_users_text_stays_text(tmp_path):
    text = '"><script>x</script>$\\oops{$ \N{CJK UNIFIED IDEOGRAPH-4E2D}'
    shared = {"dataset": f"data {text}", "notices": [f"notice {text}"]}
    rows = [
        row(f"solver {text}", 1, unit=f"unit {text}\x00", **shared),
        row("b", "crashed", message=f"message {text}", traceback=f"traceback {text}", **shared),
        row("c", "missing", message=f"install {text}", **shared),
    ]
    page = Page(make_tables(rows), tmp_path)
    assert page.tags.count("script") == 2
    for kind in ("data", "notice", "solver", "unit", "message", "traceback", "install"):
        assert f"{kind} {text}" in page.text


@pytest.mark.parametrize(
    ("rows", "points", "words"),
    [
        ([], 5, "No race has finished"),
        ([row("a", "stalled", objective_gap=0.25)], 5, "2.5e-1"),
        ([row("a", "missing")], 5, "none is installed"),
        ([row("a", "trivial", lam_ratio=2.0)], 5, "ratio 2 (lam = 20): trivial"),
        (
            [row("a", "trivial", lam_ratio=NAN, lam=1.0, lam_max=0.0, certificate_width=NAN)],
            5,
            "lam 1: trivial",
        ),
        ([row("a", 1, lam_ratio=0.0, objective_gap=0.0), row("a", 2)], 1, "lam 0"),
        (
            [row("a", 1, lam_ratio=NAN, lam=0.0, iterations=NAN, seconds_low=NAN, seconds_high=NAN)],
            0,
            "lam 0",
        ),
        ([row("a", 0, iterations=0.0)], 0, "Only a raced"),
    ],
)
def test_odd_studies_give_a_sensible_page(rows, points, words, tmp_path):
    page = Page(make_tables(rows, points=points, finished=False), tmp_path)
    assert words in page.text
    assert "did not finish" in page.text
    assert not re.search(r"\b(nan|inf)\b", page.text)


@pytest.mark.parametrize(
    ("best", "last", "word"), [(9e59, 9e59, "diverged"), (0.5, 1e80, "diverged"), (0.5, 0.6, "stalled")]
)
def test_an_answer_that_blew_up_is_called_so_in_every_report(best, last, word, tmp_path, capsys):
    tables = make_tables([row("a", "stalled", objective_gap=best), row("b", 1, iterations=2.0)])
    tables = replace(tables, curves=tables.curves.assign(solver="a", objective_gap=[best, last]))
    print_results(tables, Console())
    for fragment in (True, False):
        export(tables, "markdown", None, fragment=fragment)
    for text in (Page(tables, tmp_path).text, capsys.readouterr().out):
        assert set(re.findall("diverged|stalled", text)) == {word}


def test_only_notices_of_lost_or_filled_data_stand_beside_the_verdict():
    lost = ["The rows between line 2 and line 5 were skipped.", "Dropped the last row, as a summary."]
    summary = summarize(make_tables([row("a", 1, notices=["Sheet A was read.", *lost])]))
    assert caveats(summary, finished=True) == [f"data: {' '.join(lost)}"]


def test_a_menu_keeps_what_tells_long_names_apart():
    names = [f"correlated[n=100,p={p},rho=0.9,nonzeros=20,seed={s}]" for p, s in ((200, 0), (1000, 1))]
    alike = ["a_long_name_of_a_file_with_x_y_in_it.csv", "a_long_name_of_a_file_with_y_x_in_it.csv"]
    shown = [
        text.replace("\N{HORIZONTAL ELLIPSIS}", "~")
        for text in menu_names(["digits", *names, *alike]).values()
    ]
    assert shown == ["digits", "correlated[~p=200,~seed=0]", "correlated[~p=1000,~seed=1]", *alike]


def test_a_line_breaks_at_a_failure_and_units_are_kept_apart():
    rows = [row("a", o, lam_ratio=r) for r, o in [(0.5, 1), (0.1, "timeout"), (0.01, 3)]]
    rows.append(row("b", 2, unit="pivot", iterations_exact=False))
    summary = summarize(make_tables(rows))
    time, sweeps, pivots = charts.against_lambda(summary, summary.races, 1e-6)
    assert [(line.x, line.y) for line in time.lines] == [([0.01], [3]), ([0.5], [1]), ([0.1], [2])]
    assert {(line.solver, line.bound) for line in sweeps.lines} == {("a", False)}
    assert {(line.solver, line.bound) for line in pivots.lines} == {("b", True)}


def test_a_long_curve_is_thinned_but_keeps_its_ends():
    tables = make_tables([row("a", 1, iterations=1000.0)], points=1000)
    summary = summarize(tables)
    _, (chart,) = charts.convergence(summary, summary.races, tables.curves)
    (line,) = chart.lines
    assert len(line.x) <= 80
    assert (line.x[0], line.x[-1], line.y[-1]) == (1, 1000, 5e-7)


def test_fifteen_solvers_each_have_their_own_style_on_their_own_data():
    solvers = [f"s{i}" for i in range(15, 0, -1)]
    styles = assign_styles(solvers)
    lines = [charts.Line(s, [1, 2], [int(s[1:]), 99]) for s in solvers]
    with report_style():
        figure = draw(charts.Chart("", charts.Axis("x"), charts.Axis("y"), lines), styles)
    drawn = {f"s{d.get_ydata()[0]:.0f}": (d.get_color(), d.get_marker()) for d in figure.axes[0].lines}
    assert drawn == {solver: (style.colour, style.marker) for solver, style in styles.items()}
    assert len(set(drawn.values())) == 15


def test_a_repeated_traceback_is_shown_once_but_every_failure_is_listed(tmp_path):
    rows = [
        row("a", "crashed", dataset=d, message="the reason", traceback="the frames", jobs=2) for d in "xyz"
    ]
    text = Page(make_tables(rows), tmp_path).text
    assert (text.count("the reason"), text.count("the frames")) == (3, 1)
    assert "shared a machine" in text


def test_past_the_limit_a_dataset_has_tables_but_no_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("lassorace.racing.reports.html.report.MOST_DRAWN_DATASETS", 1)
    page = Page(make_tables([row("a", 1, dataset="x"), row("a", 7.77, dataset="y")]), tmp_path)
    assert page.tags.count("figure") == 2
    assert "7.77 s" in page.text
    assert "lassorace export --format pdf" in page.text
