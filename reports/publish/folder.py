"""The site's folder, in which only files that `publish` wrote may be replaced."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from lassorace.errors import InputError
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output, sealed


def require_own(site: Path, names: Iterable[str]) -> None:
    """Whatever has one of these names must have been published under it."""
    for name in names:
        path = site / name
        for part in (site / step for step in (Path(name), *Path(name).parents[:-1])):
            if part.is_symlink():
                raise InputError(f"{part} is a link, which publish will not write through. Move it away.")
        for parent in {site, path.parent}:
            if parent.exists() and not parent.is_dir():
                raise InputError(
                    f"{parent} is a file, where the site needs a folder. Choose another with -o."
                )
        require_replaceable(Output.SITE, path)


def write_own(site: Path, files: Mapping[str, str]) -> None:
    """Write the files in order, or none if one of them may not be replaced."""
    require_own(site, files)
    for name, text in files.items():
        write_atomically(site / name, sealed(text, Output.SITE))
