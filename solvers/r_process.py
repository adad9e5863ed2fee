"""An R process that runs one script, and answers its requests through pipes.

A request is a function's name and its arguments. Each is a length, as a float64, and then that many bytes,
int32 or float64. A reply is all float64: the number of vectors, their lengths, and their values. The first
vector has the code points of an error message, and is otherwise empty.
"""

import os
import subprocess
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector


class RError(RuntimeError):
    """An error in R, or the end of its process."""


class RProcess:
    """It stays in the caller's process group, so a worker's limits and clean-up cover it."""

    def __init__(self, rscript: str, script: Path) -> None:
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        # Not standard output, to which a user's .Rprofile may print.
        reading, writing = os.pipe()
        self._replies = os.fdopen(reading, "rb")
        with os.fdopen(writing, "wb"):
            self._process = subprocess.Popen(
                [rscript, str(script), f"/dev/fd/{writing}"],
                stdin=subprocess.PIPE,
                stdout=self._output,
                stderr=self._output,
                pass_fds=[writing],
                bufsize=0,
            )
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._end = weakref.finalize(self, _end, self._owner, self._process, self._replies, self._output)

    @property
    def usable(self) -> bool:
        """A forked process must start its own."""
        return self._owner == os.getpid() and self._process.poll() is None

    def ask(self, function: str, *arguments: str | NDArray[Any]) -> list[Vector]:
        """Raises RError."""
        with self._lock:
            try:
                for each in (function, *arguments):
                    array = np.frombuffer(each.encode(), np.uint8) if isinstance(each, str) else each
                    self._write(np.array([array.size], dtype=np.float64))
                    self._write(array)
                lengths = self._read(int(self._read(1)[0]))
                error, *reply = (self._read(int(length)) for length in lengths)
            except (EOFError, BrokenPipeError):
                code = self._process.wait()
                self._output.seek(0)
                said = " ".join(self._output.read()[-400:].decode(errors="replace").split())
                raise RError(f"R ended with code {code}: {said or 'no message'}") from None
            except BaseException:
                self._end()  # After Ctrl-C, its reply would be taken for that to the next request.
                raise
        if len(error):
            raise RError("".join(chr(int(each)) for each in error))
        return reply

    def _write(self, array: NDArray[Any]) -> None:
        assert self._process.stdin is not None
        left = array.ravel(order="F").view(np.uint8).data
        while left:
            left = left[self._process.stdin.write(left) :]

    def _read(self, count: int) -> Vector:
        if len(data := self._replies.read(8 * count)) < 8 * count:
            raise EOFError
        return np.frombuffer(data)


def _end(owner: int, process: "subprocess.Popen[bytes]", *files: Any) -> None:
    if owner == os.getpid():
        with process:
            process.kill()
    for file in files:
        file.close()
