"""The results in formats that other tools read."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path

from lassorace.errors import InputError, printable, unknown
from lassorace.reports.export import typesetting
from lassorace.store.files import write_atomically
from lassorace.store.tables import Tables


def spreadsheet_safe(cell: object) -> object:
    """Lead with an apostrophe any text that a spreadsheet would run. Numbers keep their signs."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv(tables: Tables) -> str:
    table = tables.table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(spreadsheet_safe)
    return str(table.to_csv(index=False, lineterminator="\n"))


def _json(tables: Tables) -> str:
    def plain(cell: object) -> object:
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell

    # Not pandas' own writer, which rounds to 15 digits.
    rows = (
        json.dumps({name: plain(cell) for name, cell in row.items()})
        for row in tables.table.to_dict("records")
    )
    return "[\n" + ",\n".join(rows) + "\n]\n"


TABLE_FORMATS: dict[str, Callable[[Tables], str]] = {
    "csv": _csv,
    "json": _json,
    "markdown": typesetting.markdown,
    "latex": typesetting.latex,
}
FIGURE_FORMATS = ("pdf", "svg", "png")
_SUFFIXES = {".md": "markdown", ".tex": "latex"} | {f".{f}": f for f in ("csv", "json", *FIGURE_FORMATS)}


def format_of(path: Path | None) -> str | None:
    """The format that a file's name asks for."""
    return None if path is None or path.is_dir() else _SUFFIXES.get(path.suffix.lower())


def export(tables: Tables, format: str, out: Path | None) -> str | None:
    """Write a table to `out` or to standard output, or figures to `out`. Say what figures were written."""
    if format in FIGURE_FORMATS:
        assert out is not None
        return _export_figures(tables, format, out)
    if format not in TABLE_FORMATS:
        raise InputError(unknown("format", format, [*TABLE_FORMATS, *FIGURE_FORMATS]))
    text = TABLE_FORMATS[format](tables)
    if out is None:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    else:
        write_atomically(out, text)
    return None


def _export_figures(tables: Tables, format: str, out: Path) -> str:
    from lassorace.reports.export import figure_files

    if format_of(out) is None:
        return f"Wrote {figure_files.write_figures(tables, format, out)} figures to {out}"
    if format_of(out) != format:
        raise InputError(f"{out} is no name for a {format} figure. End it in .{format}, or give a folder.")
    figure_files.write_headline_figure(tables, format, out)
    return f"Wrote the performance profile of time to {out}. Give a folder to get every figure."
