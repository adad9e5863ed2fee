"""The cache on disk: where it is, and how a file is checked, written and locked."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from lassorace.fitting.kernels.compiling import compile_events

# Several installations may share a cache, and a checkout goes back and forth between branches.
KEPT_KEYS = 5
# For one kernel. A process that holds its lock for longer has been suspended.
PATIENCE_SECONDS = 120.0
_POLL_SECONDS = 0.05
_TRIAL_BYTES = 1 << 16
_CHECKSUM_BYTES = 32


class CacheFiles:
    """The files of one key. They are read from any of `places`, and written to the first that has room."""

    def __init__(self, places: Sequence[Path], key: str) -> None:
        self.folders = [place / f"kernels-{key}" for place in places]

    def read(self, name: str) -> bytes | None:
        """None if there is no intact copy. Damaged machine code would crash, or give a wrong answer."""
        for folder in self.folders:
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                if stored[:_CHECKSUM_BYTES] == _checksum(name, content := stored[_CHECKSUM_BYTES:]):
                    return content
        return None

    def write(self, name: str, content: bytes) -> None:
        """A reader sees the whole file or none. Raises OSError."""
        folder = self.writable_folder()
        partial = folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(_checksum(name, content) + content)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)

    def writable_folder(self) -> Path:
        """Raises the last folder's OSError if there is none."""
        for folder in self.folders[:-1]:
            with contextlib.suppress(OSError):
                return _prepared(folder)
        return _prepared(self.folders[-1])

    @contextlib.contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Wait until no other process is making this file. Where that can't be known, go ahead.

        The system releases the lock when its process ends, and a forked child does not inherit it. It does
        not keep threads apart.
        """
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                _lock(stack.enter_context((self.writable_folder() / f"{name}.lock").open("ab")).fileno())
            yield


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _prepared(folder: Path) -> Path:
    if not folder.is_dir():
        _remove_old_keys(folder)
        folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as trial:
        trial.write(os.urandom(_TRIAL_BYTES))
    return folder


def _remove_old_keys(new: Path) -> None:
    with contextlib.suppress(OSError):  # Another process may be doing the same.
        others = set(new.parent.glob("kernels-" + "[0-9a-f]" * len(new.name.partition("-")[2]))) - {new}
        for folder in sorted(others, key=lambda each: -each.stat().st_mtime)[KEPT_KEYS - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)


def _lock(descriptor: int) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            time.sleep(_POLL_SECONDS)
            compile_events.listener.waited_seconds += _POLL_SECONDS
        else:
            return
