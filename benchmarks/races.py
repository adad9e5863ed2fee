"""What asv tracks: one race of the registry's solvers for each commit, read four ways."""

import math
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

DATASETS = ["gaussian[n=300,p=300]", "diabetes", "digits"]
LAM_RATIOS = [0.5, 0.1, 0.01]
TARGET = 1e-6
# asv flags a change by its ratio, and these are the sizes below which a change is only noise.
GAP_FLOOR = 1e-14
MEMORY_FLOOR_BYTES = 2e6

Rows: TypeAlias = dict[tuple[str, str, float], dict[str, Any]]


def _solvers_of_the_checkout() -> list[str]:
    """asv runs a case by its index, so the list must not depend on which commit is installed."""
    source = Path(__file__).resolve().parents[1] / "src"
    program = (
        f"import sys; sys.path.insert(0, {str(source)!r}); "
        "from lassorace.studies.solvers import default_solvers; print(*default_solvers(), sep='\\n')"
    )
    return subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()


SOLVERS = _solvers_of_the_checkout()


class Race:
    """The harness takes every measurement, so asv stores the same numbers as `lassorace run`."""

    params = (SOLVERS, DATASETS, LAM_RATIOS)
    param_names = ("solver", "dataset", "lam_ratio")
    # Pinned, so that editing this file keeps the history. Change it with TARGET.
    version = "1"
    timeout = 1800

    def setup_cache(self) -> Rows:
        import lassorace

        # The installed commit may be an old one, which has this function in another module.
        home = "studies.solvers" if find_spec("lassorace.studies") else "contenders"
        installed = import_module(f"lassorace.{home}").default_solvers()
        solvers = [name for name in SOLVERS if name in installed]
        table = lassorace.run(DATASETS, solvers, LAM_RATIOS, [TARGET]).table
        return {(row["solver"], row["dataset"], row["lam_ratio"]): row for row in table.to_dict("records")}

    def setup(self, rows: Rows, solver: str, dataset: str, lam_ratio: float) -> None:
        self.row = rows.get((solver, dataset, lam_ratio), {"status": "missing"})
        if self.row["status"] in ("missing", "unsupported", "trivial", "uncertified"):
            raise NotImplementedError(self.row["status"])
        if self.row["status"] == "crashed":
            raise RuntimeError(self.row["message"])

    def track_seconds(self, *case: object) -> float:
        return self._reached("seconds")

    def track_iterations(self, *case: object) -> float:
        return self._reached("iterations")

    def track_objective_gap(self, *case: object) -> float:
        gap = float(self.row["objective_gap"])
        return max(gap, GAP_FLOOR) if math.isfinite(gap) else math.nan

    def track_peak_memory(self, *case: object) -> float:
        size = self._reached("peak_memory_mb") * 1e6
        return size if math.isnan(size) else max(size, MEMORY_FLOOR_BYTES)

    def _reached(self, column: str) -> float:
        """A missed target has no value. asv sees it as a regression of the objective gap."""
        return float(self.row[column]) if self.row["status"] == "reached" else math.nan


for _name, _unit in (
    ("seconds", "seconds"),
    ("iterations", "iterations"),
    ("objective_gap", "of f(0)"),
    ("peak_memory", "bytes"),
):
    getattr(Race, f"track_{_name}").unit = _unit
