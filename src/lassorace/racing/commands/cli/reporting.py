"""The commands that turn stored results into something to read."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lassorace.errors import InputError, printable

if TYPE_CHECKING:
    from lassorace.racing.store.folders import Folder
    from lassorace.racing.store.tables import Tables

_PAGE = "report.html"
_folders = click.argument(
    "folders",
    metavar="[DIR]...",
    type=Path,
    nargs=-1,
    callback=lambda _, __, given: given or [Path("results")],
)
_names = click.option(
    "--name", "names", metavar="NAME", multiple=True, help="What to call each of several folders, in order."
)


def _numbers(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> list[float]:
    return [click.FLOAT(word, option, context) for text in texts for word in text.split(",")]


def require_page_replaceable(folder: Path) -> None:
    from lassorace.racing.store.files import require_replaceable
    from lassorace.racing.store.outputs import Output

    require_replaceable(Output.REPORT, _beside(folder, _PAGE))


def write_page(tables: "Tables", folder: Path) -> None:
    from lassorace.racing.reports.html.report import write_report

    page = _beside(folder, _PAGE)
    write_report(tables, page)
    click.echo(printable(f"Wrote {page}"), err=True)


@click.command()
@_folders
@click.option("-o", "--out", type=Path, metavar="FILE", help="The page.  [default: DIR/report.html]")
@_names
def report(folders: Sequence[Path], out: Path | None, names: Sequence[str]) -> None:
    """Write the page for the results in DIR again, or one page for several folders."""
    from lassorace.racing.reports.html.report import write_report
    from lassorace.racing.reports.html.several import write_report_of
    from lassorace.racing.store.files import require_replaceable
    from lassorace.racing.store.outputs import Output
    from lassorace.racing.store.tables import Tables

    page = out or _beside(_only(folders, "-o FILE, such as -o all.html"), _PAGE)
    require_replaceable(Output.REPORT, page)
    studies = _read(folders, names)
    if isinstance(studies, Tables):
        write_report(studies, page)
    elif studies[1:]:
        write_report_of(studies, page)
    else:
        write_report(studies[0].tables, page)
    click.echo(printable(f"Wrote {page}"), err=True)


@click.command()
@_folders
@click.option(
    "--format",
    "kind",
    metavar="FORMAT",
    help="A table: csv, json, markdown, latex. Figures: pdf, svg, png.  [default: as PATH ends, or csv]",
)
@click.option(
    "-o",
    "--out",
    type=Path,
    metavar="PATH",
    help="A file for a table, a name like fig.pdf for one figure, or a folder for a file of each panel.  "
    "[default: standard output for a table, DIR/figures for figures]",
)
@click.option("--solver", "solvers", metavar="SOLVER", multiple=True, help="Show only these, in this order.")
@click.option(
    "--dataset", "datasets", metavar="DATASET", multiple=True, help="Show only these, in this order."
)
@click.option(
    "-r",
    "--lam-ratios",
    metavar="LIST",
    multiple=True,
    callback=_numbers,
    help="Show only these lam / lam_max.",
)
@click.option(
    "--lam", "lams", metavar="LIST", multiple=True, callback=_numbers, help="Show only these values of lam."
)
@click.option("--target", type=float, metavar="GAP", help="Show only this target.")
@click.option("--rename", metavar="OLD=NEW", multiple=True, help="Another name for a solver or a dataset.")
@click.option("--fragment", is_flag=True, help="One table of datasets by solvers, in LaTeX or Markdown.")
@click.option(
    "--figure",
    metavar="KIND",
    help="profile, winners, seeds, lambda, gap, scaling, recovery, holdout or holdout-gap.",
)
@click.option("--against", metavar="PARAMETER", help="The parameter of a scaling figure, such as p or omega.")
@click.option(
    "--measure", metavar="MEASURE", help="Draw only time, iterations, or a held-out score's column."
)
@click.option("--color", "colors", metavar="SOLVER=COLOR", multiple=True, help="A solver's colour.")
@click.option("--width", type=float, metavar="INCHES", help="[default: 3.4 for one panel, 7 for a grid]")
@click.option("--style", metavar="FILE.mplstyle", help="A matplotlib style, as a file or by name.")
@click.option("--no-titles", is_flag=True, help="Letter the panels, and leave their titles to the caption.")
@_names
def export(
    folders: Sequence[Path],
    names: Sequence[str],
    kind: str | None,
    out: Path | None,
    solvers: Sequence[str],
    datasets: Sequence[str],
    lam_ratios: Sequence[float],
    lams: Sequence[float],
    target: float | None,
    rename: Sequence[str],
    fragment: bool,
    figure: str | None,
    against: str | None,
    measure: str | None,
    colors: Sequence[str],
    width: float | None,
    style: str | None,
    no_titles: bool,
) -> None:
    """Write the results in DIR, or in several, as a table, or as figures for a paper."""
    from lassorace.racing.reports.export import formats
    from lassorace.racing.reports.export.selection import Choice, FigureChoice
    from lassorace.racing.reports.export.several import rows_of

    kind = formats.chosen_format(kind, out, "latex" if fragment else "pdf" if figure or against else "csv")
    figures = kind in formats.FIGURE_FORMATS
    if figures and out is None:
        out = _beside(_only(folders, "-o PATH, such as -o figures"), "figures")
    studies = _read(folders, names, curves=kind not in ("csv", "json"))
    if out is not None and not figures:
        from lassorace.racing.studies.present import require_no_input

        for folder in folders:
            require_no_input(out, folder)
    table = rows_of(studies, Choice())
    known = {*table["solver"], *table["dataset"]}
    choice = Choice(solvers, datasets, target, _pairs("--rename", rename, known), lam_ratios, lams)
    wanted = FigureChoice(
        figure, against, measure, _pairs("--color", colors, known), width, style, not no_titles
    )
    if written := formats.export(studies, kind, out, choice, wanted, fragment=fragment):
        click.echo(printable(written), err=True)


def _read(paths: Sequence[Path], names: Sequence[str], *, curves: bool = True) -> "Tables | list[Folder]":
    """As others may see them. Which name is which folder is said only here, in the terminal."""
    from lassorace.racing.sharing.copies import read_tables
    from lassorace.racing.store.folders import Folder, names_for, without_copies

    named = dict(zip(names_for(len(paths), names), paths, strict=True))
    if len(paths) == 1:
        return read_tables(paths[0], curves=curves)
    folders = without_copies(Folder(name, read_tables(path, curves=curves)) for name, path in named.items())
    for name, path in named.items():
        repeats = ", which is left out: an earlier one has the same results" * all(
            each.name != name for each in folders
        )
        click.echo(printable(f"{name} is {path}{repeats}"), err=True)
    return folders


def _only(folders: Sequence[Path], way_out: str) -> Path:
    if folders[1:]:
        raise InputError(f"what is made of several folders belongs in none of them. Give {way_out}.")
    return folders[0]


def _pairs(flag: str, texts: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """A name may hold an = itself. So each text is cut after a whole name, or at an = outside brackets."""
    pairs = {}
    for text in texts:
        outside = re.match(r"(?:\[[^\]]*\]|[^=\[])+(?==)", text)
        whole = [name for name in names if text.startswith(f"{name}=")]
        if not (whole or outside):
            raise InputError(f"{flag} {text}: write a name, then =, then its value.")
        name = max([*whole, outside[0] if outside else ""], key=len)
        pairs[name] = text[len(name) + 1 :]
    return pairs


def _beside(folder: Path, name: str) -> Path:
    """DIR may be the store's file itself."""
    return (folder.parent if folder.is_file() else folder) / name
