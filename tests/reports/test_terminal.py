import io
import re
import subprocess
import sys

import pytest
from made_tables import make_tables, row, study
from rich.console import Console

from lassorace.racing.reports.notation import duration
from lassorace.racing.reports.terminal.results import print_results


def printed(tables, encoding="utf-8", details=False):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_results(tables, Console(file=stream, width=80, force_terminal=False), details=details)
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize(
    ("datasets", "ratios"), [(1, [0.01]), (4, [0.5, 0.1, 0.05, 0.01]), (30, [0.1, 0.01])]
)
def test_results_fit_one_screen_by_plugin_and_end_with_the_verdict(datasets, ratios):
    text = printed(study(datasets, ratios, points=0))
    assert len(text.splitlines()) <= 26
    assert not {"\N{HORIZONTAL ELLIPSIS}", "*"} & set(text)
    assert text.split("\n\n")[-1].startswith("Use cd-srrt")
    assert re.search(r"Failures: fista on \d+ problems? \(stalled\)", text)
    plugins = re.findall(r"^ ?=?\d+ +([a-z-]+)", text, re.MULTILINE)
    assert sorted(plugins) == ["cd", "cd-srrc", "cd-srrt", "celer", "fista", "ista", "sklearn", "sor"]


@pytest.mark.parametrize(
    ("last", "start"),
    [
        (2, "The fastest to a gap of 1e-6 is a, on all 8 problems.\n\n"),
        (1.001, "The fastest to a gap of 1e-6, on 6 of 8 problems\n"),
        (0.5, "The fastest to a gap of 1e-6, on 6 of 8 problems\n"),
    ],
)
def test_only_a_clear_winner_of_every_problem_replaces_the_map(last, start):
    times = [{"a": 1, "b": 2}] * 7 + [{"a": 1, "b": last}]
    rows = [row(s, t, dataset=f"d{k}") for k, each in enumerate(times) for s, t in each.items()]
    assert printed(make_tables(rows)).startswith(start)


def test_details_has_every_variant_on_every_problem_and_each_failures_gap():
    tables = study(2, [0.1, 0.01], points=0)
    tables.table.loc[tables.table["status"] == "stalled", "objective_gap"] = 2e-7
    text = printed(tables, details=True)
    assert [text.count(name) for name in ("sor[omega=1.2]", "sor[omega=1.5]")] == [4 + 1] * 2
    assert "its best gap was 2e-7" in " ".join(text.split())


def test_a_best_variant_does_not_hide_that_a_mix_of_variants_does_better():
    times = {"ours": (1, 1), "p": (2, 32), "p[g=1]": (18, 2)} | {f"s{k}": (50, 50) for k in range(6)}
    text = printed(make_tables([row(s, t[k], dataset="xy"[k]) for k in (0, 1) for s, t in times.items()]))
    assert re.search(r"p\[g=1\] \(best of 2\) +2/2 +0 +6.00", text)
    assert "With the best variant per problem: p 2.00" in text
    assert "2.00 times as fast as p (best of 2 per problem)" in " ".join(text.split())


def test_what_does_not_apply_is_no_failure():
    text = printed(make_tables([row("a", 1), row("b", "unsupported", message="b needs lam > 0")]))
    assert "Does not apply: b (b needs lam > 0)." in text
    assert "Failures" not in text


def test_a_long_name_folds_before_a_number_is_cut():
    assert "123456789012" in printed(make_tables([row("a" * 60, 0.00123, iterations=123456789012.0)]))


def test_names_and_messages_are_not_markup():
    rows = [
        row("sor[omega=1.5]", 1, dataset="[/bold]:smile:"),
        row("[red]b", "crashed", dataset="[/bold]:smile:", message="\x1b[2Jboom"),
        row("gone", "missing", dataset="[/bold]:smile:", message="pip install lassorace[peers]"),
    ]
    text = printed(make_tables(rows), details=True)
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
    code = "import sys, lassorace.racing.reports.terminal.results, lassorace.racing.reports.export.formats\n"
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
