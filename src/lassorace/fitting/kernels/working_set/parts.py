"""The switches of ws-srr."""

from typing import NamedTuple


class Parts(NamedTuple):
    """The parts of ws-srr that can be switched off, as docs/ws-srr.md describes them."""

    working_set: bool = True
    refine: bool = True
    gram: bool = True
    newton: bool = True
    skip: bool = True
    single: bool = True
    continuation: bool = True
    interpolate: bool = True
