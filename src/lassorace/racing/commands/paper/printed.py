"""Our numbers beside the printed ones. Nothing else reads printed.toml, and this computes nothing."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import TypeAlias

import pandas as pd

from lassorace.racing.commands.paper.findings import (
    CD,
    LOSS_SOLVERS,
    METHODS,
    SRRC,
    SRRT,
    Agreement,
    Reproduction,
    SweepAnalysis,
    WorkedExample,
)

# Table, dataset, row and column.
Cell: TypeAlias = tuple[str, str, str, str]
Values: TypeAlias = Iterator[tuple[Cell, float]]

COLUMNS = ["table", "dataset", "row", "column", "printed", "ours", "rounded", "agreement", "note"]
_COUNTS = [*METHODS, "zeros"]


def beside_printed(example: WorkedExample, analysis: SweepAnalysis) -> pd.DataFrame:
    """A row for each printed value, then those of `analysis`, which the paper may not have.

    `printed` is the paper's text, and `rounded` is ours to as many digits. `note` says why one was not run.
    """
    ours = dict(_of_example(example))
    for table in ("Table 5", "Table 6"):
        ours |= _cells(table, analysis.counts, "ratio", _COUNTS)
    rows = []
    for cell, printed, style in _printed():
        if cell not in ours:
            rows.append((*cell, printed, math.nan, "", Agreement.NOT_RUN, analysis.not_run.get(cell[1], "")))
            continue
        # Adding zero turns -0.0 into 0.0.
        rounded = format(float(format(ours[cell], style)) + 0.0, style)
        rows.append((*cell, printed, ours[cell], rounded, agreement(cell, printed, ours[cell], style), ""))
    return pd.concat([pd.DataFrame(rows, columns=COLUMNS), without_printed(analysis)], ignore_index=True)


def agreement(cell: Cell, printed: str, ours: float, style: str) -> Agreement:
    """`style` is the format of the printed value, such as ".6f"."""
    if printed.startswith("<"):
        return Agreement.SAME if abs(ours) < float(printed[1:]) else Agreement.DIFFERS
    value = float(printed)
    if float(format(ours, style)) == value:
        return Agreement.SAME
    _, _, row, column = cell
    if column in METHODS:
        # Rounding sends a long run of ray searches down another path.
        allowed = max(1.0, value * (0.2 if column != CD and row == "0.01" else 0.02))
    else:
        last_digit = 10.0 ** -int(style[1:-1]) if style.endswith("f") else 0.0
        allowed = max(last_digit, 1e-3 * abs(value))
    return Agreement.CLOSE if abs(ours - value) <= allowed * (1 + 1e-9) else Agreement.DIFFERS


def _printed() -> Iterator[tuple[Cell, str, str]]:
    for table in tomllib.loads(files(__package__).joinpath("printed.toml").read_text("utf-8"))["printed"]:
        rows = {row: text.split() for row, text in table["rows"].items()}
        for row, cells in rows.items():
            for i, text in enumerate(cells):
                # The paper drops trailing zeros, so a column is as precise as its longest entry.
                others = [each[i] for each in rows.values() if i < len(each) and "e" not in each[i]]
                style = ".4e" if "e" in text else f".{max(len(each.partition('.')[2]) for each in others)}f"
                yield (table["table"], table["dataset"], row, table["columns"][i]), text, style


def _of_example(example: WorkedExample) -> Values:
    def cells(table: str, frame: pd.DataFrame, key: str) -> Values:
        numbers = [name for name in frame.select_dtypes("number") if name != key]
        return _cells(table, frame.assign(dataset="example"), key, numbers)

    runs = dict(list(example.iterates.groupby("solver")))
    yield from cells("Data", example.data.assign(row=example.data.index + 1), "row")
    for table, solver in (("Table 1", CD), ("Table 3", SRRC), ("Table 4", SRRT)):
        yield from cells(table, runs[solver], "k")
    yield from cells("Table 2", example.factors, "k")
    for level in ("1e-3", "1e-4", "1e-8"):
        for solver, run in runs.items():
            yield ("Sweeps to a lower f", "example", level, solver), run["k"][run["f"] < float(level)].min()
    for i, eigenvalue in enumerate(example.eigenvalues, 1):
        yield ("Eigenvalues", "example", str(i), "eigenvalue"), eigenvalue
    for mode in example.modes[example.modes["k"] == 29].to_dict("records"):
        for i in range(1, len(example.eigenvalues) + 1):
            yield ("Modes after 29 steps", "example", str(i), f"t of {mode['solver']}"), mode[f"t{i}"]


def without_printed(analysis: SweepAnalysis) -> pd.DataFrame:
    """The same columns, for values that the paper does not have."""
    tables = (
        ("Sweeps", analysis.counts, [*_COUNTS, "duality_gap", "runs", "cut_short"]),
        ("Sweeps without the cap", analysis.uncapped, _COUNTS),
        ("Rays", analysis.rays, analysis.rays.columns[2:]),
        ("Spectra", analysis.spectra, ["support", "radius", "rate"]),
    )
    return _unprinted(tables)


def _unprinted(tables: Sequence[tuple[str, pd.DataFrame, Sequence[str]]]) -> pd.DataFrame:
    rows = [
        (*cell, "", value, "", "", "")
        for table, frame, columns in tables
        for cell, value in _cells(table, frame, "ratio", columns)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def with_other_models(numbers: pd.DataFrame, found: Reproduction) -> pd.DataFrame:
    """`numbers`, followed by the sweeps on each other loss, and on blocks."""
    tables = [
        *((f"Sweeps on {loss} loss", rows, LOSS_SOLVERS) for loss, rows in found.loss_counts.groupby("loss")),
        *((f"Sweeps on {name}", rows, METHODS) for name, rows in found.block_counts.groupby("model")),
    ]
    return pd.concat([numbers, _unprinted(tables)], ignore_index=True)


def _cells(table: str, frame: pd.DataFrame, key: str, columns: Sequence[str]) -> Values:
    for row in frame.to_dict("records"):
        for column in columns:
            yield (table, row["dataset"], f"{row[key]:g}", column), float(row[column])
