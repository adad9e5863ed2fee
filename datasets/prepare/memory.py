"""Refusing data that can't fit, before the system kills the process for trying."""

from collections.abc import Sequence

from lassorace.errors import InputError
from lassorace.racing.datasets.prepare.containers import memory_limits

# The widest file of the LIBSVM collection has 55 million columns.
LARGEST_INDEX = 10**8
_NEGLIGIBLE_BYTES = 2**24
# Real data compresses by less than a hundred times. Any ratio is allowed up to _FREE_EXPANSION_BYTES.
_LARGEST_EXPANSION = 400
_FREE_EXPANSION_BYTES = 2**26


def require_room(what: str, size: float) -> None:
    """Refuse `what` unless `size` more bytes are free."""
    if size > _NEGLIGIBLE_BYTES and size > (free := free_bytes()):
        raise InputError(
            f"{what} needs {size / 1e9:.3g} GB of memory, but {free / 1e9:.3g} GB is free. "
            "Use fewer rows or columns."
        )


def require_shape(shape: Sequence[int], size: float) -> None:
    """Refuse a matrix from its declared shape, and the bytes that reading it would take."""
    described = f"a matrix of {' x '.join(map(str, shape))}"
    if max(shape, default=0) > LARGEST_INDEX:
        raise InputError(f"{described} is past the limit of {LARGEST_INDEX:,} rows or columns. Use fewer.")
    require_room(described, size)


def require_modest_expansion(size: int, compressed: int) -> None:
    if size > max(_FREE_EXPANSION_BYTES, _LARGEST_EXPANSION * compressed):
        raise InputError(
            f"the archive expands past the limit of {_LARGEST_EXPANSION} times its size. "
            "If it really is data, unpack it first, or save it without compression."
        )


def total_bytes() -> int:
    """The machine's memory, or the container's if that is less."""
    import psutil

    return min([int(psutil.virtual_memory().total), *(limit.most for limit in memory_limits())])


def free_bytes() -> int:
    import psutil

    free = min([int(psutil.virtual_memory().available), *(each.most - each.used for each in memory_limits())])
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - process.memory_info().vms)
    return max(0, free)
