"""The peak memory of a process and its children, where the system tells it (Linux)."""

import contextlib
import ctypes
import io
import os
import re
from pathlib import Path

from lassorace.racing.measuring.workers.scheduling import descendants

_SIZE = re.compile(rb"\n(VmHWM|VmRSS|RssAnon):\s*(\d+)")


class PeakMemory:
    """The most that this process and each descendant that it has now have grown since, added up."""

    def __init__(self) -> None:
        self.resting_bytes = 0
        self._starts: dict[int, int] = {}
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)  # Or freed memory would be used again unseen.
        for process in (os.getpid(), *descendants()):
            if _clear_peak(process) and "RssAnon" in (sizes := _sizes(process)):
                self._starts[process] = sizes["VmRSS"]
                self.resting_bytes += sizes["RssAnon"]

    def forget_peak(self) -> None:
        """After work of the harness's own, whose memory is not the solver's."""
        for process in self._starts:
            _clear_peak(process)

    def gained_bytes(self) -> int | None:
        gains = [max(_sizes(process).get("VmHWM", 0) - start, 0) for process, start in self._starts.items()]
        return sum(gains) if gains else None


def _clear_peak(process: int) -> bool:
    with contextlib.suppress(OSError):
        return bool(Path(f"/proc/{process}/clear_refs").write_text("5"))
    return False


def _sizes(process: int) -> dict[str, int]:
    """Empty once it has ended. Without pathlib, since it is read after every call."""
    with contextlib.suppress(OSError), io.FileIO(f"/proc/{process}/status") as file:
        status = file.readall()
        return {name.decode(): int(size) * 1024 for name, size in _SIZE.findall(status)}
    return {}
