"""What a folder's table and report would lose to a new study, in words."""

import math
import re
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from lassorace.racing.datasets.prepare.names import listed
from lassorace.racing.measuring.executors.serial import RaceSettings
from lassorace.racing.store.previous import latest_solvers, latest_targets
from lassorace.racing.store.queries import latest_problems

_CODES = re.compile(r"_code=#\w+")
_GROUPS = re.compile(r"feature_groups=#\w+")
_KEPT = "They stay stored, and come back with their own study."


def left_out_notices(
    connection: sqlite3.Connection,
    settings: RaceSettings,
    problems: Iterable[tuple[str, str, float, int]],
    changed_data: Collection[str],
) -> Iterator[str]:
    """`problems` are the new study's, as `latest_problems` gives them. Changed data has its own notice."""
    if solvers := _solvers(connection, settings):
        yield (
            f"This study leaves out solvers last run in this folder, and so will its table and report: "
            f"{', '.join(solvers)}. {_KEPT} To add a solver to a saved study, give its file to --config, "
            "and use --add-solver in place of -s."
        )
    before = [each for each in latest_problems(connection) if each[0] not in changed_data]
    if lost := list(_problems(before, problems)):
        yield (
            f"This study leaves out {len(lost)} of the problems last run in this folder, and so "
            f"will its table and report: {listed(list(dict.fromkeys(lost)), longest=200)}. {_KEPT}"
        )
    if targets := [f"{each:g}" for each in latest_targets(connection) if each not in settings.targets]:
        yield (
            f"This study leaves out targets last run in this folder, and so will its table and report: "
            f"{', '.join(targets)}. {_KEPT}"
        )


def _solvers(connection: sqlite3.Connection, settings: RaceSettings) -> list[str]:
    """One that only has another label or spelling is still there."""
    before = latest_solvers(connection)
    names = {each.name for each in settings.solvers}
    renamed = [(each.origin.name, each.settings) for each in settings.solvers if each.name not in before]
    return [name for name, solver in before.items() if name not in names and solver not in renamed]


def _problems(
    before: Sequence[tuple[str, str, float, int]], now: Iterable[tuple[str, str, float, int]]
) -> Iterator[str]:
    """Words for each that is lost."""
    asked, models = defaultdict(list), {}
    for name, model, lam, points in now:
        asked[name, points].append(lam)
        models[name] = model
    for name, model, lam, points in before:
        if name not in models:
            yield name
        elif model != models[name] and _CODES.sub("", model) == _CODES.sub("", models[name]):
            yield f"{name} before the code of its loss or penalty changed"
        elif model != models[name] and _GROUPS.sub("", model) == _GROUPS.sub("", models[name]):
            yield f"{name} under other feature groups"
        elif model != models[name]:
            yield f"{name} under the model {model}"
        elif not any(math.isclose(lam, each) for each in asked[name, points]):
            yield f"{name} at other lambdas"
