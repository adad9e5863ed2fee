"""Races as asv benchmarks."""

import contextlib
import functools
import hashlib
import math
import re
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

import lassorace
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.labels import is_labelled
from lassorace.fitting.survival import strata_codes
from lassorace.racing.store.database import opened
from lassorace.racing.store.records import RULES

Row: TypeAlias = dict[str, Any]
Rows: TypeAlias = dict[tuple[object, ...], Row]
F = TypeVar("F", bound=Callable[..., Any])

# asv flags a change by its ratio, and these are the sizes below which a change is only noise.
GAP_FLOOR = 1e-14
MEMORY_FLOOR_BYTES = 2e6
# Given samples, asv marks a change only if their ranks differ at p < 0.002. With fewer than these, one stray
# call would hide any slowdown, and six a side can never pass.
FEWEST_SAMPLES = 12
_TARGET = 1e-6
# A spec may fix tol at 0.
_LEAST_TOL = 1e-300
_PLUGIN_FILE = re.compile(r"(?!benchopt:)(.+?\.py)([:\[].*)?", re.DOTALL)
_SAMPLES = """
    SELECT position, solver, samples FROM problems JOIN timings ON timings.race = problems.race
"""


def _unit(unit: str) -> Callable[[F], F]:
    def with_unit(function: F) -> F:
        vars(function)["unit"] = unit
        return function

    return with_unit


