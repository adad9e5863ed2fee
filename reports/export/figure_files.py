"""The figures that were asked for, as a matplotlib Figure or as files."""

import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.colors import is_color_like, to_hex

from lassorace.errors import InputError, printable, unknown
from lassorace.racing.reports import notation
from lassorace.racing.reports.export.layout import Appearance, CaptionedFigure, compose
from lassorace.racing.reports.export.panels import CURVES, KINDS, Panel
from lassorace.racing.reports.export.selection import (
    EVERY_FIGURE,
    EVERYTHING,
    Choice,
    FigureChoice,
    Selection,
    closest,
    require_known,
)
from lassorace.racing.reports.export.several import Studies, between, selections
from lassorace.racing.reports.figures.styles import LineStyle, assign_styles
from lassorace.racing.reports.ranking import held_out
from lassorace.racing.reports.ranking.differences import pitfalls
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output, sealed

MOST_PANELS = 48
TALLEST_INCHES = 9.5
MEASURES = ("time", "iterations")
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.titlepad": 3,
    "figure.titlesize": "medium",
    "xtick.major.pad": 0,
    "ytick.major.pad": 0,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.borderaxespad": 0.2,
    "legend.columnspacing": 1,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "savefig.dpi": 300,
    # Publishers refuse Type 3 fonts, and an SVG must not depend on the reader's.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "lassorace",
}
# No style may make maths of a name, or change the width.
_FIXED: dict[Any, Any] = {"text.parse_math": False, "savefig.bbox": "standard"}


@dataclass(frozen=True)
class _Placed:
    """A panel, with what it was drawn from."""

    selection: Selection
    target: float
    panel: Panel


def one_figure(studies: Studies, choice: Choice, wanted: FigureChoice) -> CaptionedFigure:
    """Every panel of one kind at one target, in a grid. By default it is the profile of time."""
    shown, appearance = _prepared(studies, choice, wanted)
    kind = wanted.kind or ("scaling" if wanted.against else "profile")
    both = kind in ("scaling", "recovery", "holdout", "holdout-gap")
    measure = wanted.measure or (None if both else "time")
    panels = _panels(shown, kind, replace(wanted, measure=measure), every_target=False)
    if not panels:
        raise InputError(_why_none(kind, shown))
    if wanted.measure is None:
        # Most solvers count in a unit of their own, and each such panel would compare nothing.
        panels = [
            each
            for each in panels
            if each.panel.measure != "iterations"
            or each.panel.compares
            or not each.selection.summary.solvers[1:]
        ]
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"a grid of {len(panels)} panels can't be read. Choose fewer datasets, or export to a folder."
        )
    blank = [each for each in shown if all(each is not placed.selection for placed in panels)]
    absent = [each.named("It has nothing to draw here.") for each in blank]
    return _figure(kind, panels, appearance, absent)


def write_figure(studies: Studies, format: str, path: Path, choice: Choice, wanted: FigureChoice) -> str:
    """Returns what its author should know, with its caption."""
    require_replaceable(Output.EXPORT, path)
    figure = one_figure(studies, choice, wanted)
    _save(figure, format, path)
    said = [f"Wrote {path}."]
    if not (wanted.kind or wanted.against):
        said.append("Choose another figure with --figure.")
    if (height := figure.get_figheight()) > TALLEST_INCHES:
        said.append(
            f"At {height:.0f} inches, it is too tall for a page. Show less with --measure, --dataset or -r, "
            "give a greater --width, or export its panels to a folder."
        )
    return f"{' '.join(said)}\nCaption: {figure.caption}"


