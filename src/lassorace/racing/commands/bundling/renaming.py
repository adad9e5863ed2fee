"""Finding a plugin's file that has been renamed since its study was run."""

import ast
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.imports import parsed
from lassorace.racing.store.parameters import as_spec
from lassorace.racing.store.tables import Tables


def with_renamed_files(study: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    """For a file that is gone, the one beside it that declares the same plugin. No file is run to find it."""
    plugins: dict[str, str] = {}  # By the file's stored path, a plugin that it declared.
    for spec, plugin in zip(tables.entries["spec"], tables.entries["plugin"], strict=True):
        plugins[spec_paths.split(spec)[1]] = plugin
    lambdas = len(study["lam_ratios"]) + len(study["lams"])
    for race, dataset in zip(tables.races["race"], tables.races["dataset"], strict=True):
        path = spec_paths.split(tables.run.study["datasets"][race // lambdas])[1]
        plugins[path] = as_spec(tables.run.dataset_specs.get(dataset, dataset)).name

    def present(path: str, stored: str, kind: str) -> str:
        if os.path.exists(path):  # noqa: PTH110 (pathlib can raise)
            return path
        beside = Path(path).parent.glob("*.py") if path.endswith(".py") else ()
        found = [file for file in beside if _declares(file, kind, plugins.get(stored))]
        if len(found) != 1:
            raise InputError(
                f"{path} is no longer there. If it has another name or place, run the study with that, "
                "which measures nothing again, and then bundle it."
            )
        return str(found[0])

    changed = dict(study)
    for key, kind in (("datasets", "dataset"), ("solvers", "solver")):
        stored_paths = (spec_paths.split(spec)[1] for spec in tables.run.study[key])
        changed[key] = [
            spec_paths.with_paths(spec, functools.partial(present, stored=stored, kind=kind), lambda _, v: v)
            for spec, stored in zip(study[key], stored_paths, strict=True)
        ]
    return changed


def _declares(file: Path, kind: str, name: str | None) -> bool:
    tree = parsed(file.read_bytes()) if file.is_file() else None
    for node in ast.walk(tree) if tree else ():
        match node:
            case ast.Call(ast.Attribute(_, called) | ast.Name(called), [ast.Constant(str(first)), *_]):
                if (called, first) == (kind, name):
                    return True
    return False
