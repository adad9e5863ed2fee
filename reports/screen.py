"""Text and tables for a terminal."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from lassorace.errors import printable
from lassorace.reports.notation import AT_MOST, MICRO, TIMES

_PLAIN = str.maketrans({AT_MOST: "<=", MICRO: "u", TIMES: "x"})


class Screen:
    """All text passes through here as `Text`, which rich never reads as markup."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def text(self, words: str, style: str = "") -> Text:
        words = printable(words).replace("\n", " ").replace("\t", " ")
        if self.console.options.ascii_only:
            encoding = self.console.encoding
            words = words.translate(_PLAIN).encode(encoding, "backslashreplace").decode(encoding)
        return Text(words, style=style)

    def say(self, words: str = "", style: str = "") -> None:
        self.console.print(self.text(words, style))

    def table(self, title: str, heads: Sequence[str], align: str, rows: Iterable[Sequence[str]]) -> None:
        """`align` has "<" for each column of words, which may fold, and ">" for each of numbers."""
        table = Table(box=None, padding=(0, 0, 0, 2), pad_edge=False, header_style="dim")
        for head, side in zip(heads, align, strict=True):
            words = side == "<"
            table.add_column(
                self.text(head), justify="left" if words else "right", no_wrap=not words, overflow="fold"
            )
        for row in rows:
            table.add_row(*map(self.text, row))
        self.say(title, "bold")
        self.console.print(table)
