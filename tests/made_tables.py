"""Made-up Tables, for testing what reads them without running a race."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from lassorace.racing.store.records import RULES
from lassorace.racing.store.tables import Run, Tables

NAN = math.nan
COLUMNS = {
    "table": "problem dataset lam_ratio lam solver target status tol iterations unit iterations_exact "
    "seconds seconds_low seconds_high warmup_seconds convert_seconds peak_memory_mb objective "
    "objective_gap nonzeros message path_points machine run race busy rules model intercept self_timed "
    "support_precision support_recall coef_error",
    "curves": "dataset lam_ratio lam solver iteration seconds objective_gap unit exact race self_timed",
    "timings": "race solver target process seconds samples",
    "races": "race run dataset family data_fingerprint n p stored_values sparse lam lam_ratio lam_max "
    "responses path_points certificate_width notices machine threads jobs rules model",
    "entries": "race solver plugin spec parameters fingerprint versions blas path_mode traceback device",
}
DEFAULTS = {
    "problem": "lasso", "dataset": "data", "lam_ratio": 0.1, "target": 1e-6, "tol": 1e-4, "iterations": 10.0,
    "unit": "sweep", "iterations_exact": True, "warmup_seconds": 0.25, "convert_seconds": 0.002,
    "peak_memory_mb": 1.5, "objective": 1.0, "nonzeros": 7.0, "message": "", "path_points": 1,
    "machine": "box", "run": 1, "model": "lasso", "intercept": 0.0, "busy": False, "rules": RULES,
    "self_timed": False, "device": "",
    "data_fingerprint": "d", "n": 50, "p": 100, "stored_values": 5000, "sparse": False, "responses": 0,
    "lam_max": 10.0, "certificate_width": 3.5e-14, "notices": [], "threads": 1, "jobs": 1, "parameters": {},
    "fingerprint": "f", "versions": {"numpy": "2.1.0"}, "blas": "openblas 0.3", "path_mode": "",
    "traceback": "", "samples": 5, "noise": 0.005,
}  # fmt: skip
MACHINES = {"box": {"cpu": "Test CPU", "cores": 2, "memory_gb": 8.0, "system": "Linux", "python": "3.11.7"}}


def row(solver, outcome, **columns):
    """`outcome` is a time or a status. `columns` may be those of any frame, or `noise`: see `make_tables`."""
    reached = not isinstance(outcome, str)
    seconds = float(outcome) if reached else NAN
    made = DEFAULTS | {"solver": solver, "status": "reached" if reached else outcome}
    made |= {"seconds": seconds, "seconds_low": seconds * 0.9, "seconds_high": seconds * 1.1}
    made |= {"plugin": solver.partition("[")[0], "spec": solver}
    if not reached:
        made |= dict.fromkeys(["tol", "iterations", "objective", "objective_gap", "nonzeros"], NAN)
    made |= columns
    derived = {"lam": made["lam_ratio"] * 10, "family": made["dataset"], "objective_gap": made["target"] / 2}
    return derived | made


def make_tables(rows, *, points=5, finished=True):
    """Rows of one dataset and lam share a race. Each finisher has a curve of up to `points` points.

    Three processes time each solver, and the logs of their times have a standard deviation of `noise`.
    """
    ids = defaultdict(lambda: len(ids) + 1)
    rows = [r | {"race": ids[r["dataset"], r["lam"]]} for r in rows]
    reached = [r for r in rows if r["status"] == "reached"]
    curves = [
        r | {"iteration": round(share * r["iterations"]), "seconds": share * r["seconds"]}
        | {"objective_gap": r["objective_gap"] ** share, "exact": r["iterations_exact"]}
        for r in {(r["race"], r["solver"]): r for r in reached if r["iterations"] > 0}.values()
        for share in np.linspace(1, 0, min(points, int(r["iterations"])), endpoint=False)[::-1]
    ]  # fmt: skip
    frames = {
        "table": rows,
        "curves": curves,
        "timings": [
            r | {"process": f"{r['solver']}-{k}", "seconds": r["seconds"] * math.exp(k * r["noise"])}
            for r in reached
            for k in (-1, 0, 1)
        ],
        "races": list({r["race"]: r for r in rows}.values()),
        "entries": list({(r["race"], r["solver"]): r for r in rows}.values()),
    }
    run = Run(1, "2025-01-02T03:04:05Z", finished, "0.1.0", "lassorace run -d data", {})
    made = {name: pd.DataFrame(frames[name], columns=COLUMNS[name].split()) for name in frames}
    return Tables(run=run, machines=MACHINES, **made)


def study(datasets=4, ratios=(0.5, 0.1, 0.05, 0.01), points=5, seeds=1):
    """The shape of the default run: 12 solvers and 3 targets. `cd-srrt` is fastest, and `fista` can stall.

    Each `seeds` datasets in a row are one family.
    """
    solvers = dict.fromkeys(["cd-srrt", "cd-srrc", "cd", "sor[omega=1.2]", "sor[omega=1.5]"], ("sweep", True))
    solvers |= {"cd-srrc[search=sort]": ("sweep", True), "celer": ("outer iteration", False)}
    solvers |= dict.fromkeys(["sklearn", "sklearn[gram=true]"], ("sweep", False))
    solvers |= dict.fromkeys(["fista[restart=true]", "fista", "ista"], ("gradient step", True))
    rng = np.random.default_rng(0)
    rows = []
    for seed in range(datasets):
        for ratio in ratios:
            for i, (solver, (unit, exact)) in enumerate(solvers.items()):
                effort = (1 + i * rng.uniform(0.7, 1.5)) / ratio
                for digits in (3, 6, 9):
                    stalls = (solver, ratio, digits) == ("fista", 0.01, 9)
                    where = {"dataset": f"gaussian[seed={seed}]", "lam_ratio": ratio, "target": 10.0**-digits}
                    where["family"] = f"gaussian[p={seed // seeds}]"
                    count = {
                        "iterations": float(round(effort * digits)),
                        "unit": unit,
                        "iterations_exact": exact,
                    }
                    rows.append(
                        row(solver, "stalled" if stalls else effort * digits * 1e-5, **where, **count)
                    )
    return make_tables(rows, points=points)
