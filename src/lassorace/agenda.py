"""A study's problems, each with what the store already holds of it."""

import math
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from lassorace.crews.station import Assignment, Work
from lassorace.measuring.stage import Stage
from lassorace.staleness import Standing, standing
from lassorace.store.recalling import holds_races, last_fingerprints, latest_problems, races_on
from lassorace.store.writing import Place, own_version
from lassorace.study import Study

# Over many problems a burst of noise averages out. A run of few has no others.
_RACES_TO_STRETCH = 4


@dataclass(frozen=True)
class Item:
    """One problem. `lam_max` is None where the store is empty, so that the data has not been looked at."""

    position: int
    name: str
    standing: Standing
    lam_max: float | None = None


class Agenda:
    """Holds one dataset at a time, and no results, so that its size does not depend on theirs."""

    def __init__(self, study: Study, connection: sqlite3.Connection | None) -> None:
        self._study = study
        self._connection = connection if connection is not None and holds_races(connection) else None
        self._loaded: tuple[int, Stage] | None = None
        self.changed_data: list[str] = []
        self.items = [replace(item, standing=replace(item.standing, earlier=None)) for item in self._survey()]
        self.pending = [item for item in self.items if item.standing.whole is None]
        self._left_out = self._count_left_out()

    def place(self, position: int, lam_max: float) -> Place:
        index, offset = divmod(position, len(self._study.penalties))
        source = self._study.sources[index]
        return Place(position, source.name, source.family, self._study.penalties[offset].ratio(lam_max))

    def notices(self) -> Iterator[str]:
        for name in self.changed_data:
            yield f"{name}: the data changed, so its stored results are stale. They are kept, but not used."
        for (solver, why), count in Counter(
            pair for item in self.pending for pair in item.standing.stale.items()
        ).items():
            yield f"{solver}: {why}, so its results are stale on {count} of the problems."
        if self._left_out:
            yield (
                f"This study leaves out {self._left_out} of the problems last run in this folder, and so "
                "will its table and report. They stay stored, and come back with their own study."
            )
        if stored := len(self.items) - len(self.pending):
            yield f"{stored} of {len(self.items)} problems are already stored."

    def work(self, tell: Callable[[str], None]) -> Work:
        """The pending problems with their data, which is loaded as it comes up."""
        study, told = self._study, None
        for number, item in enumerate(self.pending):
            index, offset = divmod(item.position, len(study.penalties))
            stage = self._stage(index)
            if told != index:
                told = index
                for notice in stage.notices:
                    tell(f"{study.sources[index].name}: {notice}")
            earlier = self._standing(stage, offset).earlier
            penalty, stretch = study.penalties[offset], number < _RACES_TO_STRETCH
            yield Assignment(item.position, item.name, index, penalty, earlier, stretch), stage

    def _count_left_out(self) -> int:
        if self._connection is None:
            return 0
        study, asked = self._study, defaultdict(list)
        for item in self.items:
            index, offset = divmod(item.position, len(study.penalties))
            lams = study.penalties[offset].lams(item.lam_max or 0.0)
            asked[study.sources[index].name, len(lams)].append(lams[-1])
        return sum(
            name not in self.changed_data and not any(math.isclose(lam, each) for each in asked[name, points])
            for name, lam, points in latest_problems(self._connection)
        )

    def _survey(self) -> Iterator[Item]:
        study = self._study
        known = {} if self._connection is None else last_fingerprints(self._connection)
        for index, source in enumerate(study.sources):
            stage = None if self._connection is None else self._stage(index)
            if stage is not None and known.get(source.name, stage.fingerprint) != stage.fingerprint:
                self.changed_data.append(source.name)
            for offset, penalty in enumerate(study.penalties):
                position, name = index * len(study.penalties) + offset, f"{source.name}, {penalty}"
                yield Item(
                    position, name, self._standing(stage, offset), None if stage is None else stage.lam_max
                )

    def _standing(self, stage: Stage | None, offset: int) -> Standing:
        study, stored = self._study, None
        if self._connection is not None and stage is not None:
            lams = study.penalties[offset].lams(stage.lam_max)
            stored = races_on(self._connection, stage.fingerprint, float(lams[-1]), len(lams))
        return standing(stored or (), study.contenders, study.targets, study.limits, own_version())

    def _stage(self, index: int) -> Stage:
        if self._loaded is None or self._loaded[0] != index:
            self._loaded = None
            # Idle BLAS threads spin, which would take a core from another job's solver.
            with threadpool_limits(1, user_api="blas"):
                self._loaded = index, Stage(self._study.sources[index].load())
        return self._loaded[1]
