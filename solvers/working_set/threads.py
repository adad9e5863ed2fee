"""Splitting a pass over X between as many threads as the user allows BLAS."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy  # noqa: F401  # Loads the BLAS that is looked for below.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Waking a thread takes about as long as reading a tenth of this many values.
_VALUES_FOR_A_THREAD = 1_000_000
# Through these, OMP_NUM_THREADS, threadpoolctl and joblib limit this solver as they limit numpy. They are
# found on import, which is warm-up, since the first large problem may be a timed one.
_BLAS_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers


def in_threads(work: Callable[..., T], count: int, values: float, *arguments: object) -> list[T]:
    """`work(*arguments, start, stop)` for stretches of `count` rows or columns, holding `values` values."""
    if values < 2 * _VALUES_FOR_A_THREAD:
        return [work(*arguments, 0, count)]
    allowed = min((library.num_threads for library in _BLAS_LIBRARIES), default=1)
    threads = max(min(int(values / _VALUES_FOR_A_THREAD), allowed, count), 1)
    first, *others = itertools.pairwise(count * k // threads for k in range(threads + 1))
    futures = [_pool(os.getpid()).submit(work, *arguments, *ends) for ends in others]
    try:
        return [work(*arguments, *first), *(future.result() for future in futures)]
    finally:
        wait(futures)  # Even after Ctrl-C, since they write to arrays that the caller would free.


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count())
