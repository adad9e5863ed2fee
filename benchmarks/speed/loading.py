"""Loading a CSV file beside pandas.read_csv: `python -m benchmarks.speed.loading`.

Each load has a fresh process, and its time and memory count from after the imports. A first load includes
hashing the file and writing the cache.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

TIME_AIM, PEAK_AIM = 1.5, 3.0
_LOAD = """
import json, re, sys, time
import pandas, lassorace
import lassorace.loading, lassorace.datasets.preparing.design
import lassorace.datasets.formats.delimited, lassorace.datasets.formats.parse_cache

def memory(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

read = pandas.read_csv if sys.argv[1] == "pandas" else lassorace.load_dataset
before, started = memory("VmRSS"), time.perf_counter()
data = read(sys.argv[2])
seconds, peak = time.perf_counter() - started, memory("VmHWM") - before
shape = data.shape if sys.argv[1] == "pandas" else (len(data.y), data.X.shape[1] + 1)
print(json.dumps([seconds, peak, shape]))
"""


def _write(path: Path, n: int, p: int, digits: int, labelled: bool) -> None:
    """The rows repeat, since formatting them all would take longer than the benchmark."""
    random = np.random.default_rng(0)
    rows = [",".join(f"{value:.{digits}g}" for value in row) for row in random.normal(size=(min(n, 100), p))]
    with path.open("w") as file:
        file.write("group," * labelled + ",".join(["y", *(f"x{k}" for k in range(1, p))]) + "\n")
        file.writelines(f'"{"ab"[k % 2]}",' * labelled + rows[k % len(rows)] + "\n" for k in range(n))


def _load(reader: str, path: Path, cache: str, shape: list[int]) -> tuple[float, float]:
    command = [sys.executable, "-c", _LOAD, reader, str(path)]
    seconds, peak, found = json.loads(
        subprocess.check_output(command, env=os.environ | {"XDG_CACHE_HOME": cache})
    )
    if found != shape:
        raise click.ClickException(f"{reader} read {found}, not {shape}.")
    return seconds, peak


@click.command(help=__doc__)
@click.option("--megabytes", default=200, help="The size of the clean files.")
@click.option("--rounds", default=3)
def main(megabytes: int, rounds: int) -> None:
    rows = megabytes * 10**6 // 920
    cases = [
        ("a tenth", rows // 10, 100, 6, False),
        ("6 digits", rows, 100, 6, False),
        ("17 digits", rows * 920 // 2020, 100, 17, False),
        ("a text column", rows, 100, 6, True),
        ("wide", 100, 250 * megabytes, 6, False),
    ]
    print("| file | shape | MB | pandas (s) | first load (s) | ratio | again (s) | peak / matrix |")
    print("|---" * 8 + "|")
    for name, n, p, digits, labelled in cases:
        with tempfile.TemporaryDirectory() as folder:
            path, shape, samples = Path(folder) / "table.csv", [n, p + labelled], []
            _write(path, n, p, digits, labelled)
            for _ in range(rounds):
                with tempfile.TemporaryDirectory() as cache:
                    theirs, first, again = (_load(who, path, cache, shape) for who in ("pandas", "us", "us"))
                samples.append((theirs[0], first[0], first[0] / theirs[0], again[0], first[1] / (8 * n * p)))
            figures = " | ".join(f"{statistics.median(column):.2f}" for column in zip(*samples, strict=True))
            print(f"| {name} | {n} x {shape[1]} | {path.stat().st_size / 1e6:.0f} | {figures} |", flush=True)
    print(f"\nThe aims at 200 MB are a ratio of at most {TIME_AIM} and a peak of at most {PEAK_AIM:g}.")


if __name__ == "__main__":
    main()
