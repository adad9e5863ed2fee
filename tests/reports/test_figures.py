"""Figures for a paper, through `Results.plot` and `lassorace export`."""

import re
from dataclasses import replace

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from made_tables import make_tables, row
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import lassorace
from lassorace.errors import InputError
from lassorace.racing.commands.cli import reporting
from lassorace.racing.reports.export.lettering import fitted
from lassorace.racing.reports.figures import charts
from lassorace.racing.reports.figures.drawing import even_numbers, log_limits, round_numbers
from lassorace.racing.results import results_of

TIMES = {"ws-srr": 1, "cd": 3, "sklearn": 6, "sklearn[gram=true]": 12}


def race(datasets="xy", ratios=(0.5, 0.1), targets=(1e-6,)):
    return make_tables(
        [
            row(solver, time / ratio, dataset=dataset, lam_ratio=ratio, target=target)
            for dataset in datasets
            for ratio in ratios
            for solver, time in TIMES.items()
            for target in targets
        ]
    )


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def legend(figure):
    (only,) = figure.legends
    return {
        text.get_text(): line.get_color()
        for text, line in zip(only.get_texts(), only.get_lines(), strict=True)
    }


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def export(tables, *arguments):
        monkeypatch.setattr("lassorace.racing.sharing.copies.read_tables", lambda folder, curves: tables)
        return CliRunner().invoke(reporting.export, arguments, catch_exceptions=False).output

    return export


def test_a_grid_has_a_panel_for_each_dataset_with_the_tables_times_and_one_legend():
    figure = results_of(race()).plot(
        "lambda",
        solvers=["sklearn", "cd"],
        datasets=["y", "x"],
        rename={"sklearn": "$5_a$", "y": "Why"},
        colors={"cd": "red"},
        width=3.3,
    )
    assert isinstance(figure, Figure)
    assert figure.get_figwidth() == 3.3
    assert [axes.get_title() for axes in figure.axes] == ["Why", "x"]
    assert [line.get_xydata().tolist() for line in figure.axes[0].lines] == [
        [[0.1, 60], [0.5, 12]],
        [[0.1, 30], [0.5, 6]],
    ]
    in_the_report = legend(results_of(race()).plot())["sklearn"]
    assert list(legend(figure).items()) == [("$5_a$", in_the_report), ("cd", "#ff0000")]
    maths = {text.get_text() for text in figure.findobj(Text) if text.get_parse_math()}
    assert {text for text in maths if "$" in text} == {r"$\lambda/\lambda_{\max}$"}


@pytest.mark.parametrize("kind", ["profile", "winners", "lambda", "gap"])
def test_a_figure_without_the_winner_says_so_and_nothing_leaves_its_page(kind):
    figure = results_of(race()).plot(kind, solvers=["cd", "sklearn"], width=3.3)
    for text in (words(figure), figure.caption):
        assert "only 2 of the 4 solvers" in text
        assert (
            "ws-srr is first. Left out, but the fastest to a gap of 1e-6 on 4 of 4 problems: ws-srr." in text
        )
    figure.draw_without_rendering()
    left, bottom, right, top = figure.get_tightbbox().extents
    assert min(left, bottom, 3.3 - right, figure.get_figheight() - top) >= 0
    assert all(len(axes.get_xticks()) > 1 and len(axes.get_yticks()) > 1 for axes in figure.axes)


def test_leaving_out_only_slower_solvers_is_said_in_the_caption_and_no_note_is_in_a_title():
    figure = results_of(race("x", [0.1])).plot("gap", solvers=["ws-srr", "cd"])
    assert "only 2 of the 4 solvers" in figure.caption
    assert "are the ranked times" in figure.caption
    assert figure.get_suptitle() == r"x, $\lambda/\lambda_{\max}$ = 0.1"
    assert "solvers" not in words(figure)


def test_a_caption_names_once_each_solver_that_is_absent_with_its_cause():
    rows = [
        row(solver, time, dataset=dataset, lam_ratio=ratio, parameters=parameters)
        for dataset in "xy"
        for ratio in (0.5, 0.1)
        for solver, time, parameters in (
            ("a[k=1]", 1, {"k": 1}),
            ("a[k=2]", 2, {"k": 2}),
            ("b", "crashed" if dataset == "y" else 3, {}),
        )
    ]
    results = results_of(make_tables(rows))
    assert results.plot("gap").caption.endswith("hide. y: Did not reach 1e-6: b (crashed).")
    assert results.plot("scaling").caption.endswith("hide. y: Missed the target, and so not drawn: b.")
    rows += [row("c", "unsupported", dataset=d, lam_ratio=ratio) for d in "xy" for ratio in (0.5, 0.1)]
    caption = results_of(make_tables(rows)).plot("lambda", datasets="x").caption
    assert "Does not apply, and so not drawn: c." in caption
    assert "Missed" not in caption
    caption = results_of(make_tables(rows)).plot("gap", datasets="y").caption
    assert "Did not reach 1e-6: b (crashed). Does not apply: c." in caption


