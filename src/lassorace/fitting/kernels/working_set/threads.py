"""Splitting a pass over X between as many threads as the user allows BLAS.

Ctrl-C can come between any two lines. So the queues are those written in C, which hold no lock across lines,
and a job keeps its own arrays alive, through the function that it runs.
"""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy  # noqa: F401  # Loads the BLAS that is looked for below.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Waking a thread takes about as long as reading a tenth of this many values.
VALUES_FOR_A_THREAD = 1_000_000
# Through these, OMP_NUM_THREADS, threadpoolctl and joblib limit this solver as they limit numpy. They are
# found on import, which is warm-up, since the first large problem may be a timed one.
_BLAS_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers

_own = threading.local()


def allowed_threads() -> int:
    """threadpoolctl can't see every BLAS, such as Apple's. The variables that limit that one then count."""
    if getattr(_own, "is_alone", False):
        return 1
    if _BLAS_LIBRARIES:
        return int(min(library.num_threads for library in _BLAS_LIBRARIES))
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"))
    return min([os.cpu_count() or 1, *(int(each) for each in limits if each.isdecimal() and int(each))])


@contextmanager
def alone(*, blas_too: bool) -> Iterator[None]:
    """This thread's solves take no others meanwhile.

    BLAS's limit may be the whole process's, and threadpoolctl then lets only one thread set it for as long as
    that lives. So `blas_too` is for the main thread, and for the threads that it waits for.
    """
    before = [(library, library.num_threads) for library in _BLAS_LIBRARIES if blas_too]
    was_alone, _own.is_alone = getattr(_own, "is_alone", False), True
    try:
        for library, _ in before:
            library.set_num_threads(1)
        yield
    finally:
        _own.is_alone = was_alone
        for library, threads in before:
            library.set_num_threads(threads)


def in_threads(work: Callable[..., T], count: int, values: float, *arguments: object) -> list[T]:
    """`work(*arguments, start, stop)` for stretches of `count` rows or columns, holding `values` values."""
    threads = max(min(int(values / VALUES_FOR_A_THREAD), allowed_threads(), count), 1)
    first, *others = itertools.pairwise(count * k // threads for k in range(threads + 1))
    replies: list[SimpleQueue[Any]] = [SimpleQueue() for _ in others]
    for reply, ends in zip(replies, others, strict=True):
        _jobs(os.getpid()).put((functools.partial(work, *arguments, *ends), reply))
    results = [work(*arguments, *first), *(reply.get() for reply in replies)]
    for each in results:
        if isinstance(each, Exception):
            raise each
    return results


@functools.cache
def _jobs(process: int) -> SimpleQueue[Any]:
    """One queue for each process, since threads do not survive a fork."""
    jobs: SimpleQueue[Any] = SimpleQueue()
    for _ in range(max((os.cpu_count() or 1) - 1, 1)):
        threading.Thread(target=_serve, args=(jobs,), daemon=True).start()
    return jobs


def _serve(jobs: SimpleQueue[Any]) -> None:
    while True:
        _answer(*jobs.get())


def _answer(job: Callable[[], object], reply: SimpleQueue[Any]) -> None:
    try:
        reply.put(job())
    except Exception as error:  # The thread that asked raises it.
        reply.put(error)
