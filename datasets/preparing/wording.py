"""Showing a user's own text in a message, however long or odd it is."""

from collections.abc import Sequence


def quoted(text: str) -> str:
    shown = "".join(each if each.isprintable() else "?" for each in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'


def listed(items: Sequence[str], most: int = 12) -> str:
    """The start and the end of a long list, since a response is usually at one of them."""
    if len(items) > most:
        items = [*items[: most - 3], f"... {len(items) - most} more ...", *items[-3:]]
    return ", ".join("".join(each if each.isprintable() else "?" for each in item[:80]) for item in items)
