"""Loading a CSV file beside pandas.read_csv: `python -m benchmarks.speed.loading`.

Each load has a fresh process that has imported both packages. Our time includes importing the reader.
Growth is linear if the seconds for each GB and the peak over the matrix hold from a tenth to ten times.
"""

import json
import math
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

_LOAD = """
import json, re, sys, time
import pandas, lassorace

def memory(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

read = pandas.read_csv if sys.argv[1] == "pandas" else lassorace.load_dataset
before, started = memory("VmRSS"), time.perf_counter()
data = read(sys.argv[2])
seconds, peak = time.perf_counter() - started, memory("VmHWM") - before
shape = data.shape if sys.argv[1] == "pandas" else (len(data.y), data.X.shape[1] + 1)
print(json.dumps([seconds, peak, shape]))
"""


@dataclass(frozen=True)
class _Case:
    """`size` is a multiple of the usual one, unless `rows` fixes it.

    An `exported` file has quoted labels and Windows line ends.
    """

    name: str
    columns: int
    style: str = ".6g"
    scale: float = 1
    size: float = 1
    rows: int | None = None
    exported: bool = False

    def write(self, path: Path, megabytes: float) -> list[int]:
        """Returns the shape. The rows repeat, since formatting them all would outlast the benchmark."""
        values = self.scale * np.random.default_rng(0).normal(size=(200_000 // self.columns, self.columns))
        rows = [
            f'"{"ab"[k % 2]}",' * self.exported + ",".join(format(value, self.style) for value in row) + "\n"
            for k, row in enumerate(values)
        ]
        n = self.rows or round(self.size * megabytes * 1e6 * len(rows) / sum(map(len, rows)))
        names = ["group"] * self.exported + ["y", *(f"x{k}" for k in range(1, self.columns))]
        with path.open("w", newline="\r\n" if self.exported else "\n") as file:
            file.write(",".join(names) + "\n")
            file.writelines(rows[k % len(rows)] for k in range(n))
        return [n, len(names)]


_CASES = (
    _Case("6 digits", 100),
    _Case("17 digits", 100, ".17g"),
    _Case("whole numbers", 100, ".0f", scale=500),
    _Case("labels, CRLF", 100, exported=True),
    _Case("10 columns", 10),
    _Case("1,000 columns", 1000),
    _Case("5,000 columns", 5000),
    _Case("a tenth", 100, size=0.1),
    _Case("ten times", 100, size=10),
    _Case("wide", 50_000, rows=100),
)


def _load(reader: str, path: Path, shape: list[int]) -> tuple[float, float]:
    command = [sys.executable, "-c", _LOAD, reader, str(path)]
    seconds, peak, found = json.loads(subprocess.check_output(command))
    if found != shape:
        raise click.ClickException(f"{reader} read {found}, not {shape}.")
    return seconds, peak


@click.command(help=__doc__)
@click.option("--megabytes", default=200, help="The size of the clean files.")
@click.option("--rounds", default=5, help="A file of ten times the size gets a tenth of them, rounded up.")
@click.option("--only", multiple=True, type=click.Choice([case.name for case in _CASES]))
def main(megabytes: int, rounds: int, only: tuple[str, ...]) -> None:
    print("| file | shape | MB | rounds | pandas (s) | lassorace (s) | ratio | s / GB | peak / matrix |")
    print("|---" * 9 + "|")
    for case in (case for case in _CASES if case.name in only or not only):
        with tempfile.TemporaryDirectory() as folder:
            path, samples = Path(folder) / "table.csv", []
            n, p = shape = case.write(path, megabytes)
            size = path.stat().st_size
            for _round in range(math.ceil(rounds / max(1, case.size))):
                (theirs, _), (ours, peak) = (_load(who, path, shape) for who in ("pandas", "lassorace"))
                samples.append((theirs, ours, ours / theirs, ours / size * 1e9, peak / (8 * n * p)))
            figures = " | ".join(f"{statistics.median(column):.2f}" for column in zip(*samples, strict=True))
            print(f"| {case.name} | {n} x {p} | {size / 1e6:.0f} | {len(samples)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
