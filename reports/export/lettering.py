"""Text for an exported figure, in the font and the size that the style in force gives it."""

import re

import matplotlib
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from lassorace.errors import printable
from lassorace.racing.reports.typesetting import latex_text

Size = float | str

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
# Where a line may break, from the best place to the worst. No pattern parts a number.
# "p = 10" and "3 ms" stay whole where they fit.
_PIECES = (
    re.compile(r"\s+|\S+(?: = \S+| [\xb5m]?s\b)?"),
    re.compile(r"\[?[^\[]+|\["),
    re.compile(r"[^,]+,?|,"),
    re.compile(rf"(?:{_NUMBER}|[^-_/=])+[-_/=]?|."),
    re.compile(rf"{_NUMBER}|."),
)


def points(size: Size) -> float:
    return float(FontProperties(size=size).get_size_in_points())


def line_inches(size: Size) -> float:
    return 1.25 * points(size) / 72


def inches(text: str, size: Size) -> float:
    """The width of one line."""
    width, *_ = text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)
    return float(width) / 72


def fitted(text: str, width: float, size: Size, most_lines: int | None = None) -> str:
    """Broken into lines of at most `width` inches, but never inside a number, and ready to draw."""
    lines = [""]

    def add(piece: str, level: int) -> None:
        if inches(lines[-1] + piece, size) <= width or piece.isspace():
            lines[-1] += piece
        elif inches(piece, size) <= width or level == len(_PIECES):
            lines.append(piece)
        else:
            for part in _PIECES[level].findall(piece):
                add(part, level + 1)

    add(_spelt(text), 0)
    kept = [line.strip() for line in lines if line.strip()]
    if most_lines is not None and kept[most_lines:]:
        # Names that are alike differ in their ends.
        kept[most_lines - 2 : -1] = ["..."]
    return "\n".join(map(literal, kept))


def literal(line: str) -> str:
    """Escaped, if the style sends text to TeX."""
    return latex_text(line) if matplotlib.rcParams["text.usetex"] else line


def _spelt(text: str) -> str:
    """On one line, with what the font lacks spelt out."""
    families = matplotlib.rcParams["font.family"]
    fonts = [font_manager.get_font(font_manager.findfont(FontProperties(family=[each]))) for each in families]
    return "".join(
        each
        if any(font.get_char_index(ord(each)) for font in fonts)
        else each.encode("unicode_escape").decode()
        for each in re.sub(r"\s", " ", printable(text))
    )
