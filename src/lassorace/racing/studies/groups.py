"""The option feature_groups: a size, "columns", a file, or the labels themselves."""

import os
import re
from collections.abc import Iterator, Sized
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arguments import shown, whole_number_in
from lassorace.fitting.labels import is_labelled
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.penalties.feature_groups import COLUMNS, groups_for
from lassorace.racing.datasets.files.data_file import PARAMETERS, DataFile
from lassorace.racing.plugins import spec_paths, specs
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.model_specs import by_indicator
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.studies.moving import physical

_NUMBERS = re.compile(r"\s*-?\d{1,18}(\.\d+)?\s*(,\s*-?\d{1,18}\s*)*")
_SUITE = (
    "spline-groups[n=150,groups=30]",
    "factor-groups[n=300,groups=30]",
    "correlated-groups[n=100,groups=50]",
)


def default_datasets(loss: Loss, *, grouped: bool) -> list[str]:
    """With groups, they have the response that the loss's own suite asks of a generator."""
    if not grouped:
        return list(loss.default_datasets)
    if loss.has_responses:
        response: specs.Value = "classes" if loss.has_classes else "several"
    else:
        response = specs.single(loss.default_datasets[0]).arguments.get("response")
    more = f",response={response}" if response else ""
    return [f"{spec[:-1]}{more}]" for spec in _SUITE]


def is_groups_file(given: object) -> bool:
    return isinstance(given, str) and given != COLUMNS and not _NUMBERS.fullmatch(given)


def asked_groups(given: Any) -> Any:
    """None, a size, "columns", a file's whole path with any parameters, codes, or labels by name."""
    if isinstance(given, os.PathLike) or is_groups_file(given):
        path, parameters = _path_and_parameters(os.fspath(given))
        if not os.path.isfile(path):  # noqa: PTH113 (pathlib can raise)
            raise InputError(
                f'feature_groups: no file "{path}". Give a size, "{COLUMNS}", or a file of labels.'
            )
        return f"{physical(path)}{parameters}"
    if isinstance(given, str) and given != COLUMNS:
        numbers = list(map(float if "." in given else int, given.split(",")))
        given = numbers if numbers[1:] else numbers[0]
    if given is None or isinstance(given, str) or is_labelled(given):
        return given
    if isinstance(given, Real):
        return whole_number_in("feature_groups (a size)", given, "[1, inf)")
    if not isinstance(given, Sized):
        raise InputError(
            f'feature_groups takes a size, "{COLUMNS}", a file, or a label for each column, '
            f"not {shown(given)}."
        )
    # Labels are the user's data, and a study is shared.
    return groups_for(given, len(given), ()).tolist()


def groups_file(spec: str) -> DataFile:
    path, parameters = _path_and_parameters(spec)
    values: dict[str, Any] = resolve(specs.single(f"feature_groups{parameters}"), PARAMETERS)
    return DataFile(path, **values)


def _path_and_parameters(spec: str) -> tuple[Path, str]:
    _, name, parameters = ("", spec, "") if os.path.isfile(spec) else spec_paths.split(spec)  # noqa: PTH113
    return Path(os.path.expanduser(name)).absolute(), parameters  # noqa: PTH111 (pathlib can raise)


def with_groups(data: Dataset, asked: Any) -> Dataset:
    """`asked` is from `asked_groups`."""
    names, p = data.feature_names, data.X.shape[1]
    if is_groups_file(asked):
        from lassorace.racing.datasets.files.groups import read_groups  # It needs pandas and pyarrow.

        file = groups_file(asked)
        try:
            labels: Any = read_groups(file, names)
        except InputError as error:
            raise InputError(f"{file.path.name}: {error}") from None
    elif isinstance(asked, str):
        labels = np.arange(p) if data.feature_groups is None else data.feature_groups
    else:
        labels = by_indicator(asked, names)
    return replace(data, feature_groups=groups_for(labels, p, names))


def group_notices(data: Dataset, *, asked: bool) -> Iterator[str]:
    if data.feature_groups is None:
        return
    sizes = np.unique(data.feature_groups, return_counts=True)[1]
    if sizes.max() == 1:
        yield from ["Each column is a group by itself."] * asked
    elif asked:
        each = " to ".join(f"{size:,}" for size in dict.fromkeys([sizes.min(), sizes.max()]))
        yield f"The {sizes.sum():,} columns are in {len(sizes):,} group{'s' * (len(sizes) > 1)} of {each}."
    else:
        yield (
            "Its columns come in groups, which this race does not use. "
            f"To use them, add --feature-groups {COLUMNS}."
        )