class AsvSuite:
    """A base for asv benchmarks, which races `solvers` on each model, dataset and lambda at each commit.

    Files are relative to the folder of asv.conf.json. `options` holds further arguments of `lassorace.run`.
    The harness does the repeating, so asv's `--quick` changes nothing. Without `-b`, `asv continuous` also
    holds the seconds and the gaps to its factor, and both can pass it with no fault in the commit.
    """

    solvers: ClassVar[Sequence[str]] = ()
    datasets: ClassVar[Sequence[str]] = ()
    lam_ratios: ClassVar[Sequence[float]] = (0.1,)
    models: ClassVar[Sequence[str] | None] = None
    target: ClassVar[float] = _TARGET
    options: ClassVar[Mapping[str, Any]] = {}
    reference: ClassVar[str | None] = None
    retries: ClassVar[int] = 2

    # What asv reads. Its `timeout` is for all of a commit's races.
    timeout = 1800
    params: ClassVar[tuple[list[Any], ...]]
    param_names: ClassVar[tuple[str, ...]]
    unit: ClassVar[str]
    version: ClassVar[str]

    class Rules:
        """`lassorace publish` compares no values across a change of this."""

        version = "1"

        @_unit("version of the rules")
        def track_version(self) -> int:
            return RULES

    def __init_subclass__(cls) -> None:
        axes = {
            "solver": cls.solvers,
            **({} if cls.models is None else {"model": cls.models}),
            "dataset": cls.datasets,
            "lam_ratio": cls.lam_ratios,
        }
        for name, values in axes.items():
            _check(f"{cls.__name__}.{name}s", values)
        if taken := sorted(cls.options.keys() & {"lams", "model", "out", "targets", *dir(cls)} - {"timeout"}):
            raise ValueError(f"{cls.__name__}.options has {taken[0]}, which the suite sets. Leave it out.")
        cls.params, cls.param_names = tuple(map(list, axes.values())), tuple(axes)
        cls.unit = "of f(0)" if cls.models is None else "of the gap's scale"
        if "version" not in vars(cls):
            # asv keeps a history while this stays the same. A limit does not change what a value means.
            meaning = {key: value for key, value in cls.options.items() if key not in ("timeout", "memory")}
            # The version is published, and an array's text would show some of its values and hide the rest.
            for key in (key for key in PER_ROW if np.ndim(meaning.get(key, 0))):
                rows = strata_codes(meaning[key], len(meaning[key]))[0] if key == "strata" else meaning[key]
                meaning[key] = hashlib.sha256(np.asarray(rows, float).tobytes()).hexdigest()[:12]
            if not isinstance(groups := meaning.get("feature_groups"), str | int | None):
                meaning["feature_groups"] = _digest_of_groups(groups)
            changed = (cls.target, cls.reference, sorted(meaning.items()))
            cls.version = "1" if changed == (_TARGET, None, []) else f"1 {changed}"

        # asv has one cache for each place where a `setup_cache` is written, so this one poses as its class.
        @functools.wraps(cls, assigned=["__module__"], updated=[])
        def setup_cache(self: AsvSuite) -> Rows:
            return self._race_all()

        cls.setup_cache = setup_cache  # type: ignore[attr-defined]

    def setup(self, rows: Rows, *case: object) -> None:
        self.row = rows.get(case, {"status": "not raced"})
        if self.row["status"] in ("not raced", "trivial", "uncertified"):
            raise NotImplementedError(self.row["status"])
        if self.row["status"] == "crashed":
            raise RuntimeError(self.row["message"])
        if self.row["status"] != "reached":
            print(f"{self.row['status']}: {self.row['message']}")

    @_unit("seconds")
    def track_seconds(self, *case: object) -> float | None:
        """asv could not mark a time as self-timed, so it gets none."""
        seconds = self._reached("seconds")
        return math.nan if seconds is not None and self.row["self_timed"] else seconds

    @_unit("times the reference")
    def track_relative_time(self, *case: object) -> float | dict[str, Any] | None:
        if (seconds := self.track_seconds()) is None:
            return None
        ratio: float = seconds / self.row["reference_seconds"]
        samples = self.row["samples"]
        if math.isnan(ratio) or len(samples) < FEWEST_SAMPLES:
            return ratio
        # asv's value is their median, which is to be the harness's ratio.
        scale = ratio / statistics.median(samples)
        return {"samples": [each * scale for each in samples], "number": 1}

    @_unit("iterations")
    def track_iterations(self, *case: object) -> float | None:
        return self._reached("iterations")

    def track_objective_gap(self, *case: object) -> float | None:
        gap = float(self.row["objective_gap"])
        return max(gap, GAP_FLOOR) if math.isfinite(gap) else None

    @_unit("1 / tol")
    def track_inverse_tol(self, *case: object) -> float | None:
        """For the loosest power of ten that reaches the target. It rises if the solver stops earlier.

        The search makes up for that with a tighter `tol`, so no other value shows it. Finer steps would
        depend on the clock, which ends the search's bisection.
        """
        tol = self._reached("tol")
        if tol is None or math.isnan(tol):
            return tol
        return 10.0 ** math.ceil(round(-math.log10(max(tol, _LEAST_TOL)), 9))

    @_unit("bytes")
    def track_peak_memory(self, *case: object) -> float | None:
        size = self._reached("peak_memory_mb")
        return size if size is None or math.isnan(size) else max(size * 1e6, MEMORY_FLOOR_BYTES)

    @_unit("busy machine")
    def track_busy(self, *case: object) -> float:
        """1 if the time rests on calls that waited for a core. Else a skip, so asv sees no rise."""
        return 1 if self.row["busy"] else math.nan

    def _reached(self, column: str) -> float | None:
        """To asv, NaN is a skip and None a failure. After an exception, it would compare nothing."""
        return float(self.row[column]) if self.row["status"] == "reached" else None

    def _solvers_for(self, model: str) -> Sequence[str]:
        return self.solvers

    def _data(self, dataset: str, model: str) -> Any:
        return dataset

    def _race_all(self) -> Rows:
        rows: Rows = {}
        suite = Path(str(sys.modules[type(self).__module__].__file__)).absolute().parent
        root = next((each for each in suite.parents if (each / "asv.conf.json").exists()), suite.parent)
        with contextlib.chdir(root), tempfile.TemporaryDirectory() as copies:
            for model in self.models or ["lasso"]:
                if solvers := self._solvers_for(model):
                    entrants = {each: _kept_from_the_work_tree(each, suite, copies) for each in solvers}
                    reference = self.reference or str(Path(__file__).with_name("reference.py"))
                    reference = _kept_from_the_work_tree(reference, suite, copies)
                    for (solver, *problem), row in self._race_calmly(model, entrants, reference).items():
                        rows[(solver, *([] if self.models is None else [model]), *problem)] = row
        return rows

    def _race_calmly(self, model: str, solvers: Mapping[str, str], reference: str) -> Rows:
        """A busy machine slows long calls more than short ones, which no ratio cancels: race again."""
        rows = self._race(model, solvers, reference, self.datasets, self.lam_ratios)
        for _ in range(self.retries):
            busy = {case for case, row in rows.items() if row["busy"]}
            for dataset in self.datasets:
                if ratios := [
                    each for each in self.lam_ratios if any(c[1:] == (dataset, each) for c in busy)
                ]:
                    again = self._race(model, solvers, reference, [dataset], ratios)
                    rows |= {case: row for case, row in again.items() if case in busy}
        return rows

    def _race(
        self,
        model: str,
        solvers: Mapping[str, str],
        reference: str,
        datasets: Sequence[str],
        ratios: Sequence[float],
    ) -> Rows:
        data = [self._data(each, model) for each in datasets]
        specs = list(dict.fromkeys([*solvers.values(), reference]))
        samples: dict[tuple[int, str], list[float]] = {}
        with tempfile.TemporaryDirectory() as out:
            table = lassorace.run(
                data, specs, list(ratios), [self.target], out, model=model, **self.options
            ).table
            with opened(Path(out)) as store:
                for race, name, blob in store.execute(_SAMPLES):
                    samples.setdefault((race, name), []).extend(np.frombuffer(blob, "<f8").tolist())
        # A case goes by its spec, since a plugin that fails to load has no name. Rows are in the given order.
        cases = [(spec, dataset, ratio) for dataset in datasets for ratio in ratios for spec in specs]
        if len(cases) != len(table):
            raise ValueError(
                f"{type(self).__name__} has {len(cases)} cases, but the race has {len(table)}. Each entry "
                "must stand for one solver or dataset of its own. For a file of several, write file.py:NAME."
            )
        found = dict(zip(cases, table.to_dict("records"), strict=True))
        rows: Rows = {}
        for solver, spec in solvers.items():
            for problem in ((dataset, ratio) for dataset in datasets for ratio in ratios):
                row, beside = found[(spec, *problem)], found[(reference, *problem)]
                rows[(solver, *problem)] = row | {
                    "reference_seconds": beside["seconds"],
                    "samples": samples.get((row["race"], row["solver"]), []),
                    "busy": row["status"] == "reached" and bool(row["busy"] or beside["busy"]),
                }
        return rows


