"""The latest study in a store, as tables."""

import json
import sqlite3
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.store.database import transaction
from lassorace.racing.store.parameters import with_parameter_columns
from lassorace.racing.store.queries import latest_run
from lassorace.racing.store.scores import with_scores
from lassorace.racing.store.tables import Run, Tables

_IN_STUDY = """
    FROM problems
    JOIN races ON races.id = problems.race
    JOIN entries ON entries.race = races.id
    {more}
    WHERE problems.run = ?
"""
_TABLE = """
    SELECT problem, dataset, lam_ratio, lam, entries.solver, target, status, tol, iterations, unit,
        iterations_exact, seconds, seconds_low, seconds_high, warmup_seconds, convert_seconds, peak_memory_mb,
        objective, objective_gap, nonzeros, message, path_points, json_extract(machine, '$.name') AS machine,
        races.run, position AS race, busy, rules, model, intercept, self_timed, support_precision,
        support_recall, coef_error
""" + _IN_STUDY.format(more="JOIN measurements m ON m.race = races.id AND m.solver = entries.solver")
_TIMINGS = """
    SELECT position AS race, entries.solver, target, process, seconds, length(samples) / 8 AS samples
""" + _IN_STUDY.format(more="JOIN timings t ON t.race = races.id AND t.solver = entries.solver")
_ENTRIES = """
    SELECT position AS race, solver, plugin, spec, parameters, fingerprint, versions, blas, path_mode,
        traceback, device
""" + _IN_STUDY.format(more="")
_CURVES = """
    SELECT dataset, lam_ratio, lam, solver, curve, unit, curve_exact AS exact, position AS race, self_timed
""" + _IN_STUDY.format(more="")
_ANSWERS = """
    SELECT position AS race, entries.solver, target, answer, path_points, p, responses
""" + _IN_STUDY.format(more="JOIN measurements m ON m.race = races.id AND m.solver = entries.solver")
_SCORES = """
    SELECT position AS race, dataset, lam_ratio, lam, solver, scored_calls, score_failures
""" + _IN_STUDY.format(more="")
_RACES = """
    SELECT position AS race, races.run, dataset, family, data_fingerprint, n, p, stored_values, sparse, lam,
        lam_ratio, lam_max, path_points, certificate_width, notices, machine, threads, jobs, rules, model,
        responses
    FROM problems JOIN races ON races.id = problems.race WHERE problems.run = ? ORDER BY position
"""
_RENAMED = "SELECT position, renamed FROM problems WHERE run = ? AND renamed IS NOT NULL"
# Spelt out, because a column of nothing but NULL, or of no rows, has no type to infer.
_TYPES = {
    **dict.fromkeys(("busy", "exact", "iterations_exact", "self_timed", "sparse"), bool),
    **dict.fromkeys(
        ("jobs", "n", "p", "path_points", "race", "rules", "run", "samples", "stored_values", "threads"), int
    ),
    "responses": int,
    **dict.fromkeys(("certificate_width", "iterations", "lam", "lam_max", "lam_ratio", "nonzeros"), float),
    **dict.fromkeys(("convert_seconds", "seconds", "seconds_high", "seconds_low", "warmup_seconds"), float),
    **dict.fromkeys(("intercept", "objective", "objective_gap", "peak_memory_mb", "target", "tol"), float),
    **dict.fromkeys(("coef_error", "support_precision", "support_recall"), float),
}


