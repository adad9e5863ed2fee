"""Text and tables for a terminal."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from lassorace.errors import printable
from lassorace.racing.reports.notation import AT_MOST, MICRO, TIMES, TextTable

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

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self.say(f"Warning: {warning}", "bold")

    def table(self, content: TextTable) -> None:
        """Columns of words may fold, and those of numbers never do."""
        table = Table(box=None, padding=(0, 0, 0, 2), pad_edge=False, header_style="dim")
        for head, side in zip(content.heads, content.align, strict=True):
            words = side == "<"
            table.add_column(
                self.text(head), justify="left" if words else "right", no_wrap=not words, overflow="fold"
            )
        for row in content.rows:
            table.add_row(*map(self.text, row))
        self.say(content.title, "bold")
        self.console.print(table)
