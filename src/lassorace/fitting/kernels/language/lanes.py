# mypy: disable-error-code="empty-body"
"""The processor's vector registers, for the loops that LLVM vectorises badly: short ones, and tiles.

Lanes add, subtract, multiply and divide with each other and with numbers. Where a `stop` is given, the
entries from there on are not touched. A build with bounds checks checks these indices too.
"""

from typing import Any, TypeAlias

from lassorace.fitting.kernels.language.functions import inlined, primitive

Lanes: TypeAlias = Any

# Each build sets these for itself before it imports the kernels. They mean nothing outside a kernel.
BYTES, DOUBLES = 64, 8


@primitive
def prefetch(array: Any, index: int) -> None:
    """Start fetching an entry into the cache. It may lie outside the array."""


@inlined
def prefetch_two(array: Any, index: int) -> None:
    """For a loop that reads two lanes at a turn. The widest are a cache line each."""
    prefetch(array, index)
    if BYTES == 64:
        prefetch(array, index + DOUBLES)


@primitive
def width(array: Any) -> int:
    """How many of this array's entries fill the lanes."""


@primitive
def zeros(array: Any) -> Lanes:
    """In the array's precision."""


@primitive
def ones(index: int, stop: int) -> Lanes:
    """What `doubles` would read from an array of ones."""


@primitive
def load(array: Any, index: int) -> Lanes:
    """Whole lanes, in the array's precision. That of 16-bit integers is single."""


@primitive
def doubles(array: Any, index: int, stop: int) -> Lanes:
    """Lanes in double precision, with zeros from `stop` on."""


@primitive
def down_column(matrix: Any, row: int, stop: int, column: int) -> Lanes:
    """A row-major matrix's column from `row` on, as doubles. Row stop - 1 stands in for later ones."""


@primitive
def store(lanes: Lanes, array: Any, index: int) -> None:
    """Rounded to the array's precision. For 16-bit integers, the lanes must be within their range."""


@primitive
def store_until(lanes: Lanes, array: Any, index: int, stop: int) -> None:
    """As `store`."""


@primitive
def total(lanes: Lanes) -> float:
    """Their sum, as a double."""


@primitive
def sizes(lanes: Lanes) -> Lanes:
    """Their absolute values."""


@primitive
def square_roots(lanes: Lanes) -> Lanes:
    """Lane by lane."""


@primitive
def smaller(first: Lanes, second: Lanes) -> Lanes:
    """Lane by lane. It is the first where either is NaN."""


@primitive
def larger(first: Lanes, second: Lanes) -> Lanes:
    """As `smaller`."""


@primitive
def highest(lanes: Lanes) -> float:
    """The largest, as a double."""


@primitive
def where_above(lanes: Lanes, limits: Lanes, chosen: Lanes) -> Lanes:
    """`chosen` in the lanes that are above their limits, and 0 in the others."""


@primitive
def append_above(listed: Any, count: int, first: int, stop: int, lanes: Lanes, limits: Lanes) -> int:
    """List first + k for each lane k that is above its limit or NaN, up to `stop`. Returns the new count.

    `listed` holds `count` 32-bit indices so far. It is written in whole lanes, so it needs some to spare.
    """
