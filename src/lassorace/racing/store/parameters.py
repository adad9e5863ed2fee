"""The parameters that vary among a study's datasets or solvers, and the table's column for each."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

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
    return replace(tables, table=tables.table.assign(**parameter_columns([tables])[0]))


def parameter_columns(studies: Sequence[Tables]) -> list[dict[str, pd.Series]]:
    """For the table of each study, a column for each parameter that varies within or among them."""
    columns: list[dict[str, pd.Series]] = [{} for _ in studies]
    for owner, specs_of in (("dataset", dataset_specs), ("solver", solver_specs)):
        found = {(i, name): spec for i, each in enumerate(studies) for name, spec in specs_of(each).items()}
        for key in varying(found.values()):
            cells = _cells(found, key)
            for i, each in enumerate(studies):
                own = {name: cell for (study, name), cell in cells.items() if study == i}
                columns[i][f"{owner}_{key}"] = each.table[owner].map(own)
    return columns


def _cells(by_name: Mapping[tuple[int, str], Spec], key: str) -> dict[tuple[int, str], Value]:
    values = [spec.arguments.get(key) for spec in by_name.values()]
    cells: Sequence[Value]
    if any(isinstance(value, str) for value in values):
        cells = ["" if v is None else v if isinstance(v, str) else specs.spell(v) for v in values]
    else:
        cells = [math.nan if value is None else value for value in values]
    return dict(zip(by_name, cells, strict=True))
