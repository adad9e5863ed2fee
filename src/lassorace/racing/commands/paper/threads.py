"""Counting sweeps side by side. The kernels release the GIL, and a count does not depend on the clock."""

from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import TypeVar

from threadpoolctl import threadpool_limits

from lassorace.racing.measuring.workers.cores import usable_cores

T = TypeVar("T")
R = TypeVar("R")


def thread_count() -> int:
    """More threads than this would only queue for the GIL, which the loop around each sweep holds."""
    return min(usable_cores(), 4)


def map_in_threads(function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """`function` of each task. The last are started first, so give the longest last."""
    # Not an executor, which would finish its tasks before it let Ctrl-C end the program.
    # One BLAS thread also keeps the rounding, and so the counts, the same for any number of cores.
    with threadpool_limits(1), ThreadPool(thread_count()) as pool:
        return pool.map(function, tasks[::-1], chunksize=1)[::-1]