def test_a_figure_too_tall_for_a_page_is_announced(command):
    assert "too tall" in command(race("uvwxyz"), "-o", "f.svg", "--figure", "lambda", "--width", "2")
    assert "too tall" not in command(race(), "-o", "f.svg", "--figure", "lambda")


def test_one_lambda_can_be_chosen_and_a_ranking_says_so(command):
    for flags in (["-r", "0.1"], ["--lam", "1"]):
        assert {line.split(",")[2] for line in command(race(), *flags).splitlines()[1:]} == {"0.1"}
    figure = results_of(race()).plot(lam_ratios=0.1)
    assert "The share of 2 problems" in figure.caption
    assert "This covers only 1 of the 2 lambdas that raced." in words(figure)


def test_without_titles_the_panels_are_lettered_and_the_caption_names_them():
    figure = results_of(race(["g[n=5,p=9]", "y"])).plot("lambda", titles=False)
    assert [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)] == ["", "(a)", "(b)"]
    assert "target gap 1e-6. (a) g (n = 5, p = 9). (b) y." in figure.caption


def test_each_time_has_the_tables_interval_and_a_narrow_axis_of_time_has_three_labels():
    results = results_of(race("x"))
    (bars,) = results.plot("lambda", solvers="cd").axes[0].collections
    assert [end for bar in bars.get_segments() for end in bar[:, 1]] == pytest.approx([27, 33, 5.4, 6.6])
    narrow = results_of(make_tables([row("cd", 1e-3, lam_ratio=r) for r in (0.5, 0.1)])).plot(
        "gap", width=3.3
    )
    for axes in narrow.axes:
        assert axes.collections[0].get_segments()[0][:, 0] == pytest.approx([9e-4, 1.1e-3])
        assert len(axes.get_xticklabels()) >= 3


def test_a_map_marks_every_solver_of_a_tie():
    tables = make_tables([row("cd", 1, noise=0.1), row("sor", 1.01, noise=0.1), row("fista", 9)])
    assert list(legend(results_of(tables).plot("winners"))) == ["cd", "sor"]


def test_a_chosen_target_ends_the_curves_there():
    rows = [row("cd", time, target=target) for time, target in ((1, 1e-3), (2, 1e-6))]
    curve, markers, *_ = results_of(make_tables(rows)).plot("gap", target=1e-3).axes[0].lines
    assert markers.get_xydata().tolist() == [[1, 1e-3]]
    assert curve.get_xdata()[-1] == pytest.approx(1)


def test_six_problems_at_one_lambda_give_no_figure_against_lambda(command, tmp_path, monkeypatch):
    names = []
    monkeypatch.setattr("lassorace.racing.reports.export.figure_files._figure", lambda *arguments: None)
    monkeypatch.setattr(
        "lassorace.racing.reports.export.figure_files._save", lambda _, format, path: names.append(path.name)
    )
    command(race("abcdef", [0.1], (1e-3, 1e-6, 1e-9)), "--format", "pdf")
    kinds = [name.partition("-")[0] for name in names]
    assert kinds == ["profile"] * 3 + ["winners"] * 3 + ["gap"] * 12


def test_the_command_applies_a_style_and_writes_the_caption(command, tmp_path):
    (tmp_path / "mine.mplstyle").write_text("figure.facecolor: red\nsavefig.bbox: tight\nsavefig.dpi: 100\n")
    flags = (
        "--figure lambda --dataset x --width 3 --style mine.mplstyle -o f.png --rename sklearn[gram=true]=g=1"
    )
    said = command(race(), *flags.split(), "--color", "sklearn=#0000ff")
    assert "Caption: The cost of reaching a gap of 1e-6" in said
    picture = imread(tmp_path / "f.png")
    assert picture.shape[1] == 300
    assert picture[0, 0].tolist() == [1, 0, 0, 1]
    assert (picture == [0, 0, 1, 1]).all(axis=2).any()


