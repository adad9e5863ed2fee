"""A real Dask scheduler and workers on 127.0.0.1, each a process in a folder of its own."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def loopback_cluster(count: int) -> Iterator[tuple[str, list["subprocess.Popen[bytes]"]]]:
    """The scheduler's address and the workers, once they have all joined."""
    from distributed import Client

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:

        def start(*words: str) -> "subprocess.Popen[bytes]":
            home = tempfile.mkdtemp(dir=folder)
            on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *on_loopback],
                cwd=home,
                env=os.environ | {"TMPDIR": home},
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        card = Path(folder) / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(card))
        workers = [
            start("worker", "--scheduler-file", str(card), "--no-nanny", "--nthreads", "1")
            for _ in range(count)
        ]
        while not (card.exists() and card.read_text().endswith("}")):
            if scheduler.poll() is not None:
                raise RuntimeError("the scheduler did not start")
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        yield address, workers
