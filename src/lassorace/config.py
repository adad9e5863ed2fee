"""A study in a TOML file."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lassorace.errors import InputError, unknown
from lassorace.loading import anchored_response
from lassorace.plugins import specs
from lassorace.plugins.registry import DATASETS

_TEXT, _NUMBER = (str,), (int, float)
_LISTS = {"datasets": _TEXT, "solvers": _TEXT, "lam_ratios": _NUMBER, "lams": _NUMBER, "targets": _NUMBER}
_VALUES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("path", "timeout", "memory", "threads", "jobs"), _NUMBER),
    **dict.fromkeys(("scheduler", "out"), _TEXT),
    **dict.fromkeys(("standardize", "report"), (bool,)),
    "response": (str, int),
}
_AS_FLAGS = {"dataset": "datasets", "solver": "solvers", "lam": "lams", "no_report": "report"}
_KINDS = {str: "text in quotes", int: "a number", bool: "true or false"}
_HEADER = "# Written by lassorace for a run in this folder. Repeat it with --config and another -o.\n"


def read_config(path: Path) -> dict[str, Any]:
    """The file's settings, by the names of `lassorace.run`'s arguments, with its paths made absolute."""
    content = path.read_bytes()
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        written = tomllib.loads(re.sub(r"\r\n?", "\n", content.decode(encoding)))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not written:
        raise InputError(f'{path} has no settings. Write some, such as: datasets = ["digits"]')
    settings: dict[str, Any] = {}
    for spelt, value in written.items():
        plain = spelt.replace("-", "_")
        key = _AS_FLAGS.get(plain, plain)
        if key not in _LISTS and key not in _VALUES:
            raise InputError(f"{path}: {unknown('key', spelt, [*_LISTS, *_VALUES])}")
        if key in settings:
            raise InputError(f"{path}: {key} is given twice.")
        values = value if key in _LISTS and isinstance(value, list) else [value]
        kinds = _LISTS.get(key) or _VALUES[key]
        for each in values:
            if type(each) not in kinds:
                raise InputError(f"{path}: {spelt} takes {_KINDS[kinds[0]]}, not {each!r}.")
        settings[key] = values if key in _LISTS else not value if plain == "no_report" else value
    folder = path.absolute().parent
    for key, anchored in (("datasets", _anchored_dataset), ("solvers", _anchored_solver)):
        if key in settings:
            settings[key] = [each for text in settings[key] for each in anchored(text, folder)]
    if "response" in settings:
        settings["response"] = anchored_response(settings["response"], folder)
    if "out" in settings:
        settings["out"] = _anchored(settings["out"], folder)
    return settings


def save_config(settings: Mapping[str, Any], folder: Path, run: int) -> None:
    """Write study.toml, or study-RUN.toml if that name is the user's own file.

    The run before's study, if it was another, is kept under that run's number.
    """
    import tomli_w

    path = folder / "study.toml"
    if path.exists() and not path.read_bytes().startswith(_HEADER.encode()):
        path = folder / f"study-{run}.toml"
    text = _HEADER + tomli_w.dumps({key: value for key, value in settings.items() if value is not None})
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        if path.exists() and path.read_bytes() != draft.read_bytes():
            earlier = folder / f"study-{run - 1}.toml"
            if not earlier.exists():
                path.rename(earlier)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _anchored(text: str, folder: Path) -> str:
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
        found.append(
            str(
                specs.Spec(
                    _anchored(spec.name, folder) if spec.name.endswith(".py") else spec.name, arguments
                )
            )
        )
    return found
