"""What a run has to do: the study's problems, each with what the store already holds of it."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from lassorace import __version__
from lassorace.racing.changes.staleness import InstalledLibraries, StoredState, stored_state
from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.executors.serial import Task, Work
from lassorace.racing.measuring.workers.process import locations_under
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.store.queries import holds_races, last_fingerprints, library_names, races_on
from lassorace.racing.store.writing import ProblemLabel
from lassorace.racing.studies.left_out import left_out_notices
from lassorace.racing.studies.sources import Source
from lassorace.racing.studies.study import Study

# A burst of noise can outlast all the rounds of a small race. Over many problems it averages out, but a run
# of few has no others, so the first few are timed for longer.
_LONGER_RACES, _LEAST_TIMING_SECONDS = 4, 1.0


@dataclass(frozen=True)
class PlannedProblem:
    """`lam_max` and `model` are unset where the store is empty, so that the data has not been looked at."""

    position: int
    source: Source
    lambdas: LambdaSpec
    stored: StoredState
    lam_max: float
    model: str

    @property
    def name(self) -> str:
        return f"{self.source.name}, {self.lambdas}"

    def label(self, lam_max: float) -> ProblemLabel:
        source, ratio = self.source, self.lambdas.ratio(lam_max)
        return ProblemLabel(self.position, source.name, source.family, ratio, self.stored.renamed)


class RunPlan:
    """Holds one dataset at a time, and no results, so that its size does not depend on theirs.

    With `load_all`, each dataset is loaded even if the plan does not need it, so that a fault in it shows.
    `client` is that of the Dask cluster that would measure.
    """

    def __init__(
        self,
        study: Study,
        connection: sqlite3.Connection | None,
        client: Any = None,
        *,
        load_all: bool = False,
    ) -> None:
        self._study, self._load_all = study, load_all
        self._connection = connection if connection is not None and holds_races(connection) else None
        names = set() if self._connection is None or study.options.fresh else library_names(self._connection)
        self._installed = InstalledLibraries(study.settings.solvers, names, locations_under, client)
        self._loaded: tuple[Source, SharedDataset] | None = None
        self._changed_data: list[str] = []
        self.problems = list(self._planned())
        self.pending = [problem for problem in self.problems if problem.stored.whole is None]
        self._left_out = list(self._left_out_notices())  # Before this run becomes the latest.

    def notices(self) -> Iterator[str]:
        for name in self._changed_data:
            yield f"{name}: the data changed, so its stored results are stale. They are kept, but not used."
        if count := sum(problem.stored.other_rules for problem in self.pending):
            yield (
                f"{count} of the problems are stored under other rules of measuring than this lassorace's, "
                "so they are measured again. The earlier results are kept, but not used."
            )
        for how, count in Counter(filter(None, (each.stored.lacking for each in self.pending))).items():
            yield f"{count} of the problems are stored {how}, so their solvers are timed again."
        for (solver, why), count in Counter(
            pair for problem in self.pending for pair in problem.stored.stale.items()
        ).items():
            yield f"{solver}: {why}, so its results are stale on {count} of the problems."
        for solver in dict.fromkeys(name for problem in self.problems for name in problem.stored.crashed):
            yield f"{solver}: its crash is stored from an earlier run. If the cause is gone, use --fresh."
        yield from self._left_out
        if stored := len(self.problems) - len(self.pending):
            yield f"{stored} of {len(self.problems)} problems are already stored."

    def work(self, tell: Callable[[str], None]) -> Work:
        """The pending problems with their data, which is loaded as it comes up."""
        for number, problem in enumerate(self.pending):
            source, data = problem.source, self._data(problem.source)
            if not number or self.pending[number - 1].source is not source:
                for notice in data.notices:
                    tell(f"{source.name}: {notice}")
            dataset = problem.position // len(self._study.lambdas)
            earlier = self._stored(data, problem.lambdas).earlier
            seconds = _LEAST_TIMING_SECONDS if number < _LONGER_RACES else 0.0
            yield Task(problem.position, problem.name, dataset, problem.lambdas, earlier, seconds), data

    def _left_out_notices(self) -> Iterator[str]:
        if self._connection is not None:
            asked = [
                (
                    each.source.name,
                    each.model,
                    float(each.lambdas.lams(each.lam_max)[-1]),
                    each.lambdas.points,
                )
                for each in self.problems
            ]
            yield from left_out_notices(self._connection, self._study.settings, asked, self._changed_data)

    def _planned(self) -> Iterator[PlannedProblem]:
        known = (
            {}
            if self._connection is None
            else last_fingerprints(self._connection, self._study.settings.model.name)
        )
        for index, source in enumerate(self._study.sources):
            data = self._data(source) if self._connection is not None or self._load_all else None
            if data is not None and known.get(source.name, data.fingerprint) != data.fingerprint:
                self._changed_data.append(source.name)
            for position, lambdas in enumerate(self._study.lambdas, index * len(self._study.lambdas)):
                stored = replace(self._stored(data, lambdas), earlier=None)
                yield PlannedProblem(
                    position,
                    source,
                    lambdas,
                    stored,
                    *((data.lam_max, data.model_spec) if data else (0.0, "")),
                )

    def _stored(self, data: SharedDataset | None, lambdas: LambdaSpec) -> StoredState:
        races = None
        if data is not None:
            lams = lambdas.lams(data.lam_max)
            if self._connection is not None and not self._study.options.fresh:
                races = races_on(
                    self._connection, data.model_spec, data.fingerprint, float(lams[-1]), len(lams)
                )
        truth = "" if data is None else data.truth
        return stored_state(races or (), self._study.settings, __version__, self._installed.changed, truth)

    def _data(self, source: Source) -> SharedDataset:
        if self._loaded is None or self._loaded[0] is not source:
            self._loaded = None
            # Idle BLAS threads spin, which would take a core from another job's solver.
            with threadpool_limits(1, user_api="blas"):
                self._loaded = source, self._study.shared(source)
        return self._loaded[1]
