"""A process's own peak memory, where the system tells it (Linux)."""

import contextlib
import ctypes
import re
from pathlib import Path

_CLEAR, _STATUS = Path("/proc/self/clear_refs"), Path("/proc/self/status")
_SIZE = re.compile(rb"\n(VmHWM|VmRSS|RssAnon):\s*(\d+)")


class PeakMemory:
    """The most that this process has grown since this object was made."""

    def __init__(self) -> None:
        self.resting_bytes = 0
        self._start: int | None = None
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)  # Or freed memory would be used again unseen.
        with contextlib.suppress(OSError, KeyError):
            _CLEAR.write_text("5")
            sizes = _sizes()
            self._start, self.resting_bytes = sizes["VmRSS"], sizes["RssAnon"]

    def forget_peak(self) -> None:
        """After work of the harness's own, whose memory is not the solver's."""
        if self._start is not None:
            _CLEAR.write_text("5")

    def gained_bytes(self) -> int | None:
        return None if self._start is None else max(_sizes()["VmHWM"] - self._start, 0)


def _sizes() -> dict[str, int]:
    return {name.decode(): int(size) * 1024 for name, size in _SIZE.findall(_STATUS.read_bytes())}