def write_figures(
    studies: Studies,
    format: str,
    folder: Path,
    choice: Choice = EVERYTHING,
    wanted: FigureChoice = EVERY_FIGURE,
) -> int:
    """Write each panel as a figure of its own, for every chosen target, and say how many."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder, or a name that ends in .{format}.")
    shown, appearance = _prepared(studies, choice, wanted)
    kinds = [wanted.kind] if wanted.kind else ["scaling"] if wanted.against else list(KINDS)
    planned: dict[Path, tuple[str, _Placed]] = {}
    for kind in kinds:
        for placed in _panels(shown, kind, wanted, every_target=kind not in CURVES):
            name = stem = "-".join(filter(None, map(_slug, [kind, *placed.panel.words])))
            copies = 1
            while (path := folder / f"{name}.{format}") in planned:
                copies += 1
                name = f"{stem}-{copies}"
            planned[path] = kind, placed
    if not planned:
        raise InputError(_why_none(kinds[0], shown))
    require_replaceable(Output.EXPORT, *planned)
    for path, (kind, placed) in planned.items():
        _save(_figure(kind, [placed], appearance), format, path)
    return len(planned)


def _prepared(studies: Studies, choice: Choice, wanted: FigureChoice) -> tuple[list[Selection], Appearance]:
    if wanted.kind is not None and wanted.kind not in KINDS:
        raise InputError(unknown("figure", wanted.kind, KINDS))
    if wanted.against is not None and wanted.kind not in (None, "scaling"):
        raise InputError(
            f"only a scaling figure is drawn against a parameter. For a {wanted.kind} figure, choose time or "
            "iterations as the measure."
        )
    shown = selections(studies, choice)
    known = [*MEASURES, *dict.fromkeys(column for each in shown for column in held_out.measures(each.tables))]
    if wanted.measure is not None and wanted.measure not in known:
        raise InputError(unknown("measure", wanted.measure, known))
    if not any(each.summary.any_reached for each in shown):
        raise InputError("there is nothing to draw, because no solver reached a target. Export a table.")
    own = _style_settings(wanted.style)
    width = wanted.width or own.get("figure.figsize", [None])[0]
    return shown, Appearance(_styles(shown, wanted.colors), _SETTINGS | own | _FIXED, width, wanted.titles)


def _panels(
    shown: Sequence[Selection], kind: str, wanted: FigureChoice, *, every_target: bool
) -> list[_Placed]:
    found = [
        _Placed(selection, target, _of_folder(panel, selection))
        for selection in shown
        for target in (selection.targets if every_target else [selection.summary.target])
        if target is not None and selection.summary.any_reached
        for panel in KINDS[kind].panels(selection, target)
    ]
    if wanted.against is not None and found:
        columns = {each.panel.against[1] for each in found if wanted.against in each.panel.against}
        if not columns:
            parameters = {each.panel.against[0] for each in found}
            raise InputError(unknown("varying numerical parameter", wanted.against, parameters))
        if len(columns) > 1:
            raise InputError(
                f"both datasets and solvers vary in {wanted.against}. Say {' or '.join(sorted(columns))}."
            )
        found = [each for each in found if wanted.against in each.panel.against]
    return [each for each in found if wanted.measure in (None, each.panel.measure)]


def _of_folder(panel: Panel, selection: Selection) -> Panel:
    if (folder := selection.folder) is None:
        return panel
    return replace(panel, words=[folder.name, *panel.words], titles=[folder.name, *panel.titles])


def _why_none(kind: str, shown: Sequence[Selection]) -> str:
    at = " or ".join(dict.fromkeys(notation.gap(target) for each in shown for target in each.targets))
    within = " That must hold within one folder, since times compare only there." * (len(shown) > 1)
    return f"there is no {kind} figure to draw at a gap of {at}. It needs {KINDS[kind].needs}.{within}"


def _figure(
    kind: str, panels: Sequence[_Placed], appearance: Appearance, absent: Sequence[str] = ()
) -> CaptionedFigure:
    sources = list({id(each.selection): each for each in panels}.values())
    present = [each.selection for each in sources]
    warnings, notes = list[str](), list[str]()
    for each in sources:
        selection, left_out = each.selection, each.selection.left_out(each.target)
        drawn = KINDS[kind].ranks or (kind != "recovery" and selection.beaten(each.target))
        own = [*(left_out if drawn else ()), *selection.warnings]
        warnings += [*selection.origin, *map(selection.named, own)]
        notes += map(selection.named, [] if drawn else left_out)
    warnings += [*absent, *between(present, pitfalls)]
    notes += [each for each in between(present) if each not in warnings]
    with _tex_explained(appearance.settings):
        figure = compose([each.panel for each in panels], warnings, appearance)
    figure.caption = " ".join([figure.caption, *notes])
    return figure


def _styles(parts: Sequence[Selection], colors: Mapping[str, Any]) -> dict[str, LineStyle]:
    """Those of the report, unless the colours shown are alike, in the order that the solvers were chosen."""
    names = {old: new for each in parts for old, new in each.names.items()}
    solvers = list(dict.fromkeys(solver for each in parts for solver in each.summary.solvers))
    everyone = {solver for each in parts for solver in each.whole.solvers}
    self_timed = {solver for each in parts for solver in each.summary.self_timed}
    require_known("solver", colors, [*names, *names.values()])
    for solver, colour in colors.items():
        if not is_color_like(colour):
            raise InputError(f'{solver}: "{colour}" is no colour. Give a name such as navy, or "#0072b2".')
    styles = {}
    raced, shown = ([old for old in names if names[old] in each] for each in (everyone, solvers))
    for old, style in assign_styles(raced, shown=shown).items():
        chosen = closest(old, colors) or closest(names[old], colors)
        colour = style.colour if chosen is None else to_hex(colors[chosen])
        styles[names[old]] = replace(
            style, label=notation.marked(names[old], names[old] in self_timed), colour=colour
        )
    return {solver: styles[solver] for solver in solvers}


def _style_settings(style: str | None) -> dict[Any, Any]:
    if style is None:
        return {}
    if not Path(style).is_file():
        if style not in matplotlib.style.library:
            raise InputError(
                f"{style}: no such file. Give a .mplstyle file, or a style's name such as ggplot."
            )
        return dict(matplotlib.style.library[style])
    try:
        found = matplotlib.rc_params_from_file(Path(style), fail_on_error=True, use_default_template=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{style} is no matplotlib style: {error}") from None
    if not found:
        raise InputError(f'{style} has no settings. A matplotlib style has lines such as "font.size: 9".')
    return dict(found)


@contextmanager
def _tex_explained(settings: Mapping[Any, Any]) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not settings.get("text.usetex"):
            raise
        lines = str(error).splitlines()
        cause = next((line for line in lines if line.startswith("!")), lines[0])
        raise InputError(f"the style sets text.usetex, but TeX failed: {cause}") from error


def _slug(text: str) -> str:
    """Safe in a path and in LaTeX's \\includegraphics. A decimal point becomes p."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", re.sub(r"(?<=\d)\.(?=\d)", "p", plain)))[:60]


def _save(figure: CaptionedFigure, format: str, path: Path) -> None:
    caption = printable(figure.caption)
    # Without a date, the same results give the same file.
    metadata: dict[str, dict[str, str | None]] = {
        "pdf": {"CreationDate": None, "Subject": caption},
        "svg": {"Date": None, "Description": caption},
        "png": {"Description": caption},
    }
    with _tex_explained(figure.settings):
        figure.savefig(buffer := io.BytesIO(), format=format, metadata=metadata[format])
    content = buffer.getvalue()
    write_atomically(path, sealed(content.decode(), Output.EXPORT) if format == "svg" else content)
