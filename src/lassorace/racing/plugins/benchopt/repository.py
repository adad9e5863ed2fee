"""A solver file in its benchmark's repository: importing it, and finding out what objective it is for."""

import ast
import contextlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.plugins.benchopt.grid import combinations
from lassorace.racing.plugins.benchopt.instances import instance_of
from lassorace.racing.plugins.benchopt.objectives import EFRON, INTERCEPT, OBJECTIVES, TAKEN, Objective
from lassorace.racing.plugins.files import module_for, run_source
from lassorace.racing.plugins.imports import Sources, imported_names, sources_of
from lassorace.racing.plugins.specs import BENCHOPT

_SHARED_PACKAGE = "benchmark_utils"
_OTHER_LANGUAGES = (".R", ".r", ".jl", ".m", ".c", ".cpp", ".so", ".sh")


def solver_files(given: str) -> list[Path]:
    """The file, or all those of a repository or of its solvers folder."""
    path = Path(given).expanduser().resolve()
    if not given:
        raise InputError(f"a path must follow, as in {BENCHOPT}solvers/mine.py.")
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"{given}: no such file.")
    folder = path / "solvers" if (path / "solvers").is_dir() else path
    if not (files := sorted(filter(is_solver_file, folder.glob("[!.]*.py")))):
        raise InputError(f"{folder} has no solver file for benchopt. Give the path of one.")
    return files


def is_solver_file(path: Path) -> bool:
    """By its text alone. A plugin may use benchopt too, but imports lassorace."""
    text = path.read_bytes()
    imported = imported_names({path: text}) & {"benchopt", _SHARED_PACKAGE, "lassorace"}
    return b"class Solver(" in text and bool(imported) and "lassorace" not in imported


def root_of(path: Path) -> Path | None:
    """The folder with `objective.py` or `benchmark_utils`, which has the file or the file's folder."""
    folders = (path.parent, path.parent.parent)
    marks = ("objective.py", _SHARED_PACKAGE)
    return next((folder for folder in folders if any((folder / mark).exists() for mark in marks)), None)


def objective_file(path: Path) -> Path | None:
    root = root_of(path)
    return root / "objective.py" if root and (root / "objective.py").is_file() else None


def sources(path: Path) -> Sources:
    """The file, its objective, and what they import of `benchmark_utils`."""
    root, found = root_of(path), dict[Path, bytes]()
    for file in filter(None, (path, objective_file(path))):
        found |= sources_of(file, [root] if root else [], _SHARED_PACKAGE)
    return found


def companions(path: Path) -> dict[str, Path]:
    """A solver in another language keeps its code beside the file, under the same name."""
    return {file.name: file for file in map(path.with_suffix, _OTHER_LANGUAGES) if file.is_file()}


def import_shared_package(path: Path) -> None:
    """The repository's `benchmark_utils`, if it is used. Afresh, since this process may hold another's."""
    root = root_of(path)
    if not (root and (root / _SHARED_PACKAGE).is_dir() and _SHARED_PACKAGE in imported_names(sources(path))):
        return
    for loaded in [name for name in sys.modules if name.partition(".")[0] == _SHARED_PACKAGE]:
        del sys.modules[loaded]
    package = sys.modules[_SHARED_PACKAGE] = ModuleType(_SHARED_PACKAGE)
    package.__path__, package.__package__ = [str(root / _SHARED_PACKAGE)], _SHARED_PACKAGE
    if (start := root / _SHARED_PACKAGE / "__init__.py").is_file():
        package.__file__ = str(start)
        run_source(start, package)


def written(path: Path, attribute: str) -> object:
    """A literal in the body of the class Solver, for a file that can't be imported. None if there is none."""
    classes = (node for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.ClassDef))
    for node in (node for each in classes if each.name == "Solver" for node in each.body):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == attribute:
            with contextlib.suppress(ValueError):
                return ast.literal_eval(node.value)
    return None


def solver_class(path: Path) -> type:
    """Raises the ImportError that the file's `safe_import_context` caught, if it caught one.

    The file's folder stays off the import path, since a file is often named after the library that it wraps.
    """
    found = _class_in(path, "Solver")
    if not isinstance(found, type):
        raise InputError(f"{path} has no class Solver. Give a file from a benchmark's solvers folder.")
    return found


def objective_class(path: Path) -> Any:
    """That of the solver's repository, or None if there is none that can be imported."""
    with contextlib.suppress(Exception):
        return _class_in(file, "Objective") if (file := objective_file(path)) else None
    return None


def computed_by(objective: Any, path: Path) -> Objective | None:
    """The one whose value it gives at a point, or None if it can't be evaluated. Any other is refused.

    Its name and its arguments do not tell: logistic regression has the X, y and lmbd of the Lasso.
    """
    try:
        found = _with_the_same_value(objective)
    except Exception:
        return None
    if found is None:
        title = getattr(objective, "name", "another objective")
        raise InputError(
            f'{path} is for "{title}", and {objective_file(path)} computes none of our models. {TAKEN}'
        )
    return found


def _with_the_same_value(objective: Any) -> Objective | None:
    random = np.random.RandomState(0)
    # benchmark_lasso_path can't evaluate a path of more lambdas than columns, and it picks up to 100.
    X, y = random.randn(8, 100), np.tile([-1.0, 1.0], 4)
    values = combinations(objective.parameters)[0]
    # benchopt's base class has since required methods that an old objective lacks.
    lacking = dict.fromkeys(getattr(objective, "__abstractmethods__", ()))
    whole = type(objective)(objective.__name__, (objective,), lacking | {"__module__": objective.__module__})
    instance = instance_of(whole, values | dict.fromkeys(values.keys() & {INTERCEPT}, False))
    if EFRON in inspect.signature(instance.set_data).parameters:
        instance.set_data(X=X, y=np.column_stack([np.arange(8) // 3 + 1, y > 0]) * 1.0, **{EFRON: True})
    else:
        instance.set_data(X=X, y=y)
    data = (getattr(instance, "get_objective", None) or instance.to_dict)()
    for each in (each for each in OBJECTIVES if data.keys() - {INTERCEPT} == set(each.names)):
        coefs = random.randn(np.size(data[each.strength]), data["X"].shape[1]) / 10
        # With an intercept of 0, if it has one regardless.
        points = np.pad(coefs, [(0, 0), (0, int(bool(data.get(INTERCEPT))))])
        evaluate = getattr(instance, "evaluate_result", None) or instance.compute
        result = evaluate(points.T if each.is_path else points[0])
        if np.isclose(result["value"] if isinstance(result, dict) else result, each.value(data, coefs)):
            return each
    return None


def _class_in(path: Path, name: str) -> Any:
    module = module_for(path)
    try:
        run_source(path, module)
    finally:
        # What failed later, such as a decorator that was never imported, follows from this.
        for value in vars(module).values():
            if type(value).__name__ in ("safe_import_context", "SafeImportContext") and value.failed_import:
                raise value.import_error[1]
    return getattr(module, name, None)
