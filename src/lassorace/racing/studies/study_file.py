"""A study in a TOML file."""

import hashlib
import itertools
import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lassorace.errors import InputError, unknown
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.plugins.saved_models import spec_as_measured
from lassorace.racing.store.database import FILE_NAME
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output
from lassorace.racing.studies.groups import is_groups_file
from lassorace.racing.studies.moving import relative_study, relocated_study
from lassorace.racing.studies.options import COMMAND_OPTIONS, RunOptions
from lassorace.racing.studies.sources import anchored_response

# A key may also be spelt as its flag.
_BY_FLAG = {option.flags[-1][2:]: name for name, option in COMMAND_OPTIONS.items()}
_KINDS = {str: "text in quotes", int: "a number", bool: "true or false"}
_HEADER = "# Written by lassorace for a run in this folder. Resume it with --config.\n"
# Under these, a model that names no intercept was measured with none.
_MEASURED_HEADERS = (
    "# Written by lassorace for a run in this folder. Repeat it with --config and another -o.",
    "# Repeat this study with: lassorace run",
)


def read_study_file(path: Path, overridden: Collection[str] = ()) -> dict[str, Any]:
    """The file's settings, by the names of `lassorace.run`'s arguments, with its paths made absolute.

    The data files that it has checksums of must match them, unless its datasets are `overridden`.
    """
    try:
        written = tomllib.loads(text := _text(path))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not written:
        raise InputError(f'{path} has no settings. Write some, such as: datasets = ["digits"]')
    folder, checksums = path.absolute().parent, written.pop("sha256", {})
    if "datasets" not in overridden:
        _require_data(path, checksums)
    settings: dict[str, Any] = {}
    for spelt, value in written.items():
        key = _BY_FLAG.get(spelt, spelt.replace("-", "_"))
        if key not in COMMAND_OPTIONS:
            raise InputError(f"{path}: {unknown('key', spelt, COMMAND_OPTIONS)}")
        if key in settings:
            raise InputError(f"{path}: {key} is given twice.")
        option = COMMAND_OPTIONS[key]
        values = value if (option.many or option.may_be_list) and isinstance(value, list) else [value]
        if (option.by_column or key == "feature_groups") and isinstance(value, dict):
            values = list(value.values())
        for each in values:
            if type(each) not in option.types:
                raise InputError(f"{path}: {spelt} takes {_KINDS[option.types[0]]}, not {each!r}.")
        settings[key] = values if option.many and not option.by_column else value
    if _is_saved(text):
        settings = relocated_study(settings, folder)
    if text.startswith(_MEASURED_HEADERS):
        settings["model"] = spec_as_measured(settings.get("model"))
    for key in settings.keys() & {"datasets", "solvers", "add_solvers"}:
        anchored = _anchored_dataset if key == "datasets" else _anchored_solver
        settings[key] = [each for spec in settings[key] for each in anchored(spec, folder)]
    if "metrics" in settings:
        settings["metrics"] = [_anchored(file, folder) for file in settings["metrics"]]
    for key in settings.keys() & {"model", "penalty"}:
        if specs.solver_file(specs.single(settings[key]).name):
            (settings[key],) = _anchored_solver(settings[key], folder)
    if "response" in settings:
        settings["response"] = anchored_response(settings["response"], folder)
    if is_groups_file(settings.get("feature_groups")):
        settings["feature_groups"] = _anchored(settings["feature_groups"], folder)
    if "out" in settings:
        settings["out"] = _anchored(settings["out"], folder)
    return settings


def own_folder(path: Path) -> Path | None:
    """The folder of a study that a run or a bundle saved, if its results are still beside it."""
    return path.parent if _is_saved(_text(path)) and path.with_name(FILE_NAME).is_file() else None


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_toml(study: Mapping[str, Any], header: str) -> bytes:
    import tomli_w

    given = {key: value for key, value in study.items() if value is not None}
    return (header + tomli_w.dumps(given)).encode(errors="backslashreplace")


def save_study_file(options: RunOptions, folder: Path, run: int) -> None:
    """Write study.toml, or study-RUN.toml if that name is a user's or a bundle's file.

    The run before's study, if it was another, is kept under that run's number.
    """
    path = folder / "study.toml"
    if path.exists() and not _is_replaceable(path):
        path = folder / f"study-{run}.toml"
    require_replaceable(Output.STUDY, path)
    content = as_toml(relative_study(options.saved(), folder), _HEADER)
    if path.exists() and (earlier := path.read_bytes()) != content:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (folder / f"study-{run - 1}{ending}.toml" for ending in endings)
        write_atomically(next(name for name in names if not os.path.lexists(name)), earlier)
    write_atomically(path, content)


def _text(path: Path) -> str:
    return path.read_text(json.detect_encoding(path.read_bytes()))


def _is_saved(text: str) -> bool:
    return text.startswith((_HEADER, *_MEASURED_HEADERS))


def _is_replaceable(path: Path) -> bool:
    """A saved study to which a user has added a comment is theirs."""
    try:
        require_replaceable(Output.STUDY, path)
        text = _text(path)
        return text.count("#") <= as_toml(tomllib.loads(text), _HEADER).count(b"#")
    except ValueError:
        return False


def _require_data(study: Path, checksums: object) -> None:
    if not isinstance(checksums, dict) or not all(isinstance(each, str) for each in checksums.values()):
        raise InputError(f'{study}: [sha256] takes lines such as "data.csv" = "its checksum".')
    missing = [
        f"{name} (SHA-256 {sha})" for name, sha in checksums.items() if not (study.parent / name).is_file()
    ]
    if missing:
        raise InputError(
            f"{study} needs data that is not beside it: {', '.join(missing)}. Ask the study's author for it."
        )
    for name, expected in checksums.items():
        if (found := checksum_of(study.parent / name)) != expected.lower():
            raise InputError(
                f"{name} is not the file of {study}: its SHA-256 is {found}, not {expected}. "
                "To race on it anyway, remove its line under [sha256]."
            )


def _anchored(text: str, folder: Path) -> str:
    while text.startswith("../"):
        text, folder = text.removeprefix("../"), folder.resolve().parent
    text = text.removeprefix("./") if not text.startswith(("./~", ".//")) else text
    return os.path.join(folder, os.path.expanduser(text))  # noqa: PTH111, PTH118 (pathlib would tidy the spec)


def _anchored_dataset(text: str, folder: Path) -> list[str]:
    name = text.partition("[")[0].strip()
    is_path = name not in DATASETS.all() and (re.search(r"[/.]", name) or (folder / name).exists())
    return [_anchored(text, folder) if is_path else text]


def _anchored_solver(text: str, folder: Path) -> list[str]:
    found = []
    for spec in specs.expand(text):
        arguments = dict(spec.arguments)
        if "/" in str(arguments.get("python")):
            arguments["python"] = _anchored(str(arguments["python"]), folder)
        file = specs.solver_file(spec.name)
        name = spec.name if file is None else str(replace(file, path=_anchored(file.path, folder)))
        found.append(str(specs.Spec(name, arguments)))
    return found
