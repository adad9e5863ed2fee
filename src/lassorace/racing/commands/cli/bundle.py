"""`lassorace bundle`."""

from pathlib import Path

import click

from lassorace.errors import InputError, printable
from lassorace.racing.systems import require_unix


@click.command()
@click.argument("folder", metavar="[DIR]", type=Path, default="results")
@click.option(
    "-o", "--out", type=Path, default="study.zip", metavar="FILE", help="The zip file.  [default: study.zip]"
)
@click.option("--with-data", is_flag=True, help="Include your data files, not only their checksums.")
@click.option("--not-blind", is_flag=True, help="The review is not blind: pack files that say who you are.")
def bundle(folder: Path, out: Path, with_data: bool, not_blind: bool) -> None:
    """Pack what a referee needs to repeat the study in DIR.

    That is the study, its plugins, the versions of its libraries, the results and the report, with none of
    your folders in them. A file that names a home folder, a user, an e-mail address or an author is refused.
    """
    require_unix()
    if out.suffix.lower() != ".zip":
        raise InputError(f"{out} does not end in .zip. Give -o a name such as study.zip.")

    from lassorace.racing.commands.bundling.archive import write_bundle

    for line in [*write_bundle(folder, out, with_data=with_data, blind=not not_blind), f"Wrote {out}"]:
        click.echo(printable(line), err=True)
