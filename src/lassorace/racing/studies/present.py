"""A stored study's files, where they are now."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.racing.plugins import spec_paths
from lassorace.racing.store.database import opened, study_file_of
from lassorace.racing.store.parameters import as_spec
from lassorace.racing.studies.moving import relocated_study
from lassorace.racing.studies.study_file import read_study_file


def present_study(stored: Mapping[str, Any], folder: Path, run: int) -> dict[str, Any]:
    """The saved study's paths follow a move, so they count unless it has been edited."""
    path = study_file_of(folder, run)
    if path.is_file():
        with suppress(InputError):
            saved = read_study_file(path)
            keys = stored.keys() & {"datasets", "solvers", "response", "metrics", "feature_groups"}
            keys |= {key for key in ("model", "penalty") if "/" in str(saved.get(key))}
            saved = {**stored, **{key: saved.get(key) for key in keys}}
            if _without_folders(saved) == _without_folders(stored):
                return saved
    return relocated_study(stored, path.parent)


def require_no_input(out: Path, folder: Path) -> None:
    """An earlier export may have become the data of one of the studies in `folder`."""
    if not os.path.isfile(out):  # noqa: PTH113 (pathlib can raise)
        return
    with opened(folder) as connection:
        runs = connection.execute("SELECT id, study FROM runs").fetchall()
    for run, stored in runs:
        files, values = spec_paths.paths_in(present_study(json.loads(stored), folder, run))
        if any(map(out.samefile, filter(os.path.isfile, [*files, *values]))):
            raise InputError(
                f"{out} is an input of a study in {folder}, so it is left as it is. "
                "Choose another place with -o."
            )


def _without_folders(study: Mapping[str, Any]) -> dict[str, Any]:
    """And without the labels that a bundle gives to solvers with `python=`."""
    bare = spec_paths.study_with_paths(study, lambda path: Path(path).name, lambda _, path: Path(path).name)
    return bare | {"solvers": [with_python_label(spec, None) for spec in bare.get("solvers") or ()]}


def with_python_label(spec: str, label: str | None) -> str:
    """The spec of a solver that has `python=`, under this label or none. Any other spec is left as it is."""
    parsed = as_spec(spec)
    if "python" not in parsed.arguments:
        return spec
    arguments = {key: value for key, value in parsed.arguments.items() if key != "label"}
    return str(replace(parsed, arguments=arguments | ({} if label is None else {"label": label})))
