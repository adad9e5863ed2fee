"""What Linux tells a worker of its own threads and of its descendants. Elsewhere it tells nothing.

This is read around every call, so it uses neither psutil nor pathlib, which take longer than a quick solver.
"""

import contextlib
import io
import os
import time
from collections import defaultdict
from collections.abc import Iterable


def has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except (ChildProcessError, AttributeError):
        return False
    return True


def descendants() -> list[int]:
    """Not every kernel lists a process's children, so where there are some, this reads every process."""
    if not has_children():
        return []
    children = defaultdict(list)
    for process in _numbers_in("/proc"):
        if fields := _stat(process):
            children[int(fields[1])].append(process)
    found = children.pop(os.getpid(), [])
    for process in found:
        found += children.pop(process, [])
    return found


def waits(processes: Iterable[int]) -> dict[int, float]:
    """The seconds that each of their threads has waited for a core so far."""
    return {
        thread: int(fields[1]) / 1e9
        for process in processes
        for thread in _numbers_in(f"/proc/{process}/task")
        if (fields := _read(process, thread, "schedstat").split())
    }


def cpu_seconds(living: Iterable[int]) -> float:
    """Of this process, of the children that it has waited for, and of these `living` descendants."""
    times = os.times()
    total = time.process_time() + times.children_user + times.children_system
    for process in living:
        with contextlib.suppress(OSError):
            total += time.clock_gettime(~process << 3 | 2)  # The clock that clock_getcpuclockid names.
    return total


def last_cores(processes: Iterable[int]) -> set[int]:
    """Those on which they last ran."""
    return {int(fields[36]) for fields in map(_stat, processes) if fields}


def _stat(process: int) -> list[bytes]:
    """The fields after its name, which may hold anything."""
    return _read(process, process, "stat").rpartition(b")")[2].split()


def _numbers_in(folder: str) -> list[int]:
    with contextlib.suppress(OSError):
        return [int(name) for name in os.listdir(folder) if name.isdigit()]  # noqa: PTH208
    return []


def _read(process: int, thread: int, name: str) -> bytes:
    with contextlib.suppress(OSError), io.FileIO(f"/proc/{process}/task/{thread}/{name}") as file:
        return file.read(4096)
    return b""