def test_a_returned_figure_is_saved_without_type_3_fonts(tmp_path):
    results_of(race()).plot().savefig(tmp_path / "f.pdf")
    assert b"/Type3" not in (tmp_path / "f.pdf").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o f.eps", "no format ends in .eps"),
        ("-o f.eps --format pdf", "no format ends in .eps"),
        ("-o results.sqlite --format csv", "no format ends in .sqlite"),
        ("-o f.xlsx", "or give --format"),
        ("-o f.pdf --format csv", "no name for a csv table"),
        ("-o f.csv --figure gap", "are for figures, not a csv table"),
        ("-o f.csv --fragment", "latex or markdown, not csv"),
        ("--figure gaps", 'Did you mean "gap"'),
        ("--figure seeds", "differ only in their seed"),
        ("--against p", "two or more numbers"),
        ("--figure gap --against p", "only a scaling figure"),
        ("-o f.pdf --measure speed", "iterations, time"),
        ("--solver sklern", 'Did you mean "sklearn"'),
        ("--dataset z", "Choose from: x, y"),
        ("--target 1e-5", "Choose from: 1e-6"),
        ("-r 0.2", "no ratio 0.2 was raced. Choose from: 0.5, 0.1."),
        ("--lam 3", "Choose from: 5, 1."),
        ("-o f.csv --no-titles", "are for figures"),
        ("--rename cd", "write a name, then ="),
        ("--rename cd=", "is empty"),
        ("--rename dc=a", 'no solver or dataset "dc"'),
        ("--rename cd=sklearn", "would both be named"),
        ("-o f.pdf --color cd=blurple", "is no colour"),
        ("-o f.pdf --color x=red", 'no solver "x"'),
        ("-o f.pdf --width 0", "width in inches must be"),
        ("-o f.pdf --style none.mplstyle", "no such file"),
    ],
)
def test_a_bad_choice_names_its_cause_and_writes_nothing(flags, message, command, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        command(race(), *flags.split())
    assert list(tmp_path.iterdir()) == []


def test_a_format_that_is_named_goes_to_a_file_of_any_other_ending(command, tmp_path):
    flags = "--format csv -o t.txt --solver cd --dataset y --target 1e-3 --rename cd=CD"
    command(race(targets=(1e-3, 1e-6)), *flags.split())
    rows = [line.split(",")[1:6] for line in (tmp_path / "t.txt").read_text().splitlines()[1:]]
    assert rows == [["y", "0.5", "5.0", "CD", "0.001"], ["y", "0.1", "1.0", "CD", "0.001"]]


def test_results_that_were_made_by_hand_explain_why_they_have_no_figure():
    tables = race()
    with pytest.raises(InputError, match=r"lassorace\.load"):
        lassorace.Results(tables.table, tables.curves).plot()


def test_a_figure_and_a_table_of_paths_say_so_and_name_the_solver_without_warm_starts(command):
    tables = make_tables(
        [row(solver, 1, path_points=20, path_mode=mode) for solver, mode in (("a", "own"), ("b", "cold"))]
    )
    for text in (words(results_of(tables).plot()), command(tables, "--fragment", "--format", "markdown")):
        assert "Each problem is a path of 20 lambdas. Not warm-started: b." in text


def test_an_unfinished_run_says_so():
    tables = race()
    assert "did not finish" in words(
        results_of(replace(tables, run=replace(tables.run, finished=False))).plot()
    )


NUMBERS = st.floats(1e-12, 1e9).map(str)


@given(st.lists(NUMBERS, min_size=1, max_size=3), st.floats(0.05, 1.5))
def test_no_label_breaks_inside_a_number(numbers, width):
    name = f"some-data[{','.join(f'key={number}' for number in numbers)}]"
    broken = fitted(name, width, 8)
    assert broken.replace("\n", "") == name
    assert re.findall(r"\d[\d.e-]*", broken) == numbers


def test_a_value_stays_with_its_name_and_a_time_with_its_unit():
    for tenths in range(8, 21):
        broken = fitted("gaussian (n = 200, p = 10) took 11.6 ms", tenths / 10, 8)
        assert all(whole in broken for whole in ("n = 200", "p = 10", "11.6 ms"))


@given(st.floats(1e-9, 1e6), st.floats(1, 1e12) | st.floats(1, 5), st.sampled_from([4, 6]))
def test_every_axis_has_three_ticks(least, span, most):
    low, high = log_limits(least, least * span)
    for ticks in (round_numbers(low, high, most), even_numbers(-0.04 * least, 1.08 * least, most)):
        assert len(set(ticks)) >= 3


def test_lambdas_that_are_close_get_labels_that_differ():
    scale = charts.scale_of("lam", {0.1001: 0.1001, 0.1002: 0.1002}, log=True, digits=3)
    assert list(scale.axis.ticks.values()) == ["0.1001", "0.1002"]
