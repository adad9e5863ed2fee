"""The size of a report and the time to build it: `python -m benchmarks.speed.reports DIR`.

DIR holds a default run. Its races are also copied into studies of 17 solvers, and of 500 problems.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lassorace.racing.reports.html.report import write_report
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.store.tables import Tables


def enlarged(tables: Tables, problems: int, solvers: int, seeds: int) -> Tables:
    """Each `seeds` copies of a dataset are one family."""
    names = list(dict.fromkeys(tables.table["solver"]))
    races = tables.races["race"].tolist()

    def widened(frame: pd.DataFrame) -> pd.DataFrame:
        parts = []
        for i in range(solvers):
            part = frame[frame["solver"] == names[i % len(names)]]
            renamed = [c for c in ("solver", "process") if c in frame and i >= len(names)]
            parts.append(part.assign(**{column: part[column] + f"-{i}" for column in renamed}))
        return pd.concat(parts)

    def lengthened(frame: pd.DataFrame) -> pd.DataFrame:
        parts = []
        for copy, start in enumerate(range(0, problems, len(races))):
            part = frame[frame["race"].isin(races[: problems - start])]
            marks = {"race": copy * (max(races) + 1), "dataset": f" {copy}", "family": f" {copy // seeds}"}
            parts.append(part.assign(**{c: part[c] + mark for c, mark in marks.items() if c in frame}))
        return pd.concat(parts).sort_values("race", kind="stable", ignore_index=True)

    frames = {n: lengthened(widened(getattr(tables, n))) for n in ("table", "curves", "timings", "entries")}
    study = {**tables.run.study, "datasets": tables.run.study["datasets"] * problems}
    return replace(tables, run=replace(tables.run, study=study), races=lengthened(tables.races), **frames)


def main() -> None:
    tables = read_tables(Path(sys.argv[1] if sys.argv[1:] else "results"))
    print("| study | problems | solvers | MB | CPU seconds |\n|---|---|---|---|---|")
    studies = {
        "as run": tables,
        "more solvers": enlarged(tables, len(tables.races), 17, seeds=1),
        "more problems, 4 seeds": enlarged(tables, 500, 12, seeds=4),
    }
    for name, study in studies.items():
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder, "report.html")
            started = time.process_time()
            write_report(study, page)
            seconds, size = time.process_time() - started, page.stat().st_size / 1e6
        solvers = study.table["solver"].nunique()
        print(f"| {name} | {len(study.races)} | {solvers} | {size:.1f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
