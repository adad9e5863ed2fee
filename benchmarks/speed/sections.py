"""The command line of a benchmark that has several sections."""

import argparse
from collections.abc import Callable, Sequence
from typing import TypeVar

S = TypeVar("S", bound=Callable[..., None])


def chosen(parser: argparse.ArgumentParser, sections: Sequence[S]) -> tuple[list[S], argparse.Namespace]:
    """The sections that the user named, or else all of them; and the other arguments."""
    known = {section.__name__: section for section in sections}
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    arguments = parser.parse_args()
    if not set(arguments.sections) <= known.keys():
        parser.error(f"choose from {', '.join(known)}")
    return [known[name] for name in arguments.sections or known], arguments
