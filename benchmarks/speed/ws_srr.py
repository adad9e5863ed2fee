"""What each part of ws-srr is worth, how it scales, its memory and its compilation.

`python -m benchmarks.speed.ws_srr [parts] [scaling] [memory] [compilation]`
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import lassorace
from benchmarks.speed.sections import chosen
from benchmarks.speed.suites import SUITES
from lassorace.problem import Matrix, Vector, lam_max
from lassorace.solvers.working_set.parts import Parts

_TARGET = [1e-9]
_PART_RATIOS = [0.1, 0.01]


def parts(folder: Path) -> None:
    """Time with parts off, over time with all on."""
    off = [[name] for name in Parts._fields] + [["gram", "refine"]]
    solvers = [f"ws-srr[{','.join(f'{name}=false' for name in group)}]" for group in off]
    datasets = [spec for data in SUITES["dense"].data if (spec := data.spec(folder))]
    table = lassorace.run(datasets, ["ws-srr", *solvers], _PART_RATIOS, _TARGET).table
    seconds = table.pivot(index="race", columns="solver", values="seconds")
    print(f"| switched off | geometric mean of {len(seconds)} problems | least | most |\n|---|---|---|---|")
    for group, solver in zip(off, solvers, strict=True):
        ratios = (seconds[solver] / seconds["ws-srr"]).fillna(np.inf).tolist()
        cells = (statistics.geometric_mean(ratios), min(ratios), max(ratios))
        print(f"| {' and '.join(f'`{name}`' for name in group)} |", *(f"{cell:.2f} |" for cell in cells))


def planted(n: int, p: int) -> tuple[Matrix, Vector]:
    """Twenty true non-zeros, which a ratio of 0.3 recovers at any of the sizes used here."""
    random = np.random.RandomState(0)
    X = random.randn(p, n).T
    return X, X[:, :20].sum(axis=1) + 0.1 * random.randn(n)


def scaling(folder: Path) -> None:
    """Both sizes are larger than the caches, or the ratio would measure those."""
    shapes = [(2000, 4000), (2000, 40_000), (20_000, 4000)]
    table = lassorace.run([planted(*shape) for shape in shapes], ["ws-srr"], [0.3], _TARGET).table
    print("| X | non-zeros | time (ms) | against the first |\n|---|---|---|---|")
    for (n, p), row in zip(shapes, table.itertuples(), strict=True):
        ratio = row.seconds / table.seconds[0]
        print(f"| {n} x {p} | {row.nonzeros:.0f} | {1e3 * row.seconds:.1f} | {ratio:.1f} |")


def memory(folder: Path) -> None:
    print("| X | ratio | non-zeros | X (MB) | peak beside X (MB) |\n|---|---|---|---|---|")
    cases = [(planted(2000, 40_000), 0.3), (planted(200_000, 100), 0.01)]
    data = lassorace.load_dataset("gaussian[n=500,p=1000]")
    for (X, y), ratio in [*cases, ((np.asfortranarray(data.X), data.y), 0.01)]:
        lam = ratio * lam_max(X, y)
        lassorace.solve(X, y, lam)
        tracemalloc.start()
        nonzeros = np.count_nonzero(lassorace.solve(X, y, lam).coef)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {len(X)} x {X.shape[1]} | {ratio} | {nonzeros} | {X.nbytes / 1e6:.0f} | {peak / 1e6:.1f} |")


_FIRST_CALL = """
import time, numpy, lassorace
data = lassorace.load_dataset("gaussian[n=500,p=1000]")
started = time.perf_counter()
lassorace.solve(data.X, data.y, 0.01 * abs(data.X.T @ data.y).max())
print(time.perf_counter() - started)
"""


def compilation(folder: Path) -> None:
    """The first call of a process, on a problem that needs every dense kernel."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (
            float(subprocess.check_output([sys.executable, "-c", _FIRST_CALL], env=environment)) for _ in "12"
        )
    print(f"A process's first call takes {cold:.1f} s with an empty cache, and {warm:.2f} s after that.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    sections, arguments = chosen(parser, [parts, scaling, memory, compilation])
    for section in sections:
        section(arguments.data)
        print(flush=True)


if __name__ == "__main__":
    main()
