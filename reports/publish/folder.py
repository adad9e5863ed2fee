"""The site's folder, in which only files that `publish` wrote may be replaced.

Each file ends in a checksum of the rest. Unlike a list of files, a checksum can't become wrong
when publishing is interrupted, and it shows when somebody has edited a page.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from lassorace.errors import InputError
from lassorace.store.files import write_atomically

_CHECKSUM = "\n<!-- lassorace publish "


def read_own(site: Path, name: str) -> str | None:
    """What was published under this name, if anything. Whatever else has that name is an error."""
    path = site / name
    for part in (site / step for step in (Path(name), *Path(name).parents[:-1])):
        if part.is_symlink():
            raise InputError(f"{part} is a link, which publish will not write through. Move it away.")
    for parent in {site, path.parent}:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, where the site needs a folder. Choose another with -o.")
    if not path.exists():
        return None
    # Text mode undoes any change that git has made to the line endings.
    content = path.read_text("utf-8", "replace") if path.is_file() else ""
    text = content.rpartition(_CHECKSUM)[0]
    if content != _with_checksum(text):
        raise InputError(
            f"{path} was not written by lassorace publish, or has been edited since. "
            "Move it away, or choose another folder with -o."
        )
    return text


def write_own(site: Path, files: Mapping[str, str]) -> None:
    """Write the files in order, or none if one of them may not be replaced."""
    for name in files:
        read_own(site, name)
    for name, text in files.items():
        write_atomically(site / name, _with_checksum(text))


def _with_checksum(text: str) -> str:
    return f"{text}{_CHECKSUM}{hashlib.sha256(text.encode()).hexdigest()[:16]} -->\n"
