"""The processes that descend from a worker's supervisor, and the memory that they hold."""

import contextlib
import time

import psutil

# Finding descendants reads every process of the machine. A job does that on the core of the solver that it
# is timing, which would slow long calls and spare short ones.
_MOST_SEARCHING = 0.003


class ProcessTree:
    def __init__(self, root: int) -> None:
        self._root = root
        self._members: list[psutil.Process] = []
        self._seconds_to_search = 0.0

    def search(self) -> list[psutil.Process]:
        started = time.thread_time()
        try:
            self._members = psutil.Process(self._root).children(recursive=True)
        except psutil.Error:
            self._members = []
        self._seconds_to_search = (time.thread_time() - started) / _MOST_SEARCHING
        return self._members

    def private_bytes(self, waited_seconds: float) -> int:
        """Memory in use, leaving out mapped files such as X. New members are counted after a short while."""
        self._seconds_to_search -= waited_seconds
        if self._seconds_to_search <= 0 or not self._members:
            self.search()
        total = 0
        for process in self._members:
            with contextlib.suppress(psutil.Error):
                memory = process.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
        return total
