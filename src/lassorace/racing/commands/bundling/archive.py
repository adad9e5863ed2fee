"""Writing a bundle."""

import io
import os
import shlex
import sqlite3
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import jinja2

from lassorace.errors import InputError, printable
from lassorace.racing.commands.bundling.blind_review import PackedFile, require_blind
from lassorace.racing.commands.bundling.inputs import inputs_of, present_of
from lassorace.racing.commands.bundling.layout import Layout, layout_of
from lassorace.racing.commands.bundling.requirements import Environment, environments_of
from lassorace.racing.commands.bundling.results_file import file_of_run
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.sharing.anonymous import Anonymizer
from lassorace.racing.sharing.copies import shared_tables
from lassorace.racing.store.database import FILE_NAME, opened
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output, sealed
from lassorace.racing.store.queries import libraries_of_run
from lassorace.racing.store.reading import own_tables
from lassorace.racing.store.tables import Tables
from lassorace.racing.studies.study_file import as_toml, checksum_of

_STUDY_HEADER = "# Repeat this study with: lassorace run --config study.toml --fresh -o again\n"


def write_bundle(folder: Path, out: Path, *, with_data: bool, blind: bool = True) -> list[str]:
    """Of the latest study in `folder`. Returns what its author should know."""
    require_replaceable(Output.BUNDLE, out)
    with opened(folder) as connection:
        own = own_tables(connection, folder, curves=False)
        if own.table.empty:
            raise InputError(f"{folder} holds no finished problem. Run the study first.")
        inputs = inputs_of(own, folder, libraries_of_run(connection, own.run.id))
        results = file_of_run(connection, own.run.id, present_of(inputs, own.run.study))
    # The page is made from the bundle's own results, so it can show nothing that they lack.
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as shared:
        shared.deserialize(results)
        tables = shared_tables(shared, None)
    layout, hide = layout_of(inputs), Anonymizer([own.run.study, inputs.study])
    machine = next(iter(own.machines.values()))
    environments = list(environments_of(inputs, own.run.version, machine["python"]))
    checksums = {name: checksum_of(file) for name, file in layout.data.items()}
    left_out = (
        {}
        if with_data
        else {name: (file.stat().st_size, checksums[name]) for name, file in layout.data.items()}
    )
    notes = [*inputs.notes, *_lacking(layout, environments)]

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["quoted"] = shlex.quote
    readme = templates.get_template("README.md.jinja").render(
        run=tables.run,
        environments=[replace(each, programs=list(map(hide.text, each.programs))) for each in environments],
        left_out=left_out,
        notes=notes,
    )
    run = replace(tables.run, study_file="study.toml" * (tables.run.command != own.run.command))
    study = layout.study | {"unpenalized": _free_columns(own, tables, with_data), "sha256": checksums or None}
    files = layout.code | (layout.data if with_data else {})
    contents = {
        "README.md": printable(readme).encode(),
        "study.toml": as_toml(study, _STUDY_HEADER),
        **{each.file: each.text().encode() for each in environments},
        "report.html": sealed(report_html(replace(tables, run=run)), Output.REPORT).encode(),
        FILE_NAME: results,
        **{name: file.read_bytes() for name, file in sorted(files.items())},
    }
    if blind:
        written = ("study.toml", *(each.file for each in environments))
        sources = {name: f"the bundle's {name}" for name in written} | {
            name: os.path.relpath(file) for name, file in files.items()
        }
        require_blind([PackedFile(name, sources[name], contents[name]) for name in sources], hide)
    write_atomically(
        out, _zipped(contents, [name for name, file in files.items() if os.access(file, os.X_OK)])
    )

    if left_out:
        notes.append(f"Your data is left out: {', '.join(left_out)}. To include it, add --with-data.")
    if with_data and (plugins := " or ".join(dict.fromkeys(each.name for each in inputs.fileless))):
        notes.append(
            f"--with-data found no file that {plugins} reads. If there is one, give its path as a parameter, "
            "as in [file=./data.csv], and run the study again."
        )
    elif with_data and not layout.data:
        notes.append("--with-data found no data file of yours in this study.")
    if unlisted := [pin for each in environments for pin in each.unlisted]:
        notes.append(f"Not from a package index, so a reader needs their source: {', '.join(unlisted)}.")
    return notes


def _free_columns(own: Tables, shared: Tables, with_data: bool) -> list[str | int] | None:
    """An indicator goes by its number, since its name has a level from the data."""
    given, numbered = own.run.study.get("unpenalized"), shared.run.study.get("unpenalized")
    for new in numbered or ():
        if isinstance(new, str) and new not in (given or ()):
            if with_data:
                return list(given or ())
            raise InputError(
                f'--unpenalized "{new}" has a value from your data, and the datasets have no one number for '
                "that column. Run a study for each dataset, or add --with-data."
            )
    return None if numbered is None else list(numbered)


def _lacking(layout: Layout, environments: Sequence[Environment]) -> Iterator[str]:
    if layout.lacking:
        yield f"The study needs these, which are not in the bundle: {', '.join(layout.lacking)}."
    if loose := sorted({name for each in environments for name in each.loose}):
        yield f"These modules are neither in the bundle nor in any package: {', '.join(loose)}."


def _zipped(contents: Mapping[str, bytes], programs: Collection[str]) -> bytes:
    """With no owner and no time of any file."""
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as archive:
        for name, content in contents.items():
            if printable(name) != name:
                raise InputError(f"{name} has a character that a zip file can't hold in a name. Rename it.")
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name in programs else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return whole.getvalue()
