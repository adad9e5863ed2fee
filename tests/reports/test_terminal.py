import io
import re
import subprocess
import sys

import pytest
from made_tables import make_tables, row, study
from rich.console import Console

from lassorace.reports.notation import duration
from lassorace.reports.terminal.results import print_results


def printed(tables, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_results(tables, Console(file=stream, width=80, force_terminal=False))
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize(
    ("datasets", "ratios", "most_lines"),
    [(1, [0.01], 25), (4, [0.5, 0.1, 0.05, 0.01], 100), (30, [0.1, 0.01], 60)],
)
def test_results_fit_a_terminal_and_end_with_the_verdict(datasets, ratios, most_lines):
    text = printed(study(datasets, ratios, points=0))
    assert len(text.splitlines()) <= most_lines
    assert "\N{HORIZONTAL ELLIPSIS}" not in text
    assert text.split("\n\n")[-1].startswith("Use cd-srrt")
    assert "fista: stalled on" in text


def test_wide_numbers_split_a_grid_and_are_never_cut():
    rows = [row("a" * 14, 0.00123, lam_ratio=r, iterations=123456789012.0) for r in (0.5, 0.1, 0.05, 0.01)]
    text = printed(make_tables(rows))
    assert text.count("1.23ms 123456789012") == 4
    assert text.count("a" * 14 + "  *") == 2


def test_names_and_messages_are_not_markup():
    rows = [
        row("sor[omega=1.5]", 1, dataset="[/bold]:smile:"),
        row("[red]b", "crashed", dataset="[/bold]:smile:", message="\x1b[2Jboom"),
        row("gone", "missing", dataset="[/bold]:smile:", message="pip install lassorace[peers]"),
    ]
    text = printed(make_tables(rows))
    for literal in ("sor[omega=1.5]", "[/bold]:smile:", "[red]b", r"\x1b[2Jboom", "lassorace[peers]"):
        assert literal in text


def test_an_ascii_terminal_still_sees_upper_bounds():
    text = printed(make_tables([row("caf\xe9", 2e-5, iterations_exact=False)]), "ascii")
    assert "<=10" in text
    assert "20.0 us" in text


def test_an_unfinished_run_says_so():
    assert "did not finish" in printed(make_tables([], finished=False))


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.0009996, "1.00 ms"), (0.09996, "100 ms"), (61.24, "61.2 s")]
)
def test_times_round_to_three_digits_across_units(seconds, text):
    assert duration(seconds) == text


def test_no_plotting_library_is_loaded():
    code = "import sys, lassorace.reports.terminal.results, lassorace.reports.export.formats\n"
    code += "print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"matplotlib", "seaborn", "scipy.stats", "rich"} & set(loaded.split()) == {"rich"}


@pytest.mark.parametrize("datasets", ["x", "xy"])
def test_tied_solvers_share_a_marked_place(datasets):
    times = {"a": 1, "b": 1.2, "c": 9}
    text = printed(make_tables([row(s, t, dataset=d, noise=0.1) for d in datasets for s, t in times.items()]))
    assert re.findall(r"^ ?(=?\d) +([abc]) ", text, re.MULTILINE) == [("=1", "a"), ("=1", "b"), ("3", "c")]


def test_a_shared_machine_and_several_machines_are_named():
    rows = [row("a", 1, dataset="x", jobs=2, machine="east"), row("a", 1, dataset="y", machine="west")]
    text = " ".join(printed(make_tables(rows)).split())
    assert "1 problem shared a machine" in text
    assert "east, 1 problem; west, 1 problem" in text
    assert "machine" not in printed(make_tables([row("a", 1)]))
