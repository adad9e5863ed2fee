"""The tables as text, the same in a terminal and on the page."""

import math
from collections.abc import Sequence

import pandas as pd

from lassorace.racing.commands.paper.findings import (
    CD,
    EARLY_SWEEPS,
    LOSS_SOLVERS,
    LOSS_TARGET,
    METHODS,
    SRRC,
    SRRT,
    Agreement,
    SweepAnalysis,
)
from lassorace.racing.commands.paper.report import timings
from lassorace.racing.commands.paper.report.answers import LOSS_NAMES, percent
from lassorace.racing.reports import notation
from lassorace.racing.reports.notation import ABSENT
from lassorace.racing.reports.typesetting import TextTable
from lassorace.racing.status import Status

MARKS = {Agreement.CLOSE: "~", Agreement.DIFFERS: "!"}
UNMATCHED = "not matched"


def tally(numbers: pd.DataFrame) -> str:
    """How the printed values among `numbers` came out."""
    counts = numbers["agreement"].value_counts()
    same, close, differs, not_run = (int(counts.get(kind, 0)) for kind in Agreement)
    parts = [f"{same} of {same + close + differs} printed values come out to the last digit"]
    for count, what in ((close, "close"), (differs, "different")):
        if count:
            parts.append(f"{count} {'is' if count == 1 else 'are'} {what}")
    return ", ".join(parts) + (f". Another {not_run} were not run." if not_run else ".")


def differences(numbers: pd.DataFrame, kinds: Sequence[Agreement]) -> TextTable:
    rows = [
        [
            row.table if row.dataset == "example" else f"{row.table}, {row.dataset}",
            row.row,
            row.column,
            row.printed,
            row.rounded,
            _change(row.ours, row.printed),
        ]
        for kind in kinds
        for row in numbers[numbers["agreement"] == kind].itertuples()
    ]
    return _table("Differences from print", ["table", "row", "column", "printed", "ours", "change"], rows)


def beside_printed(numbers: pd.DataFrame, table: str) -> TextTable:
    """For a terminal: ours, with the printed value after it where the two are not the same."""
    cells = numbers[(numbers["table"] == table) & (numbers["agreement"] != Agreement.NOT_RUN)]
    rows = [
        [
            *key,
            *(
                cell.rounded + (f" {MARKS[cell.agreement]}{cell.printed}" if cell.agreement in MARKS else "")
                for cell in group[group["column"].isin(METHODS)].itertuples()
            ),
        ]
        for key, group in cells.groupby(["dataset", "row"], sort=False)
    ]
    return _table(f"{table}: sweeps", ["dataset", "ratio", *METHODS], rows)


def sweeps(title: str, counts: pd.DataFrame) -> TextTable:
    rows = [
        [
            *_problem(row["dataset"], row["ratio"]),
            _count(row[CD]) + "+" * bool(row["cut_short"]),
            *(_count(row[name]) for name in (SRRC, SRRT)),
            f"{row['zeros']:.4f}",
            notation.gap(row["duality_gap"], 2),
        ]
        for row in counts.to_dict("records")
    ]
    return _table(title, ["dataset", "ratio", *METHODS, "zeros", "CD's gap"], rows)


def rays(analysis: SweepAnalysis) -> TextTable:
    heads = [
        "on the ray",
        f"in the first {EARLY_SWEEPS} sweeps",
        "further along",
        "dense search points",
        "alpha = 1",
    ]
    rows = [
        [
            *_problem(row.dataset, row.ratio),
            _share(row.on_ray, row.moves),
            _share(row.early_on_ray, row.early_moves),
            _share(row.beyond, row.moves),
            _share(row.dense, row.searches),
            _share(row.unit_factors, row.searches),
            f"{row.recoveries} of {row.spells}",
            str(row.longest_spell),
        ]
        for row in analysis.rays.itertuples()
    ]
    return _table("Rays on each problem", ["dataset", "ratio", *heads, "spells ended", "longest spell"], rows)


def spectra(analysis: SweepAnalysis) -> TextTable:
    rows = [
        [*_problem(row.dataset, row.ratio), str(row.support), _fixed(row.radius), _fixed(row.rate)]
        for row in analysis.spectra.itertuples()
    ]
    heads = ["dataset", "ratio", "support", "largest eigenvalue", "CD's last rate"]
    return _table("The slowest mode on each problem", heads, rows)


def sor_counts(counted: pd.DataFrame) -> TextTable:
    rows = [
        [
            *_problem(*problem),
            *(_count(row[name]) for name in (SRRC, SRRT, timings.BEST_SOR)),
            notation.number(row["omega"]),
        ]
        for problem, row in timings.with_best_sor(counted).iterrows()
    ]
    heads = ["dataset", "ratio", SRRC, SRRT, "best sor", "its omega"]
    return _table("Sweeps to match CD's objective", heads, rows)


def loss_counts(counts: pd.DataFrame, loss: str) -> TextTable:
    heads = [CD, SRRC, "approx.", SRRT, "approx."]
    return _to_target(f"{LOSS_NAMES[loss]} loss", counts[counts["loss"] == loss], LOSS_SOLVERS, heads)


def block_counts(counts: pd.DataFrame, model: str) -> TextTable:
    return _to_target(model, counts[counts["model"] == model], METHODS, METHODS)


def _to_target(kind: str, counts: pd.DataFrame, solvers: Sequence[str], heads: Sequence[str]) -> TextTable:
    rows = [
        [
            *_problem(row["dataset"], row["ratio"]),
            *(ABSENT if math.isnan(row[name]) else _count(row[name]) for name in solvers),
        ]
        for row in counts.to_dict("records")
    ]
    return _table(
        f"Sweeps to a gap of {notation.gap(LOSS_TARGET)} on {kind}", ["dataset", "ratio", *heads], rows
    )


def races(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            *_problem(row.dataset, row.lam_ratio),
            row.solver,
            *(
                [
                    notation.duration(row.seconds),
                    f"{notation.duration(row.seconds_low)} to {notation.duration(row.seconds_high)}",
                    f"{notation.AT_MOST * (not row.iterations_exact)}{notation.number(row.iterations, 9)}",
                    row.unit,
                ]
                if row.status == Status.REACHED
                else [row.status, "", "", ""]
            ),
        ]
        for row in table.itertuples()
    ]
    return _table(
        "Every time", ["dataset", "ratio", "solver", "time", "99% interval", "iterations", "unit"], rows
    )


def failures(table: pd.DataFrame) -> list[str]:
    return [
        f"{row.solver} on {row.dataset}, ratio {row.lam_ratio:g}: {row.status}. {row.message}".strip()
        for row in table[table["status"] != Status.REACHED].itertuples()
    ]


def _table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> TextTable:
    return TextTable(title, heads, "<" + ">" * (len(heads) - 1), rows)


def _problem(dataset: str, ratio: float) -> tuple[str, str]:
    return dataset, f"{ratio:g}"


def _count(value: float) -> str:
    return UNMATCHED if math.isnan(value) else f"{round(value, 1):g}"


def _share(part: int, whole: int) -> str:
    return percent(part / whole) if whole else ABSENT


def _fixed(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:.6f}"


def _change(ours: float, printed: str) -> str:
    if printed.startswith("<") or not float(printed) or math.isnan(ours):
        return ABSENT
    return f"{float(f'{100 * (ours / float(printed) - 1):.2g}'):+g}%"
