"""A tiny run against importing the libraries that it uses: `python -m benchmarks.speed.startup`."""

import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 5
HARNESS = "numpy, pandas, click, rich.console, rich.table, psutil, threadpoolctl"
LIBRARIES = {"cd": "numba", "sklearn": "sklearn.linear_model"}


def _seconds(*words: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    print("| solver | imports (s) | run (s) | ratio |\n|---|---|---|---|")
    for solver, libraries in LIBRARIES.items():
        pairs = []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as folder:
                run = ("-m", "lassorace", "run", "-d", "example", "-s", solver, "-r", "0.1", "--no-report")
                pairs.append((_seconds("-c", f"import {HARNESS}, {libraries}"), _seconds(*run, "-o", folder)))
        imports, runs = (statistics.median(column) for column in zip(*pairs, strict=True))
        print(
            f"| `{solver}` | {imports:.2f} | {runs:.2f} | {statistics.median(b / a for a, b in pairs):.2f} |"
        )


if __name__ == "__main__":
    main()
