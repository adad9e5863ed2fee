"""The results in formats that other tools read."""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lassorace.errors import InputError, unknown
from lassorace.racing.reports.export import documents
from lassorace.racing.reports.export.fragment import fragment_of, latex_fragment, markdown_fragment
from lassorace.racing.reports.export.selection import (
    EVERY_FIGURE,
    EVERYTHING,
    Choice,
    FigureChoice,
)
from lassorace.racing.reports.export.several import Studies, between, rows_of, selections
from lassorace.racing.reports.notation import counted
from lassorace.racing.reports.ranking.differences import pitfalls
from lassorace.racing.reports.typesetting import spreadsheet_safe
from lassorace.racing.store.files import is_stream, write_atomically
from lassorace.racing.store.outputs import HTML_COMMENT, TEX_COMMENT, Output, recorded, sealed


def _csv(studies: Studies, choice: Choice = EVERYTHING) -> str:
    table = rows_of(studies, choice).copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(spreadsheet_safe)
    return str(table.to_csv(index=False, lineterminator="\n"))


def _json(studies: Studies, choice: Choice = EVERYTHING) -> str:
    def plain(cell: object) -> object:
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell

    # Not pandas' own writer, which rounds to 15 digits.
    rows = (
        json.dumps({name: plain(cell) for name, cell in row.items()})
        for row in rows_of(studies, choice).to_dict("records")
    )
    return "[\n" + ",\n".join(rows) + "\n]\n"


TABLE_FORMATS: dict[str, Callable[[Studies, Choice], str]] = {
    "csv": _csv,
    "json": _json,
    "markdown": documents.markdown,
    "latex": documents.latex,
}
FIGURE_FORMATS = ("pdf", "svg", "png")
_COMMENTS = {"markdown": HTML_COMMENT, "latex": TEX_COMMENT}
_SUFFIXES = {".md": "markdown", ".tex": "latex"} | {f".{f}": f for f in ("csv", "json", *FIGURE_FORMATS)}
# Refused whatever the format: other kinds of picture, and the results file itself.
_REFUSED_SUFFIXES = {".eps", ".ps", ".pgf", ".jpg", ".jpeg", ".tif", ".tiff", ".gif", ".webp", ".sqlite"}


def _suffix(path: Path | None) -> str:
    return "" if path is None or path.is_dir() else path.suffix.lower()


def chosen_format(format: str | None, out: Path | None, default: str) -> str:
    """The format that was asked for, or else the one that the file's name asks for."""
    suffix = _suffix(out)
    if format is not None and format not in (*TABLE_FORMATS, *FIGURE_FORMATS):
        raise InputError(unknown("format", format, [*TABLE_FORMATS, *FIGURE_FORMATS]))
    if suffix and suffix not in _SUFFIXES and (format is None or suffix in _REFUSED_SUFFIXES):
        way_out = "" if suffix in _REFUSED_SUFFIXES else ", or give --format"
        raise InputError(f"{out}: no format ends in {suffix}. Use one of {', '.join(_SUFFIXES)}{way_out}.")
    named = _SUFFIXES.get(suffix)
    if format and named and format != named and {format, named} & set(FIGURE_FORMATS):
        ending = next(each for each, its in _SUFFIXES.items() if its == format)
        what, folder = ("figure", ", or give a folder") if format in FIGURE_FORMATS else ("table", "")
        raise InputError(f"{out} is no name for a {format} {what}. End it in {ending}{folder}.")
    return format or named or default


def export(
    studies: Studies,
    format: str,
    out: Path | None,
    choice: Choice = EVERYTHING,
    figure: FigureChoice = EVERY_FIGURE,
    *,
    fragment: bool = False,
) -> str | None:
    """Write a table to `out` or to standard output, or figures to `out`. Say what figures were written."""
    chosen_format(format, out, format)
    if fragment and format not in ("latex", "markdown"):
        raise InputError(f"--fragment is a table in latex or markdown, not {format}. Use -o table.tex.")
    if format in FIGURE_FORMATS:
        assert out is not None
        return _export_figures(studies, format, out, choice, figure)
    if (replace(figure, width=None) if fragment and format == "latex" else figure) != EVERY_FIGURE:
        raise InputError(
            "--figure, --against, --measure, --color, --width, --style and --no-titles are for figures, "
            f"not a {format} table. Use -o figure.pdf, or --format pdf."
        )
    if fragment:
        text = _fragments(studies, choice, format, figure.width)
    else:
        text = TABLE_FORMATS[format](studies, choice)
    if out is None:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(recorded(text, Output.EXPORT).encode(encoding, "backslashreplace").decode(encoding))
    elif format in _COMMENTS and not is_stream(out):
        write_atomically(out, sealed(text, Output.EXPORT, _COMMENTS[format]))
    else:
        write_atomically(out, recorded(text, Output.EXPORT))
    return None


def _fragments(studies: Studies, choice: Choice, format: str, width: float | None) -> str:
    """One for each folder. The last says what sets them apart."""
    shown = selections(studies, choice)
    *tables, last = map(fragment_of, shown)
    tables.append(replace(last, warnings=[*last.warnings, *between(shown, pitfalls)]))
    return "\n".join(
        latex_fragment(each, width) if format == "latex" else markdown_fragment(each) for each in tables
    )


def _export_figures(studies: Studies, format: str, out: Path, choice: Choice, figure: FigureChoice) -> str:
    from lassorace.racing.reports.export import figure_files

    if _suffix(out) not in _SUFFIXES:
        written = figure_files.write_figures(studies, format, out, choice, figure)
        return f"Wrote {counted(written, 'figure')} to {out}"
    return figure_files.write_figure(studies, format, out, choice, figure)
