"""What the runs before this one left in a store."""

import json
import sqlite3
from collections.abc import Mapping

from lassorace.racing.plugins.specs import Value

_LATEST = "(SELECT max(run) FROM problems)"


def next_run(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT ifnull(max(id), 0) + 1 FROM runs").fetchone()[0])


def latest_targets(connection: sqlite3.Connection) -> list[float]:
    """Those of the study in the table."""
    query = f"SELECT value FROM runs, json_each(study, '$.targets') WHERE runs.id = {_LATEST}"
    return [target for (target,) in connection.execute(query)]


def latest_solvers(connection: sqlite3.Connection) -> dict[str, tuple[str, Mapping[str, Value]]]:
    """The plugin and the parameters of each solver in the table, by its name there, in the study's order."""
    query = f"""
        SELECT DISTINCT solver, renamed, plugin, parameters FROM problems JOIN entries USING (race)
        WHERE run = {_LATEST}
    """
    found = {}
    for name, renamed, plugin, parameters in connection.execute(query):
        in_study = name if renamed is None else json.loads(renamed).get(name, [None])[0]
        found[in_study] = plugin, json.loads(parameters)
    names = connection.execute(f"SELECT value FROM runs, json_each(solvers) WHERE runs.id = {_LATEST}")
    return {name: found[name] for (name,) in names if name in found}
