"""The paths of a saved study, such that it still finds its files after a move."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lassorace.racing.plugins.spec_paths import study_with_paths


def physical(path: Path) -> Path:
    """With its folders resolved. The file itself may be a link, whose name counts."""
    return path.parent.resolve() / path.name


def relative_study(study: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With paths from the results `folder` to the files that are likely to move with it.

    Those are the files below its parent or, if it is below the current folder, below that.
    """
    folder, here = folder.resolve(), Path.cwd()
    project = here if here in folder.parents else folder.parent

    def relative(path: str) -> str:
        for each in (Path(path), physical(Path(path))):
            if Path(path).is_absolute() and each.is_relative_to(project) and ".." not in each.parts:
                found = os.path.relpath(each, folder)
                return found if found.startswith("../") else f"./{found}"
        return path

    return _with_paths(study, relative)


def relocated_study(study: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A whole path that leads nowhere becomes the longest end of it that exists in or above `folder`."""
    folder = folder.resolve()

    def relocated(path: str) -> str:
        if os.path.exists(path) or not Path(path).is_absolute():  # noqa: PTH110 (pathlib can raise)
            return path
        parts = Path(path).parts
        shortest = 3 if Path(path).parent.name == "bin" else 1  # Another bin/python is another environment.
        places = (
            above.joinpath(*parts[start:])
            for start in range(1, len(parts) - shortest + 1)
            for above in (folder, *folder.parents[:2])
        )
        return next(filter(os.path.isfile, map(str, places)), path)

    return _with_paths(study, relocated)


def _with_paths(study: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Of the parameters, only `python` is read as a path from the study file."""
    return study_with_paths(study, change, lambda key, value: change(value) if key == "python" else value)
