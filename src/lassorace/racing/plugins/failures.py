"""One line on why a plugin's code failed, and where."""

import re
import sysconfig
import traceback
from pathlib import Path

_HARNESS = str(Path(__file__).parents[2])


def explain(error: BaseException) -> str:
    """The exception, with the innermost line that belongs to neither the harness nor a library."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})"
    text = f"called exit({error.code!r})" if isinstance(error, SystemExit) else _headline(error)
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_HARNESS, "<frozen"))
        and not frame.filename.endswith((".pyx", ".pxd"))
    ]
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    own = [frame for frame in frames if not frame.filename.startswith(libraries)] or frames
    return f"{text} ({own[-1].filename}, line {own[-1].lineno})" if own else text


def missing_module(explanation: str) -> str | None:
    """The package whose absence `explain` told of, if it did."""
    found = re.search(r"ModuleNotFoundError: No module named '(\w+)'", explanation)
    return found[1] if found else None


def _headline(error: BaseException) -> str:
    detail = " ".join(str(error).split())[:500]
    return f"{type(error).__name__}: {detail}" if detail else type(error).__name__
