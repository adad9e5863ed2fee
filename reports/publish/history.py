"""asv's results folder as one frame."""

import ast
import json
import math
import platform
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.reports.publish.order import commit_order
from lassorace.racing.reports.publish.regressions import RELATIVE_UNIT, TOL_UNIT
from lassorace.racing.sharing.anonymous import digest, hidden_name

_FORMAT = 2
_RULES_UNIT = "version of the rules"
_BUSY_UNIT = "busy machine"


def read_history(folder: Path) -> pd.DataFrame:
    """One row for each commit and case, oldest first. Skipped cases have none.

    Columns: machine, environment, commit, date, started, benchmark, unit, solver (empty if the benchmark
    has no such parameter), model ("lasso" if it has none), case (its other parameters), value (NaN where the
    case failed), rules (the version of the measuring rules), cpu, by_ancestry (whether a repository gave the
    commit its place), doubt (why that place is unsure, or empty), busy (whether it was timed on a busy
    machine), has_ratio (whether it is a time that is also tracked relative to the reference),
    reference (the solver that a relative time is divided by), subject (the commit's, if git knows it).
    """
    path = folder / "benchmarks.json"
    if not path.is_file():
        raise InputError(
            f"{folder} has no benchmarks.json, so it is not asv's results folder. "
            "Give the results_dir of asv.conf.json, such as .asv/results."
        )
    rows: list[dict[str, Any]] = []
    try:
        benchmarks = _load(path)
        for path in sorted(folder.glob("*/*.json")):
            if path.name != "machine.json":
                rows += _rows(_load(path), benchmarks, path.parent.name)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{path} is damaged, or is not asv's ({type(error).__name__}: {error}). "
            "Remove it, or run `asv update` if it is old."
        ) from error
    rules = {row["commit"]: row["value"] for row in rows if row["unit"] == _RULES_UNIT}
    busy = {_measurement(row) for row in rows if row["unit"] == _BUSY_UNIT and row["value"] == 1}
    relative = {_measurement(row) for row in rows if row["unit"] == RELATIVE_UNIT}
    rows = [
        row
        | {"busy": _measurement(row) in busy}
        | {"has_ratio": row["unit"] == "seconds" and _measurement(row) in relative}
        for row in rows
        if row["unit"] not in (_RULES_UNIT, _BUSY_UNIT)
    ]
    if not rows:
        raise InputError(f"{folder} holds no results of the current benchmarks. Make some with: asv run")
    history = pd.DataFrame(rows)
    # Commits can share a date, and then the order in which they were measured is the best guess.
    history["started"] = history.groupby("commit")["started"].transform("min")
    history = history.sort_values(["date", "started", "commit"], kind="stable")
    order = commit_order(dict(zip(history["commit"], history["date"], strict=True)), [folder, Path()])
    history = history.merge(order, on="commit").sort_values("place", kind="stable", ignore_index=True)
    # A commit with no record, as when only some benchmarks were run, is taken to have changed nothing.
    # Before any record it has the first version, unless its suite is recent enough to have a reference.
    versions = history["commit"].map(rules).astype(float).ffill()
    recent = history["unit"].isin([RELATIVE_UNIT, TOL_UNIT]).groupby(history["commit"]).transform("any")
    history["rules"] = versions.fillna(versions.bfill().where(recent)).fillna(1).astype(int)
    return history


def _measurement(row: Mapping[str, Any]) -> tuple[str, ...]:
    """What the rows of one solver in one race share."""
    shared = (row[key] for key in ("machine", "environment", "commit", "solver", "model", "case"))
    return row["benchmark"].rpartition(".")[0], *shared


def _load(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(path.read_bytes())
    if (found := content.pop("version")) != _FORMAT:
        raise ValueError(f"format {found}, where {_FORMAT} is expected")
    return content


def _rows(file: Mapping[str, Any], benchmarks: Mapping[str, Any], machine: str) -> Iterator[dict[str, Any]]:
    # Unless told otherwise, asv names a machine for its host, and an existing environment for its path.
    if (environment := str(file["env_name"])).startswith("existing"):
        environment = f"existing-{digest(environment)}"
    commit = {
        "machine": f"machine-{digest(machine)}" if machine == platform.node() else machine,
        "environment": environment,
        "cpu": str(file.get("params", {}).get("cpu") or ""),
        "commit": str(file["commit_hash"]),
        "date": pd.Timestamp(int(file["date"]), unit="ms"),
    }
    for name, row in file["results"].items():
        # asv cuts trailing nulls from a row.
        stored = dict(zip(file["result_columns"], row, strict=False))
        benchmark = benchmarks.get(name)
        # As in asv, a new version of a benchmark starts a new history.
        if benchmark is None or stored.get("version") not in (None, benchmark["version"]):
            continue
        shared = commit | {"started": stored.get("started_at") or 0}
        shared |= {"benchmark": name, "unit": str(benchmark.get("unit", ""))}
        shared["reference"] = _reference(str(benchmark["version"])) if shared["unit"] == RELATIVE_UNIT else ""
        cases = list(product(*stored.get("params") or []))
        for case, value in zip(cases, stored.get("result") or [None] * len(cases), strict=True):
            # NaN is a skip, and null a failure.
            if value is not None and math.isnan(value):
                continue
            parameters = dict(zip(benchmark["param_names"], map(_plain, case), strict=False))
            yield shared | {
                "solver": parameters.pop("solver", ""),
                "model": parameters.pop("model", "lasso"),
                "case": ", ".join(f"{key} {text}" for key, text in parameters.items()),
                "value": math.nan if value is None or math.isinf(value) else float(value),
            }


def _reference(version: str) -> str:
    """`AsvSuite` writes its target and reference into the version, unless the suite sets its own."""
    if named := re.match(r"""1 \([^,]+, ('.*?'|".*?"), \[""", version):
        return _plain(named[1])
    is_default = re.fullmatch(r"1( \([^,]+, None, \[.*)?", version)
    return "lassorace's fixed FISTA" if is_default else "the solver that the suite names as its reference"


def _plain(literal: str) -> str:
    """asv stores the repr of each parameter."""
    try:
        return hidden_name(str(ast.literal_eval(literal)))
    except (ValueError, SyntaxError):
        return literal
