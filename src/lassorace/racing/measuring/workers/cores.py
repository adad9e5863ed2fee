"""The cores that a process may use, and sharing them out. Outside Linux, every list of cores is empty."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager


def own_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def usable_cores() -> int:
    return len(own_cores()) or os.cpu_count() or 1


def split(cores: Sequence[int], count: int) -> list[list[int]]:
    share = len(cores) // count
    return [list(cores[number * share : (number + 1) * share]) for number in range(count)]


def allotted(places: Mapping[str, tuple[str, Sequence[int]]], threads: int) -> dict[str, list[int]]:
    """Cores for each worker, given its host and the cores that it may use.

    The list is empty for one that has its cores to itself, or whose share would be fewer than `threads`.
    """
    groups = defaultdict(list)
    for worker, (host, cores) in sorted(places.items()):
        groups[host, tuple(cores)].append(worker)
    return {
        worker: share if len(sharers) > 1 and len(share) >= threads else []
        for (_, cores), sharers in groups.items()
        for worker, share in zip(sharers, split(cores, len(sharers)), strict=True)
    }


@contextmanager
def kept_to(cores: Sequence[int]) -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts, to these cores, if there are any."""
    before = own_cores()
    if cores:
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, before)
