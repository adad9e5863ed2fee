"""The parts of ws-srr that can be switched off."""

from typing import NamedTuple


class Parts(NamedTuple):
    """See docs/ws-srr.md for what each is worth."""

    working_set: bool = True
    refine: bool = True
    gram: bool = True
    newton: bool = True
    skip: bool = True
    single: bool = True
    continuation: bool = True
