"""What asv tracks for each commit: races of the Lasso and of two other models, and the rules of measuring."""

import inspect
import json
import math
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

DATASETS = ["gaussian[n=300,p=300]", "diabetes", "digits"]
LAM_RATIOS = [0.5, 0.1, 0.01]
MODELS = ["logistic[intercept=true]", "elastic-net[l1_ratio=0.5,intercept=true]"]
MODEL_DATASET = "correlated[n=200,p=300,rho=0.5]"
MODEL_LAM_RATIO = 0.1
TARGET = 1e-6
# asv flags a change by its ratio, and these are the sizes below which a change is only noise.
GAP_FLOOR = 1e-14
MEMORY_FLOOR_BYTES = 2e6

Rows: TypeAlias = dict[tuple[object, ...], dict[str, Any]]

_LIST_SOLVERS = """
import json, sys
sys.path.insert(0, sys.argv[1])
from lassorace.plugins.model_specs import model_from
from lassorace.studies.solvers import default_solvers
print(json.dumps({model: default_solvers(model_from(model)) for model in sys.argv[2:]}))
"""


def _solvers_of_the_checkout() -> dict[str, list[str]]:
    """By model. asv runs a case by its index, so the lists must not depend on which commit is installed."""
    source = Path(__file__).resolve().parents[1] / "src"
    words = [sys.executable, "-c", _LIST_SOLVERS, str(source), "lasso", *MODELS]
    return dict(json.loads(subprocess.check_output(words)))


SOLVERS = _solvers_of_the_checkout()


class _Tracked:
    """The harness takes every measurement, so asv stores the same numbers as `lassorace run`."""

    timeout = 1800

    def setup(self, rows: Rows, *case: object) -> None:
        self.row = rows.get(case, {"status": "missing"})
        if self.row["status"] in ("missing", "unsupported", "trivial", "uncertified"):
            raise NotImplementedError(self.row["status"])
        if self.row["status"] == "crashed":
            raise RuntimeError(self.row["message"])

    def track_seconds(self, *case: object) -> float:
        """asv could not mark a time as self-timed, so it gets none."""
        return math.nan if self.row.get("self_timed") else self._reached("seconds")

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


class Race(_Tracked):
    """The plain Lasso."""

    params = (SOLVERS["lasso"], DATASETS, LAM_RATIOS)
    param_names = ("solver", "dataset", "lam_ratio")
    # Pinned, so that editing this file keeps the history. Change it with TARGET.
    version = "1"

    def setup_cache(self) -> Rows:
        import lassorace

        # The installed commit may be an old one, which has this function in another module.
        home = "studies.solvers" if find_spec("lassorace.studies") else "contenders"
        installed = import_module(f"lassorace.{home}").default_solvers()
        solvers = [name for name in SOLVERS["lasso"] if name in installed]
        table = lassorace.run(DATASETS, solvers, LAM_RATIOS, [TARGET]).table
        return {(row["solver"], row["dataset"], row["lam_ratio"]): row for row in table.to_dict("records")}


class ModelRace(_Tracked):
    """One problem of each other model. The classes are the signs of the dataset's y."""

    params = (
        list(dict.fromkeys(name for model in MODELS for name in SOLVERS[model])),
        MODELS,
        [MODEL_DATASET],
        [MODEL_LAM_RATIO],
    )
    param_names = ("solver", "model", "dataset", "lam_ratio")
    version = "1"

    def setup_cache(self) -> Rows:
        import lassorace

        if "model" not in inspect.signature(lassorace.run).parameters:
            return {}
        from lassorace.plugins.model_specs import model_from
        from lassorace.studies.solvers import default_solvers

        rows: Rows = {}
        data = lassorace.load_dataset(MODEL_DATASET)
        for spec in MODELS:
            model = model_from(spec)
            y = 2.0 * (data.y > 0) - 1 if model.loss == "logistic" else data.y
            if solvers := [name for name in default_solvers(model) if name in SOLVERS[spec]]:
                table = lassorace.run([(data.X, y)], solvers, [MODEL_LAM_RATIO], [TARGET], model=spec).table
                for row in table.to_dict("records"):
                    rows[row["solver"], spec, MODEL_DATASET, MODEL_LAM_RATIO] = row
        return rows

    def track_objective_gap(self, *case: object) -> float:
        """A function of its own, since its unit is another."""
        return super().track_objective_gap()


class Rules:
    """`lassorace publish` compares no values across a change of this."""

    version = "1"

    def track_version(self) -> int:
        home = "lassorace.store.records"
        return getattr(import_module(home), "RULES", 1) if find_spec(home) else 1


for _function, _unit in (
    (_Tracked.track_seconds, "seconds"),
    (_Tracked.track_iterations, "iterations"),
    (_Tracked.track_objective_gap, "of f(0)"),
    (_Tracked.track_peak_memory, "bytes"),
    (ModelRace.track_objective_gap, "of the gap's scale"),
    (Rules.track_version, "version of the rules"),
):
    vars(_function)["unit"] = _unit
