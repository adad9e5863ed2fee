"""What the rest of a process learns of compiling. It imports no numba, so that any worker can listen."""

import contextlib
import sys
import threading
from collections.abc import Iterator


class Listener:
    """Tells the user on standard error. A worker and `lassorace compile` each put another in its place."""

    def __init__(self) -> None:
        # Spent asleep while another process compiled.
        self.waited_seconds = 0.0
        self._told: dict[str, int] = {}

    def tell_once(self, text: str) -> None:
        # One step, as the threads that serve several workers may come here together.
        if text not in self._told and self._told.setdefault(text, me := threading.get_ident()) == me:
            self.tell(text)

    def tell(self, text: str) -> None:
        if sys.stderr is not None:
            with contextlib.suppress(OSError, ValueError):  # No fit fails for a closed or full stream.
                sys.stderr.write(f"{text}\n")
                sys.stderr.flush()

    @contextlib.contextmanager
    def cache_miss(self) -> Iterator[None]:
        """Lasts while a kernel is compiled, here or by another process. A kernel's callees nest within."""
        yield


listener = Listener()
