"""ws-srr by itself: `python -m benchmarks.speed.ws_srr [SECTION...]`.

The sections are parts, threads, memory, scaling, huge_support, interrupt, data_frames and extras.
"""

import argparse
import inspect
import itertools
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

import lassorace
from benchmarks.speed import turns
from benchmarks.speed.extras import EXTRAS, solving, with_extra
from benchmarks.speed.outcomes import figure
from benchmarks.speed.sections import chosen
from benchmarks.speed.stopwatch import medians, pass_seconds, seconds, stopped_after
from benchmarks.speed.suites import LOGISTIC, POISSON, SUITES, WITH_INTERCEPT
from lassorace.fitting.arrays import Matrix, Vector, in_layout
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.fitting.models.model import LASSO
from lassorace.fitting.problem import Problem
from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.workers.memory import PeakMemory
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.solvers.ws_srr import path

_LOSSES = (WITH_INTERCEPT, LOGISTIC, POISSON)
_PART_RATIOS = {"dense": (0.1, 0.01), "glm": (0.02,), "paths": (0.01,)}
# With a part off, a call is stopped at this many times the usual one, but not before this many seconds.
_SLOWDOWN_LIMIT, _LEAST_LIMIT_SECONDS = 5.0, 0.5


@dataclass(frozen=True)
class Options:
    data: Path
    only: str
    shrink: int

    def shrunk(self, *sizes: int) -> tuple[int, ...]:
        return tuple(size // self.shrink for size in sizes)


def parts(options: Options) -> None:
    """Time with a part off, over time with all on: the geometric mean, with the least and the most.

    A call that is stopped, or that gives up, counts at its limit. The number of such calls follows a +.
    """
    offs = [{name: False} for name in Parts._fields] + [{"gram": False, "refine": False}]
    suites = {name: [_slowdowns(call, offs) for call in _calls(name, options)] for name in _PART_RATIOS}
    suites = {name: found for name, found in suites.items() if found}
    _header("switched off", *(f"{name} ({len(found)} problems)" for name, found in suites.items()))
    for k, off in enumerate(offs):
        cells = []
        for found in suites.values():
            ratios, finished = zip(*(problem[k] for problem in found), strict=True)
            cell = f"{statistics.geometric_mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.1f})"
            cells.append(cell if all(finished) else f"{cell} +{finished.count(False)}")
        _row(" and ".join(f"`{name}`" for name in off), *cells)


def _calls(name: str, options: Options) -> Iterator[Callable[..., Any]]:
    suite = SUITES[name]
    for data in suite.data:
        if re.search(options.only, data.name) and (spec := data.spec(options.data)):
            model, dataset = model_from(data.model), lassorace.load_dataset(spec, model=data.model)
            X, y = in_layout(dataset.X, "column-major"), dataset.y
            for ratio in _PART_RATIOS[name]:
                lams = LambdaSpec(ratio, True, suite.path or 1).lams(model.lam_max(Data(X, y)))
                yield partial(path, Problem(X, y, lams[-1], model=model), lams, suite.targets[0], 10**6)


def _slowdowns(call: Callable[..., Any], offs: Sequence[dict[str, bool]]) -> list[tuple[float, bool]]:
    """Each with whether it converged within the limit."""
    if not call().converged:
        raise RuntimeError("ws-srr did not converge with every part on, so there is nothing to compare with.")
    limit = max(_SLOWDOWN_LIMIT * seconds(call), _LEAST_LIMIT_SECONDS)

    def converges(off: dict[str, bool]) -> bool:
        converged = False
        with stopped_after(limit, limit):
            converged = bool(call(**off).converged)
        return converged

    finished = [converges(off) for off in offs]
    timers = [partial(seconds, partial(call, **off)) for off in itertools.compress(offs, finished)]
    usual, *others = medians([partial(seconds, call), *timers], 0.1)
    return [((others.pop(0) if done else limit) / usual, done) for done in finished]


def _normal(n: int, p: int) -> Vector:
    return np.random.default_rng(0).standard_normal((n, p))


def _easy_fit(X: Vector, spec: str) -> tuple[Callable[[], Any], Vector]:
    """A solve whose support is the first five columns at any size used here, and its y. It is warm."""
    model = model_from(spec)
    y = model.loss_function.random_response(X[:, :5].sum(axis=1, dtype=float), np.random.RandomState(0))
    lam = 0.5 * model.lam_max(Data(X[:, :5].astype(float), y))
    fit = partial(lassorace.solve, X, y, lam, model=model, tol=1e-6)
    if not fit().converged:
        raise RuntimeError(f"ws-srr did not converge on an easy {spec}.")
    return fit, y


def threads(options: Options) -> None:
    """An easy Lasso with an intercept, on 400 MB. The last column is that of one X.T @ y, by BLAS."""

    def timed(fit: Callable[[], object], count: int) -> float:
        time.sleep(0.2)  # Idle BLAS threads spin for a while, which would take the second core.
        with threadpool_limits(count):
            return seconds(fit)

    _header("X", "order", "one thread (ms)", "in passes", "two threads (ms)", "speed-up", "that of a pass")
    for shape, order in itertools.product([(2000, 25_000), (20_000, 2500), (500_000, 100)], "CF"):
        n, p = options.shrunk(*shape)
        X = _normal(n, p) if order == "C" else _normal(p, n).T
        fit, y = _easy_fit(X, WITH_INTERCEPT)
        one, two = medians([partial(timed, fit, count) for count in (1, 2)])
        floor, shared = (pass_seconds(X, y, count) for count in (1, 2))
        _row(f"{n} x {p}", order, 1e3 * one, one / floor, 1e3 * two, one / two, floor / shared)


def memory(options: Options) -> None:
    """Easy fits on row-major X. The peak is the larger of what is allocated and what becomes resident."""
    _header("X", "type", "X (MB)", "call", "peak beside X (MB)", "as a share of X")
    shapes = [(2000, 62_500), (25_000, 5000), (1_250_000, 100)]
    for shape, kind in [*((each, "float64") for each in shapes), ((50_000, 5000), "float32")]:
        n, p = options.shrunk(*shape)
        X = np.random.default_rng(0).standard_normal((n, p), dtype=np.dtype(kind))
        fits = {model_from(spec).name: _easy_fit(X, spec)[0] for spec in _LOSSES}
        y = X[:, :5].sum(axis=1)
        fits["`Lasso.fit`, weighted"] = partial(lassorace.Lasso(0.5).fit, X, y, np.linspace(1, 2, n))
        for name, fit in fits.items():
            peak = _peak_bytes(fit)
            _row(f"{n} x {p}", kind, X.nbytes / 1e6, name, peak / 1e6, peak / X.nbytes)
        del X, fits, fit


def _peak_bytes(fit: Callable[[], object]) -> int:
    fit()
    resident = PeakMemory()
    tracemalloc.start()
    fit()
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return max(allocated, resident.gained_bytes() or 0)


def scaling(options: Options) -> None:
    """Easy fits with an intercept. Even the smallest X is larger than the caches, or they would show."""
    _header("model", "order", "X", "non-zeros", "time (ms)", "in passes", "growth", "that of a pass")
    n, p = options.shrunk(2500, 4000)
    for order in "CF":
        shapes = [(n, p), (10 * n, p), (n, 10 * p)]
        matrices = [_normal(*shape) if order == "C" else _normal(*shape[::-1]).T for shape in shapes]
        floors = [pass_seconds(X, np.ones(len(X))) for X in matrices]
        for spec in _LOSSES:
            fits = [_easy_fit(X, spec)[0] for X in matrices]
            times = medians([partial(seconds, fit) for fit in fits])
            for shape, fit, taken, floor in zip(shapes, fits, times, floors, strict=True):
                nonzeros = np.count_nonzero(fit().coef)
                labels = (model_from(spec).name, order, "{} x {}".format(*shape), nonzeros)
                _row(*labels, 1e3 * taken, taken / floor, taken / times[0], floor / floors[0])
        del matrices, fits, fit


def _scattered(n: int, p: int, entries: int) -> tuple[Matrix, Vector]:
    random = np.random.default_rng(0)
    rows, columns = (random.integers(size, size=entries, dtype=np.int32) for size in (n, p))
    return sparse.csc_array((random.standard_normal(entries), (rows, columns)), (n, p)), random.normal(size=n)


def huge_support(options: Options) -> None:
    """Sparse noise at a ratio of 1e-8, where f* is far below 1e-6 f(0).

    Each solver has the loosest `tol` that brings f down to that.
    """
    X, y = _scattered(*options.shrunk(8000, 40_000, 400_000))
    X, lam, floor = sparse.csc_matrix(X), 1e-8 * lasso_lam_max(X, y), pass_seconds(X, y)

    def share(coef: Vector) -> float:
        return float(
            LASSO.objectives(Data(X, y), np.array([lam]), coef[None])[0] / LASSO.gap_scale(Data(X, y))
        )

    def sufficient(solver: turns.Solver) -> Callable[[], Vector]:
        if (tol := turns.loosest(lambda tol: share(solver(X, y, lam, tol)) <= 1e-6, 60.0)) is None:
            raise RuntimeError(f"{solver.__name__} did not reach the target.")
        return partial(solver, X, y, lam, tol)

    calls = {name: sufficient(turns.SOLVERS[name]) for name in ("ws-srr", "celer")}
    times = medians([partial(seconds, call) for call in calls.values()], 3.0)
    _header("solver", "non-zeros", "f / f(0)", "time (ms)", "in passes", "over ws-srr's")
    for (name, call), taken in zip(calls.items(), times, strict=True):
        coef = call()
        _row(name, np.count_nonzero(coef), share(coef), 1e3 * taken, taken / floor, taken / times[0])


def interrupt(options: Options) -> None:
    """The longest that Ctrl-C would wait, at any moment in the first 12 s of a solve at a ratio of 1e-5."""
    _header("X", "model", "watched for (s)", "longest wait (s)")
    n, p = options.shrunk(4000, 3500)
    problems = [
        _scattered(*options.shrunk(20_000, 100_000, 3_000_000)),
        (_normal(n, p), np.random.RandomState(0).randn(n)),
    ]
    for (X, y), spec in itertools.product(problems, ("lasso", LOGISTIC)):
        model = model_from(spec)
        response = y if model.loss == "squared" else np.sign(y)
        lam = 1e-5 * model.lam_max(Data(X, response))
        with stopped_after(12.0 / options.shrink) as times:
            lassorace.solve(X, response, lam, model=model)
        storage = "sparse" if sparse.issparse(X) else "dense"
        _row("{} {} x {}".format(storage, *X.shape), model.name, times[-1] - times[0], np.diff(times).max())


def data_frames(options: Options) -> None:
    """Calls on a DataFrame of 71 x 4000 and a Series, against `to_numpy()` of both and the call on those.

    pandas remembers the types of a frame's columns, so each call gets a frame that has not been used.
    """
    (p,) = options.shrunk(4000)
    X, names = _normal(71, p), [f"gene_{j}" for j in range(p)]
    y = pd.Series(1.0 * (X[:, :3].sum(axis=1) > 0))
    frames: dict[str, Callable[[], Any]] = {
        "one block": lambda: pd.DataFrame(X, columns=names),
        "a block for each column": lambda: pd.DataFrame(
            dict(zip(names, X.T.copy(), strict=True)), copy=False
        ),
    }

    def calls(*data: Any) -> dict[str, Callable[[Any, Any], object]]:
        lasso, logistic = (
            lassorace.Lasso(0.15).fit(*data),
            lassorace.SparseLogisticRegression(0.15).fit(*data),
        )
        return {
            "`Lasso.fit`": lambda X, y: lassorace.Lasso(0.15).fit(X, y),
            "`predict`": lambda X, _: lasso.predict(X),
            "`predict_proba`": lambda X, _: logistic.predict_proba(X),
            "`score`": lasso.score,
            "`lasso_path`": partial(lassorace.lasso_path, alphas=10, eps=0.5),
            "`solve`": partial(lassorace.solve, lam=0.15 * len(y)),
        }

    def timed(call: Callable[[Any, Any], object], make: Callable[[], Any], convert: bool) -> float:
        frame = make()
        return seconds(lambda: call(frame.to_numpy(), y.to_numpy()) if convert else call(frame, y))

    _header("frame", "call", "on the frame (ms)", "through arrays (ms)", "difference (ms)")
    for layout, make in frames.items():
        on_arrays = calls(X, y.to_numpy())
        for name, call in calls(make(), y).items():
            timers = [partial(timed, call, make, False), partial(timed, on_arrays[name], make, True)]
            whole, bare = medians(timers)
            _row(layout, name, 1e3 * whole, 1e3 * bare, f"{1e3 * (whole - bare):.2f}")


def extras(options: Options) -> None:
    """The time of `solve` with each, over that without, at a ratio of 0.05 and to a gap of 1e-6."""
    _header("data", "model", "plain (ms)", *EXTRAS)
    found = []
    for data in SUITES["extras"].data:
        if (
            data.extra == EXTRAS[0]
            and re.search(options.only, data.name)
            and (spec := data.spec(options.data))
        ):
            plain = model_from(data.model), lassorace.load_dataset(spec, model=data.model)
            problems = [plain, *(with_extra(extra, *plain, 0.05) for extra in EXTRAS)]
            usual, *others = medians([partial(seconds, solving(*each, 0.05, 1e-6)) for each in problems], 0.5)
            found.append([each / usual for each in others])
            _row(data.name, plain[0].name, 1e3 * usual, *found[-1])
    if found:
        _row("mean", "", "", *map(statistics.geometric_mean, zip(*found, strict=True)))


def _header(*names: str) -> None:
    _row(*names)
    print(f"{'|---' * len(names)}|")


def _row(*cells: object) -> None:
    print(f"| {' | '.join(figure(c) if isinstance(c, float) else str(c) for c in cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.ws_srr", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds libsvm/ and tables/")
    parser.add_argument("--only", default="", metavar="REGEX", help="of parts' datasets")
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes of made-up X, for a trial")
    every = [parts, threads, memory, scaling, huge_support, interrupt, data_frames, extras]
    sections, arguments = chosen(parser, every)
    for section in sections:
        started = time.monotonic()
        print(f"## {section.__name__}\n\n{inspect.getdoc(section)}\n", flush=True)
        with threadpool_limits(1):
            section(Options(arguments.data, arguments.only, arguments.shrink))
        print(f"\nIt took {time.monotonic() - started:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
