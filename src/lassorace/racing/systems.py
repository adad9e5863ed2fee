"""The systems on which solvers can be raced."""

import sys

from lassorace.errors import InputError


def require_unix() -> None:
    """Workers are forked, paused by signals and handed open files."""
    if sys.platform == "win32":
        raise InputError(
            "racing and checking solvers need Linux or macOS. On Windows, use WSL (`wsl --install`). "
            "The estimators and lassorace.solve work here."
        )