def _digest_of_groups(groups: Any) -> str:
    """Or the path of their file, as it was written."""
    if isinstance(groups, PathLike):
        return str(groups)
    labels = dict(groups) if is_labelled(groups) else dict(enumerate(groups))
    return hashlib.sha256(repr([*map(str, labels), *map(str, labels.values())]).encode()).hexdigest()[:12]


def _check(name: str, values: Sequence[Any]) -> None:
    if isinstance(values, str) or not isinstance(values, Sequence) or not values:
        raise ValueError(f"{name} must be a list with at least one entry, not {values!r}.")
    for value in values:
        if values.count(value) > 1:
            raise ValueError(f"{name} has {value} twice. Remove one.")
        if re.search(r"=\s*\[", str(value)):
            raise ValueError(f"{name} has the grid {value}. List each of its specs instead.")


def _kept_from_the_work_tree(spec: str, suite: Path, copies: str) -> str:
    """The spec of a lone copy, for a plugin file outside the suite's folder.

    A plugin imports from its own folder first. Beside the library, it would measure the work tree at every
    commit, and never the commit that asv installed.
    """
    found = _PLUGIN_FILE.fullmatch(spec)
    if (
        found is None
        or not (path := Path(found[1])).is_file()
        or path.resolve().is_relative_to(suite.resolve())
    ):
        return spec
    # With a hyphen, no import can find the copy in place of a library of the same name.
    copy = Path(copies, re.sub(r"\W", "-", f"copy-{path.with_suffix('')}")[-100:] + ".py")
    shutil.copyfile(path, copy)
    return f"{copy}{found[2] or ''}"