def own_tables(connection: sqlite3.Connection, folder: Path | None, *, curves: bool = True) -> Tables:
    """As they are stored, for the author's terminal and programs. Others see those of `sharing.copies`.

    Without `curves`, that frame and the answers are left empty, which saves most of the memory.
    """
    with transaction(connection, writing=False):
        latest = connection.execute(
            "SELECT id, started, finished, version, command, study, solvers, descriptions FROM runs "
            "WHERE id = ?",
            (latest_run(connection),),
        ).fetchone()
        if latest is None:
            raise InputError(f"{folder} holds no results yet.")
        run = Run(
            latest[0],
            latest[1],
            bool(latest[2]),
            latest[3],
            latest[4],
            json.loads(latest[5]),
            **json.loads(latest[7]),
        )
        solvers = json.loads(latest[6])
        rows = connection.execute(_RENAMED, (run.id,))
        renamed = {position: json.loads(text) for position, text in rows}
        large = (
            query + ("" if curves else "LIMIT 0") for query in (_CURVES, _ANSWERS + "AND answer NOT NULL ")
        )
        table, timings, entries, packed, answers = (
            _of_study(_with_names(_frame(connection, query, run.id), renamed), solvers, run.study["targets"])
            for query in (_TABLE, _TIMINGS, _ENTRIES, *large)
        )
        races = _frame(connection, _RACES, run.id)
        scored = _frame(connection, _SCORES, run.id) if run.study.get("holdout") else None
    for frame, column in (
        (entries, "parameters"),
        (entries, "versions"),
        (races, "notices"),
        (races, "machine"),
    ):
        decoded = {text: json.loads(text) for text in set(frame[column])}
        frame[column] = pd.Series([decoded[text] for text in frame[column]], index=frame.index, dtype=object)
    machines = {each["name"]: {k: v for k, v in each.items() if k != "name"} for each in races["machine"]}
    races["machine"] = [each["name"] for each in races["machine"]]
    tables = Tables(run, table, _unpacked(packed), timings, races, entries, machines, answers)
    if scored is not None:
        tables = with_scores(tables, _of_study(_with_names(scored, renamed), solvers, run.study["targets"]))
    return with_parameter_columns(tables)


def _frame(connection: sqlite3.Connection, query: str, run: int) -> pd.DataFrame:
    cursor = connection.execute(query, (run,))
    names = [column[0] for column in cursor.description]
    columns = list(zip(*cursor.fetchall(), strict=True)) or [()] * len(names)
    return pd.DataFrame(
        {
            name: np.array(values, dtype=_TYPES.get(name, object))
            for name, values in zip(names, columns, strict=True)
        }
    )


def _with_names(frame: pd.DataFrame, renamed: Mapping[int, Mapping[str, list[str]]]) -> pd.DataFrame:
    """With this study's names and specs. An entry that it does not use loses its name, which may be taken."""
    rows = frame["race"].isin(renamed)
    if rows.any():
        pairs = zip(frame["race"][rows].tolist(), frame["solver"][rows].tolist(), strict=True)
        names, specs = zip(*(renamed[race].get(solver, ["", ""]) for race, solver in pairs), strict=True)
        frame.loc[rows, "solver"] = list(names)
        if "spec" in frame:
            frame.loc[rows, "spec"] = list(specs)
    return frame


def _of_study(frame: pd.DataFrame, solvers: list[str], targets: list[float]) -> pd.DataFrame:
    """The study's own rows, in its order. A race that it took over from an earlier run may hold more."""
    order = {name: index for index, name in enumerate(solvers)}
    solver = np.array([order.get(name, -1) for name in frame["solver"].tolist()], dtype=int)
    target = frame["target"].to_numpy() if "target" in frame else np.full(len(frame), targets[0])
    rows = np.lexsort((-target, solver, frame["race"].to_numpy()))
    return frame.take(rows[((solver >= 0) & np.isin(target, targets))[rows]]).reset_index(drop=True)


def _unpacked(packed: pd.DataFrame) -> pd.DataFrame:
    blobs = packed.pop("curve").tolist()
    points = np.frombuffer(b"".join(blobs), dtype="<f8").reshape(-1, 3)
    owners = np.repeat(np.arange(len(blobs)), np.array([len(blob) // 24 for blob in blobs], dtype=int))
    curves = packed.take(owners).reset_index(drop=True)
    for offset, name in enumerate(("iteration", "seconds", "objective_gap")):
        curves.insert(4 + offset, name, points[:, offset].copy())
    return curves
