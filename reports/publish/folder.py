"""The site's folder, in which only files that `publish` wrote may be replaced."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.racing.sharing.old_pages import label_without_cells, without_cells
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output, output_in, sealed

# The key in a run's listing which says that its page has no value from a cell.
CLEAN = "without_cells"
_SEAL_START = "\n<!-- lassorace publish "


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


def cleaned_pages(
    site: Path, listings: Mapping[str, dict[str, Any]], rewritten: Collection[str]
) -> dict[str, str]:
    """Those of earlier versions that showed values from cells, without them. Their listings change too."""
    pages = {}
    for path in site.glob("runs/*.html"):
        name = f"runs/{path.name}"
        listing = listings.get(name, {})
        if name in rewritten or listing.get(CLEAN) or not path.is_file():
            continue
        content = path.read_bytes()
        is_own = output_in(content) is Output.SITE
        if not (is_own or listing):
            continue
        text = content.decode(errors="replace").replace("\r\n", "\n").rsplit(_SEAL_START, 1)[0]
        if (cleaned := without_cells(text)) != text:
            if not is_own:
                raise InputError(
                    f"{path} was published by an earlier lassorace, and may show values from your data. "
                    "It has been edited since, so it can't be cleaned. Move it away, and publish again."
                )
            pages[name] = cleaned
        if model := listing.get("model"):
            for key in {"title", "model"} & listing.keys():
                listing[key] = listing[key].replace(model, label_without_cells(model))
        listing[CLEAN] = True
    return pages
