"""Splitting a pass over X between as many threads as the user allows BLAS."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy  # noqa: F401  # Loads the BLAS that is looked for below.
from threadpoolctl import ThreadpoolController

# Waking a thread takes about as long as reading a tenth of this many values.
_VALUES_FOR_A_THREAD = 1_000_000
# Through these, OMP_NUM_THREADS, threadpoolctl and joblib limit this solver as they limit numpy. They are
# found on import, which is warm-up, since the first large problem may be a timed one.
_BLAS_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers


def in_threads(kernel: Callable[..., float], arguments: tuple[Any, ...], count: int, values: float) -> float:
    """The sum of `kernel(*arguments, start, stop)` over `count` columns, which hold `values` values."""
    if (threads := int(values / _VALUES_FOR_A_THREAD)) > 1:
        threads = min(threads, min((library.num_threads for library in _BLAS_LIBRARIES), default=1))
    if threads <= 1:
        return kernel(*arguments, 0, count)
    first, *others = itertools.pairwise(count * k // threads for k in range(threads + 1))
    futures = [_pool(os.getpid()).submit(kernel, *arguments, *ends) for ends in others]
    return kernel(*arguments, *first) + sum(future.result() for future in futures)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count())
