"""The paths in a spec: that of its file, and those that are the values of its parameters."""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from lassorace.errors import InputError
from lassorace.racing.plugins.specs import BENCHOPT, CHOSEN_IN_FILE, expand, spell

_VALUE = re.compile(r"""(?<=[\[,])(\w+)=("[^"]*"|'[^']*'|[^,\[\]"]*)""")
# Few are long, and the dot in a folder such as ann.smith or paper.v2 starts none.
_ENDING = r"(?!v\d)[a-z]\w{0,3}|parquet|feather|pickle|joblib|sqlite|dylib|rdata|libsvm"


def split(spec: str) -> tuple[str, str, str]:
    """Any `benchopt:`, the name or path, and any `:NAME` and parameters. A path may have brackets."""
    prefix = BENCHOPT * spec.startswith(BENCHOPT)
    name = whole = spec.removeprefix(prefix)
    for opening in re.finditer(r"\[\w+=", whole):
        with contextlib.suppress(InputError):
            expand(f"name{whole[opening.start() :]}")
            name = whole[: opening.start()]
            break
    if chosen := CHOSEN_IN_FILE.fullmatch(name):
        name = chosen[1]
    return prefix, name, whole.removeprefix(name)


def with_values(spec: str, change: Callable[[str, str], str]) -> str:
    """`change(parameter, value)` replaces each value that has a slash."""

    def changed(found: re.Match[str]) -> str:
        key, written = found.groups()
        value = written[1:-1] if written.startswith(("'", '"')) else written
        new = change(key, value) if "/" in value else value
        return found[0] if new == value else f"{key}={spell(new)}"

    return _VALUE.sub(changed, spec)


def with_paths(spec: str, file: Callable[[str], str], value: Callable[[str, str], str]) -> str:
    """`file` replaces the spec's own path, if it has one, and `value` is as for `with_values`."""
    prefix, name, rest = split(spec)
    return prefix + (file(name) if "/" in name else name) + with_values(rest, value)


def study_with_paths(
    study: Mapping[str, Any], file: Callable[[str], str], value: Callable[[str, str], str]
) -> dict[str, Any]:
    """The same for all of a study's specs, and for its response if that is a file."""
    changed = dict(study)
    for key in ("datasets", "solvers", "metrics"):
        if study.get(key):
            changed[key] = [with_paths(spec, file, value) for spec in study[key]]
    for key in ("model", "penalty", "feature_groups"):
        if isinstance(study.get(key), str):
            changed[key] = with_paths(study[key], file, value)
    if isinstance(response := study.get("response"), str) and is_path(response):
        changed["response"] = file(response)
    return changed


def paths_in(study: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Those of its own files, and those that are values of parameters."""
    files: dict[str, str] = {}
    values: dict[str, str] = {}
    study_with_paths(study, lambda path: files.setdefault(path, path), lambda _, v: values.setdefault(v, v))
    return list(files), list(filter(is_path, values))


def is_path(text: str) -> bool:
    """By its looks alone. A branch such as fix/sweep, or a unit such as km/h, is none."""
    return bool(re.match(r"(~\w*|\.\.?)?/[^/\s]", text)) or (
        "/" in text and "://" not in text and names_a_file(text)
    )


def names_a_file(path: str) -> bool:
    """By its looks alone: it has an ending, or lies among programs."""
    is_home = re.fullmatch(r"/(home|Users)/[^/]+", path)
    return not is_home and bool(
        re.search(rf"(^|/)bin/[^/]+$|[^/]\.({_ENDING})(\.\d+)*$", path, re.IGNORECASE)
    )
