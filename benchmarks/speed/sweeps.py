"""The cost of one sweep, and each solver's memory, side by side: `python -m benchmarks.speed.sweeps`."""

import argparse
import collections
import functools
import itertools
import random
import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping
from pathlib import Path

import lassorace
from lassorace.fitting.arrays import in_layout, is_sparse
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver
from lassorace.racing.plugins.registry import SOLVERS

RATIOS = (0.1, 0.01)
SWEEPS = 100
SWEEPERS: dict[str, tuple[str, dict[str, str]]] = {
    "cd": ("cd", {}),
    **{
        f"{name}[search={search}]": (name, {"search": search})
        for name in ("cd-srrc", "cd-srrt")
        for search in ("bisect", "sort")
    },
}


def _own_sweeps(problem: Problem, name: str, parameters: Mapping[str, str], count: int) -> None:
    collections.deque(itertools.islice(SOLVERS.get(name)(problem, **parameters), count), maxlen=0)


def _sklearn_sweeps(problem: Problem, count: int) -> None:
    # At tol = 0 it checks the gap only before its first sweep and after its last.
    done = SOLVERS.get("sklearn")(problem, 0.0, count, screening=False).n_iter
    if done != count:
        raise RuntimeError(f"scikit-learn stopped after {done} of {count} sweeps.")


def _seconds(call: Callable[[int], None], count: int) -> float:
    start = time.perf_counter()
    call(count)
    return time.perf_counter() - start


def sweep_seconds(problem: Problem, rounds: int) -> dict[str, list[float]]:
    """Seconds for a sweep in each round: a long call less a call of one sweep, so that set-up cancels."""
    calls: dict[str, Callable[[int], None]] = {"sklearn": functools.partial(_sklearn_sweeps, problem)}
    for label, (name, parameters) in SWEEPERS.items():
        calls[label] = functools.partial(_own_sweeps, problem, name, parameters)
    samples: dict[str, list[float]] = {label: [] for label in calls}
    shuffler = random.Random(0)
    for _ in range(rounds):
        for label in shuffler.sample(list(calls), len(calls)):
            calls[label](1)
            longer, shorter = _seconds(calls[label], SWEEPS + 1), _seconds(calls[label], 1)
            samples[label].append((longer - shorter) / SWEEPS)
    return samples


def peak_bytes(problem: Problem, name: str) -> int:
    """The most that a call allocates at once, its stopping checks included."""
    call = functools.partial(driver.call, SOLVERS.get(name), {}, problem, 1e-6, SWEEPS)
    call()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _ratio(samples: Mapping[str, list[float]], over: str, under: str) -> str:
    return f"{statistics.median(a / b for a, b in zip(samples[over], samples[under], strict=True)):.2f}"


def _timing_cells(problem: Problem, rounds: int) -> list[str]:
    samples = sweep_seconds(problem, rounds)
    return [
        f"{1e6 * statistics.median(samples['cd']):.0f}",
        _ratio(samples, "cd", "sklearn"),
        *(_ratio(samples, label, "cd") for label in SWEEPERS if label != "cd"),
    ]


def _memory_cells(problem: Problem, names: list[str]) -> list[str]:
    vector = 8 * sum(problem.X.shape)
    size = problem.X.data.nbytes if is_sparse(problem.X) else problem.X.nbytes
    return [f"{size / vector:.0f}", *(f"{peak_bytes(problem, name) / vector:.1f}" for name in names)]


def _print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row + [""] * (len(header) - len(row))) + " |")
    print()


def main() -> None:
    from threadpoolctl import threadpool_limits

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds the LIBSVM files")
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")

    sources: dict[str, str | None] = {"gaussian 500 x 1000": "gaussian[n=500,p=1000]"}
    for label, file in (("leu", "leu.bz2"), ("colon", "colon-cancer.bz2")):
        places = (arguments.data / file, arguments.data / "libsvm" / file)
        sources[label] = next((str(place) for place in places if place.is_file()), None)
    own = [
        name
        for name, plugin in SOLVERS.all().items()
        if plugin.traits.built_in and not plugin.traits.requires
    ]
    # Only a BLAS that is already loaded can be limited.
    lassorace.solve([[1.0]], [1.0], 0.5, solver="sklearn")

    timings, memory = [], []
    with threadpool_limits(1):
        for label, source in sources.items():
            if source is None:
                timings.append([label, "not run"])
                memory.append([label, "not run"])
                continue
            data = lassorace.load_dataset(source)
            X = in_layout(data.X, "column-major")
            for ratio in RATIOS:
                problem = Problem(X, data.y, ratio * lasso_lam_max(X, data.y))
                timings.append([label, str(ratio), *_timing_cells(problem, arguments.rounds)])
            memory.append([label, *_memory_cells(problem, own)])

    refined = [f"{label} / cd" for label in SWEEPERS if label != "cd"]
    _print_table(
        f"Cost of a sweep on one thread: medians of {arguments.rounds} rounds of {SWEEPS} sweeps.",
        ["data", "ratio", "cd (us)", "cd / sklearn[screening=false]", *refined],
        timings,
    )
    _print_table("Peak allocation of a call, in units of n + p doubles.", ["data", "X itself", *own], memory)


if __name__ == "__main__":
    main()
