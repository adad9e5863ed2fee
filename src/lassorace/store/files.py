"""Write a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from lassorace.errors import InputError


def write_atomically(path: Path, text: str | bytes) -> None:
    """Write bytes or UTF-8, making the folder if need be. A failure leaves any earlier file as it was."""
    content = text.encode() if isinstance(text, str) else text
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must be written to, never replaced.
            path.write_bytes(content)
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from error


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile, whose files only their owner may read.
    draft = path.with_name(f".{os.urandom(8).hex()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
