"""Writing a bundle."""

import io
import os
import shlex
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import jinja2

from lassorace.bundling.inputs import inputs_of
from lassorace.bundling.layout import Layout, layout_of
from lassorace.bundling.requirements import Environment, environments_of
from lassorace.errors import InputError, printable
from lassorace.reports.html.report import report_html
from lassorace.store.anonymous import Anonymizer
from lassorace.store.copies import file_of_run
from lassorace.store.database import FILE_NAME, opened
from lassorace.store.files import write_atomically
from lassorace.store.queries import libraries_of_run
from lassorace.store.reading import own_and_anonymous_tables
from lassorace.studies.study_file import as_toml, checksum_of

_STUDY_HEADER = "# Repeat this study with: lassorace run --config study.toml --fresh -o again\n"


def write_bundle(folder: Path, out: Path, *, with_data: bool) -> list[str]:
    """Of the latest study in `folder`. Returns what its author should know."""
    with opened(folder) as connection:
        own, tables = own_and_anonymous_tables(connection, folder)
        if own.table.empty:
            raise InputError(f"{folder} holds no finished problem. Run the study first.")
        inputs = inputs_of(own, folder, libraries_of_run(connection, own.run.id))
        results = file_of_run(connection, own.run.id)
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
    run = replace(tables.run, study_file=tables.run.study_file and "study.toml")
    files = layout.code | (layout.data if with_data else {})
    contents = {
        "README.md": printable(readme).encode(),
        "study.toml": as_toml(layout.study | {"sha256": checksums or None}, _STUDY_HEADER),
        **{each.file: each.text().encode() for each in environments},
        "report.html": report_html(replace(tables, run=run)).encode(),
        FILE_NAME: results,
        **{name: file.read_bytes() for name, file in sorted(files.items())},
    }
    write_atomically(
        out, _zipped(contents, [name for name, file in files.items() if os.access(file, os.X_OK)])
    )

    if left_out:
        notes.append(f"Your data is left out: {', '.join(left_out)}. To include it, add --with-data.")
    if unlisted := [pin for each in environments for pin in each.unlisted]:
        notes.append(f"Not from a package index, so a reader needs their source: {', '.join(unlisted)}.")
    for name in (*files, *(each.file for each in environments)):
        if telling := hide.found_in(contents[name]):
            notes.append(f'{name} has "{telling}" in it, which may tell a reader who you are.')
    return notes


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
