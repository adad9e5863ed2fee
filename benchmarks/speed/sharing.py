"""The memory of a race of ten solvers on a 1 GB matrix: `python -m benchmarks.speed.sharing` (Linux)."""

import contextlib
import subprocess
import sys
import tempfile
import time

import psutil

import lassorace

SHAPE = (2500, 50_000)
SOLVERS = ["cd", "cd-srrc", "cd-srrt", "cd-anderson", "sor[omega=[1.1,1.2]]", "ws-srr", "ws-srr[skip=false]"]
PEERS = ["sklearn", "celer"]


def _proportional_bytes(root: psutil.Process) -> int:
    """Pages that several processes map are counted once."""
    total = 0
    for process in (root, *root.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def main() -> None:
    options = [word for solver in (*SOLVERS, *PEERS) for word in ("-s", solver)]
    options += ["-d", "gaussian[n={},p={}]".format(*SHAPE), "-r", "0.8", "--targets", "1e-4", "--no-report"]
    peak = 0
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "lassorace", "run", *options, "-o", folder]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, _proportional_bytes(psutil.Process(run.pid)))
                time.sleep(0.1)
        table = lassorace.load(folder).table
    size, own = 8 * SHAPE[0] * SHAPE[1] / 1e9, table["peak_memory_mb"].sum() / 1e3
    print(f"X is {size:.2f} GB, and {(table['status'] == 'reached').sum()} solvers reached the target.")
    print(f"All processes peaked at {peak / 1e9:.2f} GB. The solvers' own peaks add up to {own:.2f} GB.")


if __name__ == "__main__":
    main()
