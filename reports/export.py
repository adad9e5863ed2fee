"""The results in formats that other tools read."""

import sys
from collections.abc import Callable
from pathlib import Path

from lassorace.errors import InputError, unknown
from lassorace.reports.notation import printable
from lassorace.reports.writing import write_atomically
from lassorace.tables import Tables


def _inert(cell: object) -> object:
    """Lead with an apostrophe any text that a spreadsheet would run. Numbers keep their signs."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv(tables: Tables) -> str:
    table = tables.table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_inert)
    return str(table.to_csv(index=False, lineterminator="\n"))


FORMATS: dict[str, Callable[[Tables], str]] = {"csv": _csv}


def export(tables: Tables, format: str, out: Path | None) -> None:
    """Write `tables.table` to `out`, or to standard output if that is None."""
    if format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    text = FORMATS[format](tables)
    if out is None:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    else:
        write_atomically(out, text)
