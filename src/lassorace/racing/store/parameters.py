"""The parameters that vary among a study's datasets or solvers, and the table's column for each."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from lassorace.errors import InputError
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.specs import Spec, Value
from lassorace.racing.store.tables import Tables


def as_spec(name: str) -> Spec:
    """A label or a file's name need be no spec, and then it has no parameters."""
    try:
        return specs.single(name)
    except InputError:
        return Spec(name)


def dataset_specs(tables: Tables) -> dict[str, Spec]:
    """By dataset, its plugin or file and every parameter. Format 1 kept only those that a name shows."""
    return {
        name: as_spec(tables.run.dataset_specs.get(name, name)) for name in tables.races["dataset"].unique()
    }


def solver_specs(tables: Tables) -> dict[str, Spec]:
    """By solver, its plugin and every parameter."""
    rows = zip(*(tables.entries[column] for column in ("solver", "plugin", "parameters")), strict=True)
    return {solver: Spec(plugin, parameters) for solver, plugin, parameters in rows}


def varying(all_specs: Iterable[Spec]) -> list[str]:
    """The parameters in which two specs of one name differ."""
    by_name = defaultdict(list)
    for spec in all_specs:
        by_name[spec.name].append(spec.arguments)
    found = [
        key
        for group in by_name.values()
        for key in dict.fromkeys(key for arguments in group for key in arguments)
        if len({specs.spell(arguments.get(key)) for arguments in group}) > 1
    ]
    return list(dict.fromkeys(found))


def with_parameter_columns(tables: Tables) -> Tables:
    """With `dataset_NAME` and `solver_NAME` in the table, for each parameter that varies."""
    columns = {
        f"{owner}_{key}": tables.table[owner].map(_cells(by_name, key))
        for owner, by_name in (("dataset", dataset_specs(tables)), ("solver", solver_specs(tables)))
        for key in varying(by_name.values())
    }
    return replace(tables, table=tables.table.assign(**columns))


def _cells(by_name: Mapping[str, Spec], key: str) -> dict[str, Value]:
    values = [spec.arguments.get(key) for spec in by_name.values()]
    cells: Sequence[Value]
    if any(isinstance(value, str) for value in values):
        cells = ["" if v is None else v if isinstance(v, str) else specs.spell(v) for v in values]
    else:
        cells = [math.nan if value is None else value for value in values]
    return dict(zip(by_name, cells, strict=True))
