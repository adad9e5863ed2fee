"""The script that starts a worker, under any interpreter. It may import only the standard library.

It forks. The child serves the harness. The parent is its supervisor: it waits until the child ends or the
harness's end of standard input closes, which happens however the harness dies, and then kills every process
that descends from it and removes its temporary folder. Last, it prints the child's exit code and the end of
its standard error as JSON.
"""

import contextlib
import ctypes
import faulthandler
import gc
import importlib
import importlib.util
import json
import os
import select
import shutil
import signal
import sys

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_TAIL_BYTES = 4000


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def _serve(channel: int, errors: int, packages: dict[str, str]) -> None:
    os.setpgid(0, 0)  # The harness pauses this group between calls.
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for source, target in ((nowhere, 0), (nowhere, 1), (errors, 2)):
        os.dup2(source, target)
    os.close(errors)
    os.set_inheritable(channel, False)
    faulthandler.enable()
    gc.disable()  # Until there is data: collecting during imports finds nothing, slowly.
    sys.meta_path.insert(0, _HarnessPackages(packages))
    importlib.import_module("lassorace.racing.measuring.workers.serving").serve(channel, sys.argv[3])


class _HarnessPackages:
    """Finds the harness's own copy of a few pure-Python packages, and nothing else of its environment."""

    def __init__(self, files: dict[str, str]) -> None:
        self._files = files

    def find_spec(
        self, name: str, path: object, target: object = None
    ) -> "importlib.machinery.ModuleSpec | None":
        return (
            importlib.util.spec_from_file_location(name, self._files[name]) if name in self._files else None
        )


def _supervise(child: int, errors: int) -> None:
    watched, patience = [0, errors], None
    try:
        watched.append(os.pidfd_open(child))
    except (AttributeError, OSError):
        patience = 0.2
    tail, code = b"", None
    while code is None:
        ready = select.select(watched, [], [], patience)[0]
        if 0 in ready:
            break
        if errors in ready:
            text = os.read(errors, 1 << 16)
            tail = (tail + text)[-_TAIL_BYTES:]
            if not text:
                watched.remove(errors)
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
    _kill_descendants(child)
    if folder := os.environ.get("LASSORACE_WORKER_FOLDER"):
        shutil.rmtree(folder, ignore_errors=True)
    os.set_blocking(errors, False)
    with contextlib.suppress(OSError):
        tail = (tail + os.read(errors, 1 << 16))[-_TAIL_BYTES:]
    with contextlib.suppress(OSError):
        os.write(1, json.dumps([code, tail.decode(errors="replace")]).encode())


def _kill_descendants(child: int) -> None:
    with contextlib.suppress(OSError):
        os.killpg(child, signal.SIGKILL)
    # On Linux, processes that left the group become children of this one as their parents die.
    with contextlib.suppress(ChildProcessError):
        while True:
            for stray in _children() if sys.platform == "linux" else [child]:
                with contextlib.suppress(OSError):
                    os.kill(stray, signal.SIGKILL)
            os.wait()
            os.waitpid(-1, os.WNOHANG)


def _children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as stat:  # noqa: PTH123
            if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(name))
    return found


def _main() -> None:
    channel, packages = int(sys.argv[1]), json.loads(sys.argv[2])
    if not getattr(sys.flags, "safe_path", False):
        del sys.path[0]  # This folder, whose module names might hide a plugin's.
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        os.close(reading)
        _serve(channel, writing, packages)
    else:
        os.close(writing)
        os.close(channel)
        _supervise(child, reading)
    os._exit(0)


if __name__ == "__main__":
    _main()
