"""Our numbers against the paper's, and the rules that mark a difference."""

import math
from pathlib import Path

import pytest

from lassorace.racing.commands.paper import reproduction
from lassorace.racing.commands.paper.analysis import analyse_sweeps
from lassorace.racing.commands.paper.example import worked_example
from lassorace.racing.commands.paper.printed import agreement, beside_printed
from lassorace.racing.studies.sources import sources

ROOT = Path(__file__).parents[2]
SQUARE = "gaussian[n=1000,p=1000]"


def compared(found):
    return (
        beside_printed(worked_example(), found).set_index(["table", "dataset", "row", "column"]).sort_index()
    )


@pytest.fixture(scope="module")
def numbers():
    ten = sources("gaussian[n=1000,p=1000,seed=[0,1,2,3,4,5,6,7,8,9]]")
    return compared(analyse_sweeps(ten, print, ratios=[0.1], caps=reproduction.CAPS))


@pytest.mark.parametrize(
    ("table", "size"),
    [
        ("Data", 30),
        ("Table 1", 19 * 6),
        ("Table 2", 12 * 5),
        ("Table 3", 17 * 7 - 1),
        ("Table 4", 16 * 7 - 1),
        ("Sweeps to a lower f", 6),
        ("Eigenvalues", 5),
    ],
)
def test_the_example_comes_out_as_printed(numbers, table, size):
    cells = numbers.loc[table, "example"]
    assert len(cells) == size
    # On SRRC's last rows the residual is 1e-7, so rounding reaches the last digit of alpha.
    for (row, column), cell in cells[cells["agreement"] != "same"].iterrows():
        assert (table, column) == ("Table 3", "alpha")
        assert int(row) >= 28
        assert cell["ours"] == pytest.approx(float(cell["printed"]), abs=1e-5)


def test_the_slowest_mode_is_as_printed_but_for_srrt(numbers):
    slowest = numbers.loc["Modes after 29 steps", "example", "5"]
    assert slowest["rounded"].tolist() == ["0.164023", "0.000008", "-0.000322"]
    assert slowest["agreement"].tolist() == ["same", "same", "differs"]


def test_one_synthetic_row_comes_out_as_printed(numbers):
    row = numbers.loc["Table 5", SQUARE, "0.1"]
    assert row["ours"]["cd"] == pytest.approx(54.9, abs=1e-9)
    assert row["ours"][["cd-srrc", "cd-srrt"]].tolist() == pytest.approx([31.7, 29.0], abs=1)
    assert row["ours"]["zeros"] == pytest.approx(0.473, abs=5e-5)
    assert set(numbers.loc["Table 5", SQUARE, "0.5"]["agreement"]) == {"not run"}


def test_colon_comes_out_as_printed(shared_file, monkeypatch):
    monkeypatch.setenv("LASSORACE_DATA", str(shared_file("libsvm/colon-cancer.bz2").parent))
    monkeypatch.setenv("LASSORACE_OFFLINE", "1")
    cells = compared(analyse_sweeps(sources("colon"), print)).loc["Table 6", "colon"]
    assert len(cells) == 16
    assert set(cells["agreement"]) <= {"same", "close"}
    assert cells.xs("cd", level="column")["ours"].tolist() == pytest.approx([2766, 308, 157, 31], abs=1)


@pytest.mark.parametrize(
    ("row", "column", "printed", "ours", "style", "expected"),
    [
        ("0.1", "cd", "151.7", 151.7, ".1f", "same"),
        ("0.1", "cd-srrc", "8.8", 9.8, ".1f", "close"),
        ("0.1", "cd-srrc", "8.8", 9.9, ".1f", "differs"),
        ("0.1", "cd-srrt", "100", 102, ".0f", "close"),
        ("0.1", "cd-srrt", "100", 103, ".0f", "differs"),
        ("0.01", "cd-srrt", "100", 80, ".0f", "close"),
        ("0.01", "cd-srrt", "100", 79, ".0f", "differs"),
        ("0.01", "cd", "100", 97, ".0f", "differs"),
        ("0.01", "cd-srrc", "100", math.nan, ".0f", "differs"),
        ("0.1", "zeros", "0.473", 0.4733, ".4f", "close"),
        ("3", "f", "1.3349e-08", 1.33494e-8, ".4e", "same"),
        ("3", "f", "1.3349e-08", 1.4e-8, ".4e", "differs"),
        ("2", "t of cd", "<0.000001", -9e-7, ".6f", "same"),
        ("2", "t of cd", "<0.000001", -2e-6, ".6f", "differs"),
    ],
)
def test_a_difference_is_marked_by_its_size(row, column, printed, ours, style, expected):
    assert agreement(("", "", row, column), printed, ours, style) == expected


def test_only_the_comparison_reads_the_printed_values():
    files = [
        path for folder in ("src", "solvers", "datasets", "reports") for path in (ROOT / folder).rglob("*.py")
    ]
    assert {path.name for path in files if "printed.toml" in path.read_text()} == {"printed.py"}
    importers = {path.resolve() for path in files if "paper.printed" in path.read_text()}
    assert importers == {(ROOT / "src/lassorace/racing/commands/cli/paper.py").resolve()}
